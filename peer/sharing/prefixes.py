"""Which words may begin a word of a shared file's name, in a table of bits like that of Gnutella's query routing.

Most queries that pass through a peer match nothing there, and this says so without asking SQLite. It errs only
towards yes, so nothing is ever taken out.
"""

from collections.abc import Iterable

from reputation.names import LETTERS, starts

_BITS = 1 << 21


class PrefixFilter:
    """A Bloom filter, with one hash, of the starts of words."""

    def __init__(self, words: Iterable[str]) -> None:
        self._table = bytearray(_BITS // 8)
        self.add(words)

    def add(self, words: Iterable[str]) -> None:
        for word in words:
            for start in starts([word]):
                bit = hash(start) % _BITS
                self._table[bit >> 3] |= 1 << (bit & 7)

    def may_hold(self, words: Iterable[str]) -> bool:
        for word in words:
            bit = hash(word[:LETTERS]) % _BITS
            if not self._table[bit >> 3] & 1 << (bit & 7):
                return False
        return True
