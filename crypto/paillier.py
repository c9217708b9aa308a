"""Paillier encryption, under which ciphertexts can be added, and multiplied by known integers.

Everything but `parse` takes milliseconds, and belongs in a thread that has called `release_gil`.
The libraries are imported on first use, since most peers never take part in a private poll.
"""

from typing import Self

from config import wire
from config.errors import Violation


def release_gil() -> None:
    """gmpy2 otherwise holds it while it works. The setting is per thread."""
    import gmpy2

    gmpy2.get_context().allow_release_gil = True


class PublicKey:
    """Encrypts, and computes on ciphertexts."""

    def __init__(self, modulus: bytes) -> None:
        import phe

        n = int.from_bytes(modulus)
        if not wire.PAILLIER_BITS <= n.bit_length() <= 2 * wire.PAILLIER_BITS or n % 2 == 0:
            raise Violation("a Paillier key is too short, too long or even")
        self._key = phe.PaillierPublicKey(n)
        self.n: int = n
        self._square = n * n
        self.modulus = n.to_bytes(-(-n.bit_length() // 8))
        self.width = 2 * len(self.modulus)
        """The length of a ciphertext."""
        self.cost = (n.bit_length() / wire.PAILLIER_BITS) ** 3
        """The work of one operation, against that under the shortest key."""

    def pack(self, ciphertext: int) -> bytes:
        return ciphertext.to_bytes(self.width)

    def parse(self, data: bytes) -> int:
        import gmpy2

        ciphertext = int.from_bytes(data)
        if len(data) != self.width or ciphertext >= self._square or gmpy2.gcd(ciphertext, self.n) != 1:
            raise Violation("a ciphertext is not in the key's group")
        return ciphertext

    def encrypt(self, value: int) -> int:
        return int(self._key.raw_encrypt(value % self.n))

    def add(self, one: int, other: int) -> int:
        return one * other % self._square

    def shift(self, ciphertext: int, value: int) -> int:
        """Adds `value` with fresh randomness, so the result cannot be linked to `ciphertext`."""
        return self.add(ciphertext, self.encrypt(value))

    def times(self, ciphertext: int, factor: int) -> int:
        from phe.util import powmod

        return int(powmod(ciphertext, factor, self._square))


class PrivateKey:
    """A helper's two primes, which decrypt."""

    def __init__(self, p: bytes, q: bytes) -> None:
        import phe

        self.factors = p, q
        first, second = int.from_bytes(p), int.from_bytes(q)
        self.public = PublicKey((first * second).to_bytes(len(p) + len(q)))
        self._key = phe.PaillierPrivateKey(phe.PaillierPublicKey(self.public.n), first, second)

    @classmethod
    def generate(cls) -> Self:
        import phe

        _, key = phe.generate_paillier_keypair(n_length=wire.PAILLIER_BITS)
        return cls(key.p.to_bytes(wire.PAILLIER_BITS // 16), key.q.to_bytes(wire.PAILLIER_BITS // 16))

    def decrypt(self, ciphertext: int) -> int:
        """The upper half of the plaintexts stands for negative numbers."""
        value, n = int(self._key.raw_decrypt(ciphertext)), self.public.n
        return value - n if value > n // 2 else value
