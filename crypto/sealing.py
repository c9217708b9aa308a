"""Sealed boxes (HPKE, RFC 9180): anyone can seal to a key, and only its holder can open."""

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.hpke import AEAD, KDF, KEM, Suite

from config.errors import Violation

_SUITE = Suite(KEM.X25519, KDF.HKDF_SHA256, AEAD.AES_128_GCM)


def seal(key: bytes, plaintext: bytes, context: bytes) -> bytes:
    try:
        return _SUITE.encrypt(plaintext, X25519PublicKey.from_public_bytes(key), info=context)
    except ValueError:
        raise Violation("nothing can be sealed to this key") from None


class OneTimeKey:
    def __init__(self, seed: bytes) -> None:
        self._private = X25519PrivateKey.from_private_bytes(seed)
        self.public = self._private.public_key().public_bytes_raw()

    def open(self, box: bytes, context: bytes) -> bytes:
        try:
            return _SUITE.decrypt(box, self._private, info=context)
        except (InvalidTag, ValueError):
            raise Violation("a sealed box does not open") from None
