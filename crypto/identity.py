"""A peer is an Ed25519 key, and its id a hash of the public half."""

import hashlib
from typing import Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from config.errors import Violation

ID_BYTES = 20
_PRIME = 2**255 - 19
_ORDER_8 = 0x05FC536D880238B13933C6D305ACDFD5F098EFF289F4C345B027B2C28F95E826
# The y of each point of small order. OpenSSL takes these as keys, and anyone can sign for them.
_WEAK = {0, 1, _PRIME - 1, _ORDER_8, _PRIME - _ORDER_8}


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
    if int.from_bytes(key, "little") % 2**255 % _PRIME in _WEAK:
        raise Violation(f"a {purpose} is signed with a key that anyone can use")
    try:
        Ed25519PublicKey.from_public_bytes(key).verify(signature, _tagged(purpose, network, data))
    except (InvalidSignature, ValueError):
        raise Violation(f"bad signature on a {purpose}") from None


def _tagged(purpose: str, network: bytes, data: bytes) -> bytes:
    """The tag keeps a signature from being valid for another purpose or in another network."""
    return b"vouchd %b\0%b%b" % (purpose.encode(), network, data)
