"""Paillier encryption, under which ciphertexts can be added, and multiplied by known integers.

With the generator g = n + 1, a value m encrypts to (1 + m·n)·rⁿ mod n², for a random r (Paillier, 1999).

Everything but `parse` takes milliseconds, and belongs in a thread that has called `release_gil`.
gmpy2 is imported on first use, since most peers never take part in a private poll.
"""

import secrets
from typing import Self

from config import wire
from config.errors import Violation

_PRIME_ROUNDS = 40


def release_gil() -> None:
    """gmpy2 otherwise holds it while it works. The setting is per thread."""
    import gmpy2

    gmpy2.get_context().allow_release_gil = True


class PublicKey:
    """Encrypts, and computes on ciphertexts."""

    def __init__(self, modulus: bytes) -> None:
        n = int.from_bytes(modulus)
        if not wire.PAILLIER_BITS <= n.bit_length() <= 2 * wire.PAILLIER_BITS or n % 2 == 0:
            raise Violation("a Paillier key is too short, too long or even")
        self.n = n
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
        blind = _power(1 + secrets.randbelow(self.n - 1), self.n, self._square)
        return self.add(1 + value % self.n * self.n, blind)

    def add(self, one: int, other: int) -> int:
        import gmpy2

        return int(gmpy2.mul(one, other) % self._square)

    def shift(self, ciphertext: int, value: int) -> int:
        """Adds `value` with fresh randomness, so the result cannot be linked to `ciphertext`."""
        return self.add(ciphertext, self.encrypt(value))

    def times(self, ciphertext: int, factor: int) -> int:
        return _power(ciphertext, factor, self._square)


class PrivateKey:
    """A helper's two primes, which decrypt."""

    def __init__(self, p: bytes, q: bytes) -> None:
        self.factors = p, q
        self._p, self._q = int.from_bytes(p), int.from_bytes(q)
        self.public = PublicKey((self._p * self._q).to_bytes(len(p) + len(q)))
        self._p_inverse, self._q_inverse = _power(self._p, -1, self._q), _power(self._q, -1, self._p)

    @classmethod
    def generate(cls) -> Self:
        """Primes of one length make n coprime to (p−1)(q−1), as the scheme requires."""
        p, q = (_random_prime(wire.PAILLIER_BITS // 2).to_bytes(wire.PAILLIER_BITS // 16) for _ in range(2))
        return cls(p, q)

    def decrypt(self, ciphertext: int) -> int:
        """The upper half of the plaintexts stands for negative numbers.

        The value is found modulo each prime, which is a quarter of the work, and joined by the Chinese remainders.
        """
        p, q, n = self._p, self._q, self.public.n
        modulo_p, modulo_q = _residue(ciphertext, p, self._q_inverse), _residue(ciphertext, q, self._p_inverse)
        value = modulo_p + (modulo_q - modulo_p) * self._p_inverse % q * p
        return value - n if value > n // 2 else value


def _residue(ciphertext: int, p: int, q_inverse: int) -> int:
    """m mod p. The power p − 1 removes the blind, and leaves 1 − m·q·p mod p²."""
    return (1 - _power(ciphertext, p - 1, p * p)) // p * q_inverse % p


def _random_prime(bits: int) -> int:
    """Its top two bits are set, so that a product of two has exactly twice as many."""
    import gmpy2

    while True:
        if gmpy2.is_prime(candidate := secrets.randbits(bits) | 3 << bits - 2 | 1, _PRIME_ROUNDS):
            return candidate


def _power(base: int, exponent: int, modulus: int) -> int:
    import gmpy2

    return int(gmpy2.powmod(base, exponent, modulus))
