"""Cuts a file into columns, a block of lines at a time and with no step per line."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from config.errors import UsageError
from peer.rank.layout import Layout, split
from peer.rank.source import Origin
from reputation.eigentrust import Indices

Texts = NDArray[np.bytes_]
Mask = NDArray[np.bool_]
Codes = NDArray[np.int32]

_BLOCK = 1 << 23
# Every cell of a column takes the room of the longest.
_LONGEST = 256
_WORD = 8
_FEED, _TAB, _SPACE, _QUOTE = b'\n\t "'


class Column(NamedTuple):
    """Row k holds `texts[codes[k]]`. The texts are sorted and differ, so each is parsed once."""

    texts: Texts
    codes: Codes

    @classmethod
    def of(cls, cells: Texts) -> "Column":
        if cells.itemsize > _WORD:
            texts, codes = np.unique(cells, return_inverse=True)
        else:
            # Integers sort several times faster than text, and big-endian ones in the same order.
            words, codes = np.unique(cells.astype("S8").view(">u8").astype(np.uint64), return_inverse=True)
            texts = words.astype(">u8").view("S8")
        return cls(texts, codes.astype(np.int32))

    @classmethod
    def joined(cls, parts: Sequence["Column"]) -> "Column":
        whole = cls.of(np.concatenate([part.texts for part in parts]))
        renumbered = np.split(whole.codes, np.cumsum([len(part.texts) for part in parts[:-1]], dtype=np.intp))
        return cls(whole.texts, np.concatenate([new[part.codes] for new, part in zip(renumbered, parts, strict=True)]))


@dataclass(frozen=True)
class Table:
    origin: Origin
    layout: Layout
    lines: Codes
    columns: dict[str, Column]

    def fault(self, role: str, faulty: Mask, complaint: str) -> UsageError:
        """Names the first line that holds one of the texts marked in `faulty`."""
        texts, codes = self.columns[role]
        row = faulty[codes].argmax()
        return self.origin.fault(int(self.lines[row]), f"{texts[codes[row]].decode()!r} {complaint}")


class _Cells(NamedTuple):
    """The cells of a block that are not empty, in the order written."""

    line: Indices
    place: Indices
    start: Indices
    end: Indices


def read_table(data: bytes, layout: Layout, origin: Origin, roles: Collection[str]) -> Table:
    """The columns for those of `roles` that the file has."""
    parts: dict[str, list[Column]] = {role: [] for role in layout.columns if role in roles}
    numbers = []
    for first, block in _blocks(data, layout):
        block = _without_comments(block, first, layout, origin)
        cells = _cut(block, first, layout.separator, origin)
        if (extra := cells.place >= layout.width).any():
            advice = "Quote any cell that holds the separator."
            raise origin.fault(
                cells.line[extra][0], f"this has more than the {layout.width} columns expected. {advice}"
            )
        lines = cells.line[np.diff(cells.line, prepend=0) > 0]
        numbers.append(lines.astype(np.int32))
        for role, column in parts.items():
            own = np.flatnonzero(cells.place == layout.columns[role])
            if len(own) < len(lines):
                line = np.setdiff1d(lines, cells.line[own])[0]
                text = block.split(b"\n")[line - first].decode()[:60]
                raise origin.fault(line, f"{text!r} has nothing in the `{role}` column. Fill it in or remove the line.")
            column.append(_gather(block, cells.start[own], cells.end[own], lines, origin))
    if not any(map(len, numbers)):
        raise UsageError(f"{origin.name} holds no {layout.kind.noun}.")
    return Table(origin, layout, np.concatenate(numbers), {role: Column.joined(parts.pop(role)) for role in [*parts]})


def _blocks(data: bytes, layout: Layout) -> Iterator[tuple[int, bytes]]:
    start, line = layout.offset, layout.first_line
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK) + 1 or len(data)
        yield line, data[start:end]
        start, line = end, line + data.count(b"\n", start, end)


def _without_comments(block: bytes, first: int, layout: Layout, origin: Origin) -> bytes:
    """Comments and repeats of the header become empty lines, which keeps the numbering."""

    def blank(comment: re.Match[bytes]) -> bytes:
        text, kind = comment[0].decode().strip(), layout.kind
        cells = split(text, layout.separator)
        like_a_row = len(cells) == layout.width and (kind.has_value(cells) or layout.width == kind.ids)
        if like_a_row and re.match(r"[#%]\w", text) and not kind.is_header(cells):
            line = first + comment.string.count(b"\n", 0, comment.start())
            advice = f"Put a space after the {text[0]} of a comment, or quotes around an id."
            raise origin.fault(line, f"{text[:60]!r} could be a comment or a row. {advice}")
        return b""

    if layout.header and (header := layout.header.encode()) in block:
        block = re.sub(rb"(?m)^%b$" % re.escape(header), b"", block)
    return re.sub(rb"(?m)^[ \t]*[#%].*", blank, block) if b"#" in block or b"%" in block else block


def _cut(block: bytes, first: int, separator: str, origin: Origin) -> _Cells:
    chars = np.frombuffer(block, np.uint8)
    feeds, blanks = chars == _FEED, (chars == _SPACE) | (chars == _TAB)
    cuts = blanks if separator == " " else chars == ord(separator or "\n")
    if b'"' in block:
        quoted = np.logical_xor.accumulate(chars == _QUOTE)
        if (unclosed := quoted[feeds]).any():
            raise origin.fault(first + int(unclosed.argmax()), 'a quote is not closed. Write one inside quotes as "".')
        cuts = cuts & ~quoted
    end = np.flatnonzero(cuts | feeds)
    start = np.concatenate(([0], end[:-1] + 1))
    line = first + np.cumsum(feeds[end]) - feeds[end]
    if (blanks & ~cuts).any():
        solid = np.concatenate(([-1], np.flatnonzero(~blanks)))
        start, end = solid[np.searchsorted(solid, start)], solid[np.searchsorted(solid, end) - 1] + 1
    filled = start < end
    if separator == " ":
        line, start, end, filled = line[filled], start[filled], end[filled], filled[filled]
    index = np.arange(len(line))
    place = index - np.maximum.accumulate(np.where(np.diff(line, prepend=0) > 0, index, 0))
    filled &= (end - start != 2) | (chars[start] != _QUOTE)
    return _Cells(line[filled], place[filled], start[filled], end[filled])


def _gather(block: bytes, start: Indices, end: Indices, lines: Indices, origin: Origin) -> Column:
    lengths = end - start
    width = int(lengths.max(initial=1))
    if width > _LONGEST:
        raise origin.fault(lines[(lengths > _LONGEST).argmax()], f"a cell is longer than {_LONGEST} bytes. Shorten it.")
    chars = sliding_window_view(np.frombuffer(block + bytes(width), np.uint8), width)[start]
    chars *= np.arange(width) < lengths[:, None]
    column = Column.of(chars.view(f"S{width}").ravel())
    if b'"' not in block:
        return column
    # Quotes can make two spellings of one text, which `Column.joined` merges.
    texts = np.array([_unquoted(text) for text in column.texts.tolist()], np.bytes_)
    if (faulty := (texts == b"")[column.codes]).any():
        raise origin.fault(lines[faulty.argmax()], "quotes must go around a whole cell, and hold something.")
    return Column(texts, column.codes)


def _unquoted(text: bytes) -> bytes:
    """Empty where the quotes make no sense."""
    if not text.startswith(b'"'):
        return text
    whole = re.fullmatch(rb'"((?:[^"]|"")*)"', text)
    return whole[1].replace(b'""', b'"').strip() if whole else b""
