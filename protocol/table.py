"""Routing tables: a bit for each thing that a peer could answer, and the patches that keep a neighbour's copy current.

All tables have the same 2²⁴ bits, so a hub's is the union of its leaves'. Nearly all bits are zero, so a table is held
and sent as the places of its ones. It errs only towards yes.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from config import wire
from config.errors import Violation
from protocol.codec import Message

Ones = NDArray[np.uint32]
"""Places, in rising order."""
Gaps = Annotated[bytes, Meta(max_length=4 * wire.ONES_PER_PATCH)]
SWEEP_SECONDS = 600
"""Ones are passed on at once, and taken back only this often, since a stale one costs no more than a needless copy."""
_NONE: Ones = np.zeros(0, np.uint32)
_SHIFTS = np.arange(0, 28, 7)


class Patch(Message, frozen=True, omit_defaults=True):
    """Changes the sender's table at its neighbour."""

    reset: bool = False
    """Start from a table of zeros."""
    ones: Gaps = b""
    zeros: Gaps = b""
    everything: bool = False
    """Until the next patch, match whatever the bits say."""


class Table:
    """One state of a routing table. A change makes a new one."""

    __slots__ = "_view", "everything", "ones"

    def __init__(self, ones: Ones = _NONE, *, everything: bool = False) -> None:
        overfull = len(ones) > wire.TABLE_ONES
        self.ones, self.everything = _NONE if overfull else ones, everything or overfull
        self._view = self.ones.data

    @classmethod
    def of(cls, bits: Iterable[int]) -> "Table":
        return cls(_distinct(np.fromiter(bits, np.uint32)))

    @classmethod
    def union(cls, tables: Sequence["Table"]) -> "Table":
        ones = _distinct(np.concatenate([_NONE, *(table.ones for table in tables)]))
        return cls(ones, everything=any(table.everything for table in tables))

    def __contains__(self, bit: int) -> bool:
        view = self._view
        return self.everything or ((place := bisect_left(view, bit)) < len(view) and view[place] == bit)

    def patches(self, known: "Table | None") -> Iterator[Patch]:
        """What turns a neighbour's copy into this table. Until the last has come, that copy matches everything."""
        old, step = known.ones if known else _NONE, wire.ONES_PER_PATCH
        ones, zeros = _without(self.ones, old), _without(old, self.ones)
        if known and known.everything == self.everything and not (len(ones) or len(zeros)):
            return
        # Zeros go first, so that no copy on the way holds more than a table may.
        pieces = [(b"", _pack(zeros[at : at + step])) for at in range(0, len(zeros), step)]
        pieces += [(_pack(ones[at : at + step]), b"") for at in range(0, len(ones), step)]
        for number, piece in enumerate(pieces or [(b"", b"")]):
            yield Patch(not known and not number, *piece, self.everything or number < len(pieces) - 1)

    def patched(self, patch: Patch) -> "Table":
        kept = _NONE if patch.reset else _without(self.ones, _unpack(patch.zeros))
        new = _without(_unpack(patch.ones), kept)
        if len(kept) + len(new) > wire.TABLE_ONES:
            raise Violation("a routing table has too many ones")
        return Table(np.insert(kept, kept.searchsorted(new), new), everything=patch.everything)


EVERYTHING = Table(everything=True)


class Union:
    """A hub's table, as those of its leaves come, change and go."""

    def __init__(self) -> None:
        self._held = self._table = Table()
        self._parts: set[Table] = set()
        self._swept_at = -math.inf

    def of(self, parts: Sequence[Table], now: float) -> Table:
        """The same object for as long as nothing has changed."""
        if now >= self._swept_at + SWEEP_SECONDS:
            self._held, self._parts, self._swept_at = Table(), set(), now
        if set(parts) != self._parts:
            # Only an overfull union goes on matching everything once the leaf that made it so has gone.
            if not self._held.everything:
                self._held = Table.union([self._held, *(Table(part.ones) for part in parts if part not in self._parts)])
            self._table = Table(self._held.ones, everything=any(part.everything for part in (self._held, *parts)))
            self._parts = set(parts)
        return self._table


def _distinct(places: Ones) -> Ones:
    # A stable sort merges runs that are in order already.
    places.sort(kind="stable")
    return places[np.append(True, places[1:] != places[:-1])] if len(places) else places


def _without(places: Ones, others: Ones) -> Ones:
    if not (len(places) and len(others)):
        return places
    return places.compress(others.take(others.searchsorted(places), mode="clip") != places)


def _pack(places: Ones) -> bytes:
    """The number of zeros before each one, in LEB128."""
    gaps = places.astype(np.int64)
    gaps[1:] -= places[:-1] + 1
    rest = gaps[:, None] >> _SHIFTS
    digits = (rest & 127 | (rest > 127) << 7).astype(np.uint8)
    return bytes(digits[(rest > 0) | (_SHIFTS == 0)].data)


def _unpack(data: bytes) -> Ones:
    if not data:
        return _NONE
    digits = np.frombuffer(data, np.uint8).astype(np.int64)
    starts = np.flatnonzero(np.append(True, digits[:-1] < 128))
    lengths = np.diff(starts, append=len(digits))
    if digits[-1] > 127 or lengths.max() > len(_SHIFTS):
        raise Violation("a patch is malformed")
    shifts = _SHIFTS[np.arange(len(digits)) - np.repeat(starts, lengths)]
    places = np.cumsum(np.add.reduceat((digits & 127) << shifts, starts) + 1) - 1
    if places[-1] >= wire.TABLE_BITS:
        raise Violation("a patch reaches beyond the table")
    return np.asarray(places, np.uint32)
