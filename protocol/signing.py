"""Signed messages. The signature covers the exact bytes sent, the kind of message and the network."""

import hashlib
from typing import Annotated, TypeVar

from msgspec import Meta, Struct

from crypto.identity import Identity, peer_id, verify
from protocol.codec import Bytes32, Message, decode, encode

M = TypeVar("M", bound=Message)


class Signed(Struct, frozen=True, array_like=True):
    key: Bytes32
    body: bytes
    signature: Annotated[bytes, Meta(min_length=64, max_length=64)]

    @property
    def signer(self) -> bytes:
        return peer_id(self.key)

    @property
    def digest(self) -> bytes:
        return hashlib.sha256(self.key + self.body).digest()


class Notary:
    """Signs as one peer, and checks signatures, within one network."""

    def __init__(self, identity: Identity, network: bytes) -> None:
        self.identity = identity
        self.network = network
        self.me = identity.id

    def sign(self, message: Message) -> Signed:
        body = encode(message)
        return Signed(self.identity.key, body, self.identity.sign(message.kind(), self.network, body))

    def open(self, signed: Signed, wanted: type[M]) -> M:
        verify(signed.key, signed.signature, wanted.kind(), self.network, signed.body)
        return decode(signed.body, wanted)
