"""Numbers the different texts in a column, so that each is parsed once and ids can index arrays."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Texts = NDArray[np.bytes_]
Mask = NDArray[np.bool_]
Codes = NDArray[np.int32]
Words = NDArray[np.uint64]

WORD = 8
# 2⁶⁴ over the golden ratio, for Fibonacci hashing.
_SCATTER = np.uint64(0x9E3779B97F4A7C15)


class Column(NamedTuple):
    """A column of texts, each stored once.

    Row k holds `texts[codes[k]]`. The texts are sorted and differ.
    """

    texts: Texts
    codes: Codes

    @classmethod
    def of(cls, parts: Sequence[Texts], pool: Executor) -> "Column":
        """`parts` hold the cells of successive blocks."""
        if all(part.itemsize <= WORD for part in parts):
            distinct = _distinct(np.concatenate([*pool.map(lambda part: _distinct(_words(part)), parts)]))
            index = _Index(distinct)
            codes = pool.map(lambda part: index.find(_words(part)), parts)
            return cls(distinct.astype(">u8").view("S8"), np.concatenate([*codes]))
        blocks = [*pool.map(_numbered, parts)]
        whole = _numbered(np.concatenate([block.texts for block in blocks]))
        renumbered = np.split(whole.codes, np.cumsum([len(block.texts) for block in blocks[:-1]], dtype=np.intp))
        return cls(whole.texts, np.concatenate([new[old.codes] for new, old in zip(renumbered, blocks, strict=True)]))


def _numbered(cells: Texts) -> Column:
    texts, codes = np.unique(cells, return_inverse=True)
    return Column(texts, codes.astype(np.int32))


def _words(cells: Texts) -> Words:
    """Integers sort many times faster than text, and big-endian ones in the same order."""
    return cells.astype("S8", copy=False).view(">u8").astype(np.uint64)


def _distinct(words: Words) -> Words:
    """Sorts `words` in place. `np.unique` hashes instead, which is several times slower."""
    words.sort()
    return np.concatenate((words[:1], words[1:][words[1:] != words[:-1]]))


class _Index:
    """Finds words among sorted ones by hash. Binary search, which misses the cache, is left for collisions."""

    def __init__(self, words: Words) -> None:
        self._words = words
        self._bits = len(words).bit_length() + 3
        self._places = np.zeros(1 << self._bits, np.int32)
        self._places[self._slots(words)] = np.arange(len(words))

    def find(self, words: Words) -> Codes:
        places = self._places.take(self._slots(words))
        collided = np.flatnonzero(self._words.take(places) != words)
        places[collided] = np.searchsorted(self._words, words[collided])
        return places

    def _slots(self, words: Words) -> NDArray[np.int64]:
        return ((words * _SCATTER) >> np.uint64(64 - self._bits)).view(np.int64)
