"""Works out from a file's first lines where its rows start, what separates cells and what each column means."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from config.errors import UsageError
from vouchd.rank import header, opening
from vouchd.rank.clues import Clues
from vouchd.rank.kinds import NUMBER, RATINGS, Kind
from vouchd.rank.opening import Line, split
from vouchd.rank.source import Origin, Warn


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


class Told(NamedTuple):
    """What the caller knows about a file."""

    roles: Sequence[str] = ()
    """The user's names for the columns, which overrule a header."""
    has_header: bool | None = None
    valued: bool = True
    """Whether any column but the ids matters."""
    timed: bool = False
    """Whether a column of times is needed."""
    is_id: Callable[[str], bool] = lambda _: False
    """No title starts with an id."""

    @property
    def places(self) -> dict[str, int]:
        return {role: place for place, role in enumerate(self.roles) if role != "-"}


class _Top(NamedTuple):
    """A file's first lines, sorted into what stands above the rows and the rows."""

    separator: str
    width: int
    titles: Sequence[Line]
    header: Line | None
    names: Sequence[str]
    body: Sequence[Line]


def survey(data: bytes, kind: Kind, origin: Origin, warn: Warn, told: Told) -> Layout:
    lines, comments = opening.sample(data)
    if not lines:
        raise UsageError(f"{origin.name} holds no {kind.noun}.")
    remarks = "".join(f"{comment.text}\n" for comment in comments)
    konect = re.search(r"^% *(sym|asym|bip)\s", remarks, re.MULTILINE)
    if konect and konect[1] == "bip":
        raise UsageError(f"{origin.name} is marked `% bip`: its columns number different things, not peers.")
    top = _top(lines, comments, kind, told, konect=bool(konect))
    if not top.body:
        raise UsageError(f"{origin.name} holds no {kind.noun}, only a header.")

    first, rows = top.body[0], [split(line.text, top.separator) for line in top.body]
    if kind is RATINGS and not told.roles:
        _refuse_matrix(lines, top.separator, origin)
    columns = told.places or _columns(top, rows, kind, origin, told)
    if top.width < kind.ids or max(columns.values()) >= top.width:
        raise origin.fault(first.number, f"{first.text[:60]!r} has too few columns. Expected {', '.join(columns)}.")
    for line in top.titles:
        warn(origin.at(line.number, _skipping(line, top, kind, told)))
    if doubt := _doubt(top, rows, columns, kind, told, konect=bool(konect)):
        warn(origin.at((top.header or first).number, doubt))
    if told.timed and "time" not in columns:
        advice = header.time_advice(Clues.of(top.names or [""] * top.width, rows), columns)
        raise UsageError(
            f"--model combined needs a column of times, and finds none for certain in {origin.name}. {advice}"
        )

    named = bool(told.roles) or kind.is_header(top.names)
    undirected = konect[1] == "sym" if konect else bool(re.search(r"^# *Undirected graph", remarks, re.MULTILINE))
    # Ambiguous comments are only found by the reader, so it starts above any that stand before the first row.
    above = max(filter(None, (top.header, *top.titles)), default=None)
    number, offset = (above.number + 1, data.index(b"\n", above.offset) + 1) if above else (1, 0)
    heading = top.header.text if top.header else ""
    return Layout(kind, top.separator, number, offset, top.width, columns, named, heading, undirected)


def _top(lines: Sequence[Line], comments: Sequence[Line], kind: Kind, told: Told, *, konect: bool) -> _Top:
    named, separator = opening.named_header(lines, kind) if told.has_header is not False else (None, "")
    if named:
        names, at = split(named.text, separator), lines.index(named)
        return _Top(separator, len(names), lines[:at], named, names, lines[at + 1 :])
    separator = opening.usual_separator(lines, kind, konect=konect)
    rows = [split(line.text, separator) for line in lines]
    width = opening.usual_width(rows, kind)
    if told.has_header is False:
        return _Top(separator, width, [], None, [], lines)
    count = opening.count_titles(rows, width, kind, told.places)
    count = next((position for position in range(count) if told.is_id(rows[position][0])), count)
    count = max(count, bool(told.has_header))
    titles, body = lines[:count], lines[count:]
    for at in reversed(range(count)):
        # Rows may leave their last cells empty, and are then narrower than their header.
        padded = separator.strip() and any(line.text.count(separator) >= len(rows[at]) - 1 for line in body)
        if (len(rows[at]) == width or (len(rows[at]) > width and padded)) and _is_worded(rows[at]):
            names = rows[at]
            return _Top(separator, len(names), [*titles[:at], *titles[at + 1 :]], titles[at], names, body)
    above = [comment for comment in comments if comment.number < lines[0].number]
    if above and not titles and (names := opening.commented_header(above[-1], separator, width, kind)):
        return _Top(separator, width, [], above[-1], names, body)
    return _Top(separator, width, titles, None, [], body)


def _refuse_matrix(lines: Sequence[Line], separator: str, origin: Origin) -> None:
    first, *rows = (split(line.text, separator) for line in lines)
    # Among numbers, only an empty corner tells a matrix from a few ratings that happen to look like one.
    if header.is_matrix(first, rows) and (not first[0] or _is_worded(first)):
        raise origin.fault(lines[0].number, "this is a matrix. Give one rating on each line, as from,to,value.")


def _is_worded(cells: Sequence[str]) -> bool:
    return not any(map(NUMBER.fullmatch, cells))


def _columns(top: _Top, rows: Sequence[Sequence[str]], kind: Kind, origin: Origin, told: Told) -> dict[str, int]:
    line = top.header or top.body[0]
    clues = Clues.of(top.names or [""] * top.width, rows)
    try:
        if len(top.names) >= kind.ids:
            return header.settle(clues, kind, valued=told.valued)
        if told.has_header is None and len(rows[0]) == top.width and _misplaces_names(rows[0], kind):
            raise header.Unsettled(f"{line.text[:60]!r} does not say which columns are ids")
        if kind is RATINGS and top.titles and _lacks_first_name(split(top.titles[-1].text, top.separator), clues):
            line, clues = top.titles[-1], Clues.of(["row", *split(top.titles[-1].text, top.separator)], rows)
            raise header.Unsettled("the rows have one column more than this header, and it may only number them")
        if kind is RATINGS and told.valued and header.has_times_third(clues):
            raise header.Unsettled("the third column could hold times or values")
    except header.Unsettled as doubt:
        raise origin.fault(line.number, f"{doubt}. {header.advice(clues, kind)}") from None
    return {role: place for place, role in enumerate(kind.names) if place < max(top.width, kind.ids)}


def _misplaces_names(cells: Sequence[str], kind: Kind) -> bool:
    """Whether this seems to be a header under which reading by position would go wrong. Single letters may be ids."""
    usual = dict(enumerate(kind.names))
    found = {place: kind.role(cell) for place, cell in enumerate(cells) if len(cell) > 1}
    return any(role not in (None, usual.get(place)) for place, role in found.items()) and _is_worded(cells)


def _lacks_first_name(title: Sequence[str], clues: Sequence[Clues]) -> bool:
    """R writes no name above its row numbers."""
    return len(title) == len(clues) - 1 > 1 and _is_worded(title) and clues[0].counts_up and clues[0].cells[0] == "1"


def _skipping(line: Line, top: _Top, kind: Kind, told: Told) -> str:
    if told.has_header and not top.header and line is top.titles[-1]:
        return f"skipped {line.text[:60]!r} as a header. If it is a row of {kind.noun}, give --csv-header=false."
    return f"skipped {line.text[:60]!r} as a title or header."


def _doubt(
    top: _Top, rows: Sequence[Sequence[str]], columns: Mapping[str, int], kind: Kind, told: Told, *, konect: bool
) -> str:
    """What the user should know about a reading that is the documented one, but may not be the one meant."""
    clues = Clues.of(top.names or [""] * top.width, rows)
    if told.roles:
        skipped = [column for column in clues if column.is_direction and column.place not in columns.values()]
        if any(cell.lower() == "undirected" for column in skipped for cell in column.cells):
            return f"--columns skips {skipped[0].name!r}, so undirected links count one way. Name it `type` there."
        return ""
    if top.header and not kind.is_header(top.names):
        reading = ", ".join(f"{top.names[place]!r} as {role}" for role, place in columns.items())
        advice = " --columns changes that." * (kind is RATINGS)
        if told.has_header and top.width == kind.ids:
            advice += " If it is no header, give --csv-header=false."
        return f"this header is read by position: {reading}.{advice}"
    if top.header:
        unread = [column for column in clues[max(columns[role] for role in kind.id_roles) :] if column.holds_numbers]
        if "value" not in columns and any(column.place not in columns.values() for column in unread):
            return "no column is named as the value, so each row counts 1."
        if "value" in columns and not (value := clues[columns["value"]]).names_a_merit and not kind.role(value.name):
            advice = "--columns changes that." if kind is RATINGS else "If it is none, remove that column."
            return f"{value.name!r} is read as the value. {advice}"
        return ""
    if kind is RATINGS and told.has_header is None and top.width == kind.ids and _stands_apart(rows):
        return f"{top.body[0].text[:60]!r} is read as a rating. If it is a header, give --csv-header."
    if top.separator == "," and all(re.fullmatch(r"-?\d+,\d{1,6}", ",".join(row[kind.ids :])) for row in rows):
        advice = " If the order is not from,to,value, give --columns." * (kind is RATINGS)
        return f"the last comma is read as a separator. If it is a decimal comma, quote values.{advice}"
    if kind is RATINGS and not konect and len(clues) > 3 and clues[3].holds_numbers and not clues[3].holds_times:
        return "with no header, the columns are read as from,to,value,time. --columns changes that."
    return ""


def _stands_apart(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row is two words that no other has, where ids do recur."""
    below = [cell for row in rows[1:] for cell in row]
    return _is_worded(rows[0]) and not {*rows[0]} & {*below} and len({*below}) < len(below)
