"""A peer is an Ed25519 key, and its id a hash of the public half."""

import hashlib
from typing import Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from config.errors import Violation

ID_BYTES = 20


def peer_id(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()[:ID_BYTES]


class Identity:
    def __init__(self, seed: bytes) -> None:
        self.seed = seed
        self._private = Ed25519PrivateKey.from_private_bytes(seed)
        self.key = self._private.public_key().public_bytes_raw()
        self.id = peer_id(self.key)

    @classmethod
    def generate(cls) -> Self:
        return cls(Ed25519PrivateKey.generate().private_bytes_raw())

    def sign(self, purpose: str, network: bytes, data: bytes) -> bytes:
        return self._private.sign(_tagged(purpose, network, data))


def verify(key: bytes, signature: bytes, purpose: str, network: bytes, data: bytes) -> None:
    try:
        Ed25519PublicKey.from_public_bytes(key).verify(signature, _tagged(purpose, network, data))
    except (InvalidSignature, ValueError):
        raise Violation(f"bad signature on a {purpose}") from None


def _tagged(purpose: str, network: bytes, data: bytes) -> bytes:
    """The tag keeps a signature from being valid for another purpose or in another network."""
    return b"vouchd %b\0%b%b" % (purpose.encode(), network, data)
