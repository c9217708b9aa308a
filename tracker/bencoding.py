"""Reads bencoding as BitTorrent clients do, which is more loosely than BEP 3 has it written.

Keys may come in any order, numbers may have leading zeros, and anything may follow the end. A torrent's hash is of the
bytes as they stand in its file, so these are kept too. A strict decoder can do neither.
"""

import re
from typing import Any, NamedTuple

_DEEPEST, _MOST_ITEMS = 100, 2_000_000
_TOKEN = re.compile(rb"([0-9]{1,10}):|i(-?[0-9]{1,30})e|[lde]")
_CUT_TOKEN = re.compile(rb"(i-?)?[0-9]{0,30}")
_END = object()


class Malformed(ValueError):
    """Its message is a clause that says what is wrong with the file."""


class Entry(NamedTuple):
    value: Any
    written: bytes


def entries(data: bytes) -> dict[bytes, Entry]:
    """The dictionary that `data` starts with. Of a repeated key the first counts, as in libtorrent."""
    if not data.startswith(b"d"):
        raise Malformed("it does not start as a torrent does")
    reader, found = _Reader(data, 1), dict[bytes, Entry]()
    while (key := reader.key(1)) is not None:
        start = reader.place
        found.setdefault(key, Entry(reader.value(1), data[start : reader.place]))
    return found


class _Reader:
    """A place in bencoded data, which moves on with each item read."""

    def __init__(self, data: bytes, place: int) -> None:
        self._data, self.place, self._items = data, place, 0

    def key(self, depth: int) -> bytes | None:
        """None at the end of a dictionary."""
        start = self.place
        if isinstance(key := self._item(depth), bytes):
            return key
        if key is not _END:
            raise Malformed(f"the key at byte {start:,} is not a string")
        return None

    def value(self, depth: int) -> Any:
        if (value := self._item(depth)) is _END:
            raise Malformed(f"the key before byte {self.place - 1:,} has no value")
        return value

    def _item(self, depth: int) -> Any:
        self._items += 1
        if depth > _DEEPEST or self._items > _MOST_ITEMS:
            raise Malformed(f"it nests deeper than {_DEEPEST}, or has more than {_MOST_ITEMS:,} items")
        if not (token := _TOKEN.match(self._data, self.place)):
            cut = _CUT_TOKEN.fullmatch(self._data, self.place)
            raise Malformed("it is cut short" if cut else f"it is garbled at byte {self.place:,}")
        self.place = token.end()
        if token[1]:
            self.place += int(token[1])
            if self.place > len(self._data):
                raise Malformed("it is cut short")
            return self._data[token.end() : self.place]
        if token[2]:
            return int(token[2])
        if token[0] == b"l":
            return list(iter(lambda: self._item(depth + 1), _END))
        if token[0] == b"d":
            found: dict[bytes, Any] = {}
            while (key := self.key(depth + 1)) is not None:
                found.setdefault(key, self.value(depth + 1))
            return found
        return _END
