"""Works out from a file's first lines where its rows start, what separates cells and what each column means."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import NamedTuple

from config.errors import UsageError
from vouchd.rank.source import Origin, Warn

_SAMPLE = 500
_SEPARATORS = "\t;,| "
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*(e[-+]?\d+)?", re.IGNORECASE)
_NOT_A_NAME = re.compile(r"|[-+]?(nan|inf|infinity)|n/?a|null|none|[\W\d].*", re.IGNORECASE)
_VALUE = "v value weight rating score trust sign amount"


@dataclass(frozen=True)
class Kind:
    """What a sort of file holds."""

    noun: str
    ids: int
    """How many of the first roles are ids. The value comes next."""
    names: Mapping[str, str]
    """The roles in their usual order, each with the names that headers give it."""

    def role(self, cell: str) -> str | None:
        word = re.sub(r"\(.*\)|[\W_]", "", cell.lower())
        spellings = {word, word.removesuffix("id"), word.removesuffix("nodeid")}
        return next((role for role, names in self.names.items() if spellings & {*names.split()}), None)

    def is_header(self, cells: Sequence[str]) -> bool:
        names_ids = {*list(self.names)[: self.ids]} <= {*map(self.role, cells)}
        return names_ids and not any(map(_NUMBER.fullmatch, cells))

    def has_value(self, cells: Sequence[str]) -> bool:
        return len(cells) > self.ids and bool(_NUMBER.fullmatch(cells[self.ids]))


RATINGS = Kind(
    "ratings",
    2,
    {
        "from": "i from source src rater truster trustor voter node1 id1",
        "to": "j to target dst tgt dest destination rated ratee trustee node2 id2",
        "value": _VALUE,
        "time": "t time timestamp ts unixts unixtime date datetime createdat",
    },
)
PRETRUST = Kind("pre-trusted peers", 1, {"peer": "i id peer node user", "value": _VALUE})


@dataclass(frozen=True)
class Layout:
    kind: Kind
    separator: str
    """A space stands for any run of spaces and tabs, and nothing for a file of one column."""
    first_line: int
    offset: int
    width: int
    columns: Mapping[str, int]
    named: bool
    """Whether the columns go by name, and not by position alone."""
    header: str
    undirected: bool


class _Line(NamedTuple):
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


def survey(
    data: bytes,
    kind: Kind,
    origin: Origin,
    warn: Warn,
    roles: Sequence[str] = (),
    is_id: Callable[[str], bool] = lambda _: False,
) -> Layout:
    """`roles` are the user's names for the columns, and overrule a header. No title starts with an id."""
    lines, comments = _sample(data)
    if not lines:
        raise UsageError(f"{origin.name} holds no {kind.noun}.")
    konect = re.search(r"^% *(sym|asym|bip)\s", comments, re.MULTILINE)
    if konect and konect[1] == "bip":
        raise UsageError(f"{origin.name} is marked `% bip`: its columns number different things, not peers.")

    header, separator = _named_header(lines, kind)
    body = [line for line in lines if not header or line.number > header.number]
    if not body:
        raise UsageError(f"{origin.name} holds no {kind.noun}, only a header.")
    if not header:
        # Later lines win a tie, since titles come first. KONECT mixes tabs and spaces.
        votes = Counter(_separator_of(line.text, kind) for line in reversed(body))
        separator = " " if konect and {*votes} <= {" ", "\t"} else votes.most_common(1)[0][0]
    rows = [split(line.text, separator) for line in body]
    names = split(header.text, separator) if header else []
    width = (
        len(names) or Counter([len(row) for row in reversed(rows) if len(row) >= kind.ids] or [0]).most_common(1)[0][0]
    )
    titles = 0 if header else _count_titles(rows, width, kind, valued=not roles or "value" in roles[kind.ids :][:1])
    titles = next((position for position in range(titles) if is_id(rows[position][0])), titles)
    if not header and not roles:
        for line, cells in zip(body[: titles or 1], rows, strict=False):
            if len(cells) == width and _misplaces_names(cells, kind):
                advice = f"Name the columns {', '.join(kind.names)}."
                raise origin.fault(line.number, f"{line.text[:60]!r} does not say which columns are ids. {advice}")
    for line in lines[: lines.index(header) if header else titles]:
        warn(origin.at(line.number, f"skipped {line.text[:60]!r} as a title or header."))
    first = body[titles]

    columns = _columns(roles or names, width, kind, origin, header.number if header else first.number)
    if width < kind.ids or max(columns.values()) >= width:
        raise origin.fault(first.number, f"{first.text[:60]!r} has too few columns. Expected {', '.join(columns)}.")
    named = bool(header or roles)
    if not named and separator == "," and _may_be_cut_decimals(rows[titles:], kind):
        warn(origin.at(first.number, "the last comma is read as a separator. If it is a decimal comma, quote values."))
    undirected = konect[1] == "sym" if konect else bool(re.search(r"^# *Undirected graph", comments, re.MULTILINE))
    # Ambiguous comments are only found by the reader, so it starts above any that stand before the first row.
    above = header or (body[titles - 1] if titles else None)
    number, offset = (above.number + 1, data.index(b"\n", above.offset) + 1) if above else (1, 0)
    return Layout(kind, separator, number, offset, width, columns, named, header.text if header else "", undirected)


def _sample(data: bytes) -> tuple[list[_Line], str]:
    """The first lines that hold anything, and the comments among them."""
    lines: list[_Line] = []
    comments, offset = [], 0
    for number, raw in enumerate(io.BytesIO(data), 1):
        text = raw.decode().removesuffix("\n")
        if text.lstrip(" \t").startswith(("#", "%")):
            comments.append(text.lstrip() + "\n")
        elif text.strip(_SEPARATORS + '"'):
            lines.append(_Line(number, offset, text))
        if len(lines) == _SAMPLE:
            break
        offset += len(raw)
    return lines, "".join(comments)


def _named_header(lines: Sequence[_Line], kind: Kind) -> tuple[_Line | None, str]:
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


def _count_titles(rows: Sequence[Sequence[str]], width: int, kind: Kind, *, valued: bool) -> int:
    """How many rows at the top are not data. One that may be a faulty row is left for the reader to refuse."""
    for position, cells in enumerate(rows[:-1]):
        ids, below = cells[: kind.ids], {cell for row in rows[position + 1 :] for cell in row[: kind.ids]}
        words = re.split(r"[\s,;|]+", " ".join(cells))[: kind.ids]
        if not cells or _NUMBER.fullmatch(cells[0]) or below & {*ids} or below >= {*words}:
            return position
        if width > kind.ids and valued:
            is_title = not _NOT_A_NAME.fullmatch(cells[kind.ids]) if len(cells) == width else not kind.has_value(cells)
        elif len(cells) == width:
            is_title = sum(not cell.isdigit() for cell in below) <= position and not any(map(str.isdigit, ids))
        else:
            is_title = not kind.has_value(cells)
        if not is_title:
            return position
    return len(rows) - 1


def _misplaces_names(cells: Sequence[str], kind: Kind) -> bool:
    """Whether this seems to be a header under which reading by position would go wrong. Single letters may be ids."""
    found = [kind.role(cell) if len(cell) > 1 else None for cell in cells]
    misplaced = any(role not in (None, usual) for role, usual in zip_longest(found, kind.names))
    return misplaced and not any(map(_NUMBER.fullmatch, cells))


def _columns(names: Sequence[str], width: int, kind: Kind, origin: Origin, line: int) -> dict[str, int]:
    if not names:
        return {role: place for place, role in enumerate(kind.names) if place < max(width, kind.ids)}
    columns: dict[str, int] = {}
    for place, name in enumerate(names):
        if (role := kind.role(name)) and columns.setdefault(role, place) != place:
            raise origin.fault(line, f"both {names[columns[role]]!r} and {name!r} could be the {role}. Rename one.")
    # Columns with unknown names fill the remaining roles in their usual order.
    after_ids = max(columns[role] for role in list(kind.names)[: kind.ids]) + 1
    spare = [place for place in range(after_ids, len(names)) if place not in columns.values() and names[place] != "-"]
    return columns | dict(zip((role for role in kind.names if role not in columns), spare, strict=False))


def _may_be_cut_decimals(rows: Sequence[Sequence[str]], kind: Kind) -> bool:
    return all(re.fullmatch(r"-?\d+,\d{1,6}", ",".join(row[kind.ids :])) for row in rows)
