"""Reads a file's first lines: what separates their cells, and which are titles, a header or rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from vouchd.rank.clues import Clues
from vouchd.rank.kinds import NUMBER, Kind

_SAMPLE = 500
_SEPARATORS = "\t;,| "
_NOT_A_NAME = re.compile(r"|[-+]?(nan|inf|infinity)|n/?a|null|none|[\W\d].*", re.IGNORECASE)


class Line(NamedTuple):
    number: int
    offset: int
    text: str


def split(line: str, separator: str) -> list[str]:
    """One line's cells, less the empty ones at its end."""
    if separator == " ":
        line = line.replace("\t", " ").strip()
    reader = csv.reader([line[: csv.field_size_limit()]], delimiter=separator or "\0", skipinitialspace=True)
    cells = [cell.strip() for cell in next(reader, [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def sample(data: bytes) -> tuple[list[Line], list[Line]]:
    """The first lines that hold anything, and the comments among them."""
    lines: list[Line] = []
    comments, offset = [], 0
    for number, raw in enumerate(io.BytesIO(data), 1):
        text = raw.decode().removesuffix("\n")
        if text.lstrip(" \t").startswith(("#", "%")):
            comments.append(Line(number, offset, text.lstrip()))
        elif text.strip(_SEPARATORS + '"'):
            lines.append(Line(number, offset, text))
        if len(lines) == _SAMPLE:
            break
        offset += len(raw)
    return lines, comments


def named_header(lines: Sequence[Line], kind: Kind) -> tuple[Line | None, str]:
    """The header that gives the ids known names, and its separator."""
    for line, following in islice(zip(lines, [*lines[1:], lines[-1]], strict=True), 20):
        for separator in (mark for mark in _SEPARATORS if mark in line.text):
            # The words of a title such as "Ratings from May to June" are no header.
            if separator == " " and len(line.text.split()) > len(following.text.split()) + 1:
                continue
            if kind.is_header(split(line.text, separator)) and separator in following.text.replace("\t", "\t "):
                return line, separator
        if kind.is_header([line.text]):
            return line, ""
        # A row ends the search, or a header in the middle would hide all above it.
        cells, below = (split(each.text, _separator_of(each.text, kind)) for each in (line, following))
        may_be_title = line is lines[0] and len("".join(below)) > kind.ids and kind.is_header(below)
        if len(cells) == len(below) and (kind.has_value(cells) or (len(cells) == kind.ids and not may_be_title)):
            break
    return None, ""


def commented_header(comment: Line, separator: str, width: int, kind: Kind) -> list[str]:
    """The names in a comment that is a header, as SNAP and numpy write theirs. Between spaces, words may be prose."""
    names = split(comment.text.lstrip("#% \t"), separator)
    worded = len(names) == width and not any(map(_NOT_A_NAME.fullmatch, names))
    # `#tag,bob` could be a row, which is for the reader to refuse.
    may_be_row = width == kind.ids and comment.text[1:2] != " "
    is_list = separator not in ("", " ") and " " not in comment.text.lstrip("#% ").rstrip()
    return names if worded and (kind.is_header(names) or (is_list and not may_be_row)) else []


def usual_separator(lines: Sequence[Line], kind: Kind, *, konect: bool) -> str:
    # Later lines win a tie, since titles come first. KONECT mixes tabs and spaces.
    votes = Counter(_separator_of(line.text, kind) for line in reversed(lines))
    return " " if konect and {*votes} <= {" ", "\t"} else votes.most_common(1)[0][0]


def usual_width(rows: Sequence[Sequence[str]], kind: Kind) -> int:
    return Counter([len(row) for row in reversed(rows) if len(row) >= kind.ids] or [0]).most_common(1)[0][0]


def _separator_of(line: str, kind: Kind) -> str:
    bare = re.sub(r"(?<=[,;|])\s+", "", re.sub(r'"[^"]*"', "0", line).strip())
    if "\t" in bare:
        return "\t"
    # A number in the value's place shows that any comma in it is a decimal one.
    for separator in ";| " if kind.ids > 1 else ";|":
        cells = split(bare, separator)
        if kind.has_value(cells) and (separator == ";" or "," not in "".join(cells[: kind.ids])):
            return separator
    for separator in ",;|":
        if separator in bare:
            return separator
    return " " if kind.ids > 1 or kind.has_value(bare.split()) else ""


def count_titles(rows: Sequence[Sequence[str]], width: int, kind: Kind, given: Mapping[str, int]) -> int:
    """How many rows at the top are not data. One that may be a faulty row is left for the reader to refuse.

    `given` holds the user's places for the roles, if any.
    """
    if leading := [given[role] for role in (*kind.id_roles, "value") if role in given]:
        rows = [_led_by(leading, row) for row in rows]
    valued = width > kind.ids and (not given or "value" in given)
    for position, cells in enumerate(rows[:-1]):
        ids, below = cells[: kind.ids], {cell for row in rows[position + 1 :] for cell in row[: kind.ids]}
        words = re.split(r"[\s,;|]+", " ".join(cells))[: kind.ids]
        if not cells or NUMBER.fullmatch(cells[0]) or below & {*ids} or below >= {*words}:
            return position
        if len(cells) != width:
            is_title = not kind.has_value(cells)
        elif valued:
            is_title = not _NOT_A_NAME.fullmatch(cells[kind.ids])
        else:
            is_title = sum(not cell.isdigit() for cell in below) <= position and not any(map(str.isdigit, ids))
            is_title = is_title or _heads(Clues.of(cells, rows[position + 1 :]), kind)
        if not is_title:
            return position
    return len(rows) - 1


def _led_by(places: Sequence[int], row: Sequence[str]) -> Sequence[str]:
    if len(row) <= max(places):
        return row
    return [*(row[place] for place in places), *(cell for place, cell in enumerate(row) if place not in places)]


def _heads(clues: Sequence[Clues], kind: Kind) -> bool:
    """Whether a line without a value is a header: its ids are words like `buyer`, or it has a word above numbers."""
    parties = all(column.names_a_peer or column.names_an_id for column in clues[: kind.ids])
    others = (column for column in clues[kind.ids :] if not _NOT_A_NAME.fullmatch(column.name))
    return (kind.ids > 1 and parties) or any(column.holds_numbers or column.holds_times for column in others)
