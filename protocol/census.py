"""Counts the items in msgpack data without building them.

One byte can ask for an object of 64, and five for a list of a million slots, which the library allocates on sight.
Its hooks run only once a container is complete, which is too late.
"""

from typing import NamedTuple


class _Format(NamedTuple):
    length: int = 0
    width: int = 0
    """Of the length that follows the first byte, where that byte does not give it."""
    items: int = 0
    """Per unit of length. Where there are none, the length counts bytes."""


# From the table of formats in the msgpack specification. What is missing is one byte long, or is refused later.
_LISTED = {
    **{0x80 + length: _Format(length, items=2) for length in range(16)},
    **{0x90 + length: _Format(length, items=1) for length in range(16)},
    **{0xA0 + length: _Format(length) for length in range(32)},
    **{first + step: _Format(width=1 << step) for first in (0xC4, 0xD9) for step in range(3)},
    **{0xCA + step: _Format(4 << step) for step in range(2)},
    **{first + step: _Format(1 << step) for first in (0xCC, 0xD0) for step in range(4)},
    **{0xDC + step: _Format(width=2 << step, items=1) for step in range(2)},
    **{0xDE + step: _Format(width=2 << step, items=2) for step in range(2)},
}
_FORMATS = [tuple(_LISTED.get(first, _Format())) for first in range(256)]


def holds_more_than(most: int, data: bytes | memoryview) -> bool:
    """An item counts as soon as a container announces it, whether or not it follows."""
    announced, at, end = 1, 0, len(data)
    for seen in range(most):
        if seen == announced or at >= end:
            break
        length, width, items = _FORMATS[data[at]]
        at += 1 + width
        if width:
            length = data[at - 1] if width == 1 and at <= end else int.from_bytes(data[at - width : at])
        if not items:
            at += length
        elif (announced := announced + items * length) > most:
            break
    return announced > most
