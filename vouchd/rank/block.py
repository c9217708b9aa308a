"""Cuts a block of lines into cells, with no step per line."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reputation.eigentrust import Indices
from vouchd.rank.column import WORD, Codes, Mask, Texts
from vouchd.rank.layout import Layout
from vouchd.rank.opening import split
from vouchd.rank.source import Origin

# Every cell of a column takes the room of the longest.
_LONGEST = 256
_FEED, _TAB, _SPACE, _QUOTE = b'\n\t "'


class Rows(NamedTuple):
    lines: Codes
    cells: dict[str, Texts]


class _Spans(NamedTuple):
    """Where the cells of a block start and end, in the order written."""

    start: Indices
    end: Indices

    def select(self, which: Indices | Mask | slice) -> "_Spans":
        return _Spans(self.start[which], self.end[which])


@dataclass(frozen=True)
class Block:
    """Whole lines of the input, as bytes, with the layout to read them by."""

    data: memoryview
    first_line: int
    layout: Layout
    origin: Origin

    def rows(self, roles: Sequence[str]) -> Rows:
        text = _without_comments(bytes(self.data), self.first_line, self.layout, self.origin)
        spans, closes = self._cut(text)
        width, count = self.layout.width, np.count_nonzero(closes)
        # In most blocks every line has every cell, and a column is then each `width`th of them.
        if len(closes) == count * width and closes[width - 1 :: width].all() and _filled(text, spans).all():
            lines = np.arange(self.first_line, self.first_line + count, dtype=np.int32)
            own = {role: slice(self.layout.columns[role], None, width) for role in roles}
            return Rows(lines, {role: self._gather(text, spans.select(own[role]), lines) for role in roles})
        return self._ragged_rows(text, spans, closes, roles)

    def _cut(self, text: bytes) -> tuple[_Spans, Mask]:
        """The cells without the blanks around them, and which of them close a line."""
        chars, separator = np.frombuffer(text, np.uint8), self.layout.separator
        feeds, blanks = chars == _FEED, (chars == _SPACE) | (chars == _TAB)
        cuts = blanks if separator == " " else chars == ord(separator or "\n")
        if b'"' in text:
            quoted = np.logical_xor.accumulate(chars == _QUOTE)
            if (unclosed := quoted[feeds]).any():
                line = self.first_line + int(unclosed.argmax())
                advice = 'Take any line breaks out of the cell, and write a quote inside quotes as "".'
                raise self.origin.fault(line, f"a quote is not closed on its line. {advice}")
            cuts = cuts & ~quoted
        end = np.flatnonzero(cuts | feeds)
        start, closes = np.concatenate(([0], end[:-1] + 1)), feeds.take(end)
        if (blanks & ~cuts).any():
            solid = np.concatenate(([-1], np.flatnonzero(~blanks)))
            start, end = solid[np.searchsorted(solid, start)], solid[np.searchsorted(solid, end) - 1] + 1
        return _Spans(start, end), closes

    def _ragged_rows(self, text: bytes, spans: _Spans, closes: Mask, roles: Sequence[str]) -> Rows:
        line = self.first_line + np.cumsum(closes) - closes
        if self.layout.separator == " ":
            solid = spans.start < spans.end
            line, spans = line[solid], spans.select(solid)
        index = np.arange(len(line))
        place = index - np.maximum.accumulate(np.where(np.diff(line, prepend=0) > 0, index, 0))
        filled = _filled(text, spans)
        line, place, spans = line[filled], place[filled], spans.select(filled)
        if (extra := place >= self.layout.width).any():
            complaint = f"this has more than the {self.layout.width} columns expected."
            raise self.origin.fault(line[extra][0], f"{complaint} Quote any cell that holds the separator.")
        rows = Rows(line[np.diff(line, prepend=0) > 0].astype(np.int32), {})
        for role in roles:
            own = np.flatnonzero(place == self.layout.columns[role])
            if role == "type":
                # Gephi takes an empty Type to mean directed.
                given = self._gather(text, spans.select(own), line[own].astype(np.int32))
                rows.cells[role] = np.zeros(len(rows.lines), given.dtype)
                rows.cells[role][np.searchsorted(rows.lines, line[own])] = given
                continue
            if len(own) < len(rows.lines):
                short = np.setdiff1d(rows.lines, line[own])[0]
                written = text.split(b"\n")[short - self.first_line].decode()[:60]
                advice = "Fill it in or remove the line."
                raise self.origin.fault(short, f"{written!r} has nothing in the `{role}` column. {advice}")
            rows.cells[role] = self._gather(text, spans.select(own), rows.lines)
        return rows

    def _gather(self, text: bytes, spans: _Spans, lines: Codes) -> Texts:
        lengths = spans.end - spans.start
        if (longest := int(lengths.max(initial=1))) > _LONGEST:
            line = lines[(lengths > _LONGEST).argmax()]
            raise self.origin.fault(line, f"a cell is longer than {_LONGEST} bytes. Shorten it.")
        width = max(longest, WORD)
        windows: Texts = np.ndarray(len(text), f"S{width}", text + bytes(width), strides=1)
        cells = windows[spans.start]
        # Row n of the triangle keeps a window's first n bytes, and zeroes what follows the cell.
        cells.view(np.uint8)[:] *= np.tri(width + 1, width, -1, np.uint8).take(lengths, axis=0).ravel()
        if b'"' not in text:
            return cells
        spellings, codes = np.unique(cells, return_inverse=True)
        cells = np.array([_unquoted(spelling) for spelling in spellings.tolist()], np.bytes_)[codes]
        if (faulty := cells == b"").any():
            raise self.origin.fault(lines[faulty.argmax()], "quotes must go around a whole cell, and hold something.")
        return cells


def _filled(text: bytes, spans: _Spans) -> Mask:
    filled = spans.start < spans.end
    if b'"' in text:
        filled &= (spans.end - spans.start != 2) | (np.frombuffer(text, np.uint8)[spans.start] != _QUOTE)
    return filled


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


def _unquoted(text: bytes) -> bytes:
    """Empty where the quotes make no sense."""
    if not text.startswith(b'"'):
        return text
    whole = re.fullmatch(rb'"((?:[^"]|"")*)"', text)
    return whole[1].replace(b'""', b'"').strip() if whole else b""
