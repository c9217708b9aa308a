"""Decides from a header which column holds what, and refuses a header that leaves it open."""

from collections.abc import Mapping, Sequence

from vouchd.rank.clues import Clues
from vouchd.rank.kinds import NUMBER, RATINGS, Kind

_GEPHI_EXTRAS = (["id"], ["label"], ["kind"], ["timeset"], ["interval"])
# Among fewer rows, peers numbered 1, 2, 3 may well rate in turn.
_MANY_ROWS = 20


class Unsettled(Exception):
    """Says what the header leaves open."""


def settle(clues: Sequence[Clues], kind: Kind, *, valued: bool = True) -> dict[str, int]:
    """Each role's place. Ids without known names come first. Unless `valued`, only the ids are looked for."""
    places = _named(clues, kind)
    if not {*kind.id_roles} <= {*places}:
        places |= _leading_ids(clues, places, kind)
    if not valued:
        return {role: places[role] for role in kind.id_roles}
    spare = [column for column in clues if column.place not in places.values()]
    if kind is RATINGS and (direction := next((column for column in spare if column.is_direction), None)):
        places["type"] = direction.place
        spare = [column for column in spare if column is not direction and column.words not in _GEPHI_EXTRAS]
    if "value" in places:
        _check_amount(clues[places["value"]], spare)
    elif value := _value(spare, max(places[role] for role in kind.id_roles)):
        places["value"] = value.place
        spare.remove(value)
    times = [column for column in spare if column.holds_times and not column.names_an_id]
    if "time" in kind.names and "time" not in places and len(times) == 1:
        places["time"] = times[0].place
    return places


def has_times_third(clues: Sequence[Clues]) -> bool:
    """Whether ratings without a header seem to have their times before their values."""
    if len(clues) < 4 or clues[3].holds_times or not clues[3].holds_numbers:
        return False
    return clues[2].holds_years or clues[2].holds_times


def advice(clues: Sequence[Clues], kind: Kind) -> str:
    """How to settle the columns, with the likeliest answer as the example."""
    if kind is not RATINGS:
        return "Give the file the header `peer,value`, and no other column of numbers."
    roles: dict[int, str] = {}

    def take(role: str, *choices: Sequence[Clues]) -> None:
        free = [column.place for choice in choices for column in choice if column.place not in roles]
        if free:
            roles[free[0]] = role

    known = {role: [column for column in clues if _role(column, clues, kind) == role] for role in kind.names}
    take("type", [column for column in clues if column.is_direction])
    take("time", known["time"], [each for each in clues if each.holds_times or (each.holds_years and not each.name)])
    take("time", [each for each in clues if each.names_a_moment and "time" not in roles.values()])
    first = 0 if known["from"] and known["to"] else int(_numbers_rows(clues))
    # A survey's "Whom do you trust?" speaks of a merit, but holds names.
    plain = [e for e in clues[first:] if not (e.names_a_record or (e.names_a_merit and e.holds_numbers))]
    takers = [*known["to"], *(column for column in clues if column.takes)]
    take("from", known["from"], [each for each in clues if each.gives], [e for e in plain if e not in takers], clues)
    take("to", takers, plain, clues)
    numeric = [column for column in clues if column.holds_numbers and not (column.names_no_value or column.names_an_id)]
    likely = [column for column in numeric if column in plain and not column.holds_years]
    take("value", [each for each in numeric if each.names_a_merit], known["value"], likely)
    unvalued = " Values must be numbers; without any, each row counts 1." * ("value" not in roles.values())
    return f"Say what each column holds, as in {_option(roles, clues)} (- skips a column).{unvalued}"


def time_advice(clues: Sequence[Clues], places: Mapping[str, int]) -> str:
    """How to add a time to the columns that are settled."""
    spare = [column for column in clues if column.place not in places.values()]
    if not spare:
        return "Add one, with the header `time` if the others have headers."
    likeliest = max(spare, key=lambda column: (column.holds_times, column.names_a_moment, column.place))
    roles = {place: role for role, place in places.items()} | {likeliest.place: "time"}
    return f"If it has one, name it, as in {_option(roles, clues)}."


def is_matrix(first: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether the same ids run along the first line and down the first column of the rows below, beside numbers."""
    across, down = list(first[1:]), [row[0] for row in rows if row]
    cells = (cell for row in rows for cell in row[1:] if cell)
    return len(across) > 2 and len(down) > 2 and across[: len(down)] == down and all(map(NUMBER.fullmatch, cells))


def _option(roles: Mapping[int, str], clues: Sequence[Clues]) -> str:
    return "--columns " + ",".join(roles.get(column.place, "-") for column in clues)


def _named(clues: Sequence[Clues], kind: Kind) -> dict[str, int]:
    places: dict[str, int] = {}
    for column in clues:
        if (role := _role(column, clues, kind)) and places.setdefault(role, column.place) != column.place:
            raise Unsettled(f"both {clues[places[role]].name!r} and {column.name!r} could be the {role}")
    return places


def _role(column: Clues, clues: Sequence[Clues], kind: Kind) -> str | None:
    role = kind.role(column.name)
    if role and len(column.name) == 1 and not kind.is_header([each.name for each in clues]):
        # The v of `u,v,w` is a peer.
        return role if list(kind.names).index(role) == column.place else None
    # `rating_id` numbers the ratings, and is not one.
    return None if role not in kind.id_roles and column.names_an_id else role


def _leading_ids(clues: Sequence[Clues], named: dict[str, int], kind: Kind) -> dict[str, int]:
    """The first columns are the ids, as in a file without a header, unless anything speaks against it."""
    ids, rest = clues[: kind.ids], clues[kind.ids :]
    usual = {role: place for place, role in enumerate(kind.id_roles)}
    objections = [
        any(place != usual[role] if role in usual else place < kind.ids for role, place in named.items()),
        any(column.names_a_record or column.names_a_merit or column.is_time for column in ids),
    ]
    if kind is RATINGS and not (ids[0].gives and ids[1].takes):
        objections += [ids[0].takes or ids[1].gives, any(column.names_a_peer for column in rest)]
        if rest and rest[0].place not in named.values() and not (rest[0].is_direction or rest[0].is_time):
            # A third column of unknown meaning is the value, or else it may be an id.
            objections += ["value" in named, rest[0].names_an_id, not rest[0].holds_numbers, _numbers_rows(clues)]
    if any(objections):
        raise Unsettled("the header does not say which columns are ids" + ", and who rates whom" * (kind is RATINGS))
    return usual


def _numbers_rows(clues: Sequence[Clues]) -> bool:
    """Whether the first column seems only to tell the rows apart, with the peers in the next two."""
    if len(clues) < 3:
        return False
    first, second, third = ({*column.cells} for column in clues[:3])
    if clues[0].words in (["id"], ["no"], ["nr"]) or (not clues[0].words and bool(clues[1].words)):
        return True
    in_turn = clues[0].counts_up and len(first) >= _MANY_ROWS and 2 * len(second & third) > len(second)
    return in_turn or (len(first) == len(clues[0].cells) and len(second & third) > max(len(second & first), 1))


def _value(spare: Sequence[Clues], last_id: int) -> Clues | None:
    """The value, where no name is a known one: the only column that could be it, if its place or name agrees."""
    unexplained = [column for column in spare if not (column.names_an_id or column.is_time)]
    after = [column for column in unexplained if column.place > last_id]
    before = [column for column in unexplained if column.place < last_id and column.words and not column.names_no_value]
    numeric = [column for column in (*before, *after) if column.holds_numbers]
    if len(numeric) > 1:
        raise Unsettled(f"either {numeric[0].name!r} or {numeric[1].name!r} could be the value")
    if not numeric and not after:
        return None
    (column,) = numeric or after[:1]
    likely = [column] == after[:1] or column.names_a_merit
    dated = column.holds_times or (column.holds_years and not column.names_a_merit)
    if not (numeric and likely) or column.names_no_value or dated:
        raise Unsettled(f"the header does not say whether {column.name!r} is the value")
    return column


def _check_amount(value: Clues, spare: Sequence[Clues]) -> None:
    """Beside a column of stars, an amount is as likely to be the price."""
    for column in spare:
        if value.words == ["amount"] and column.names_a_merit and column.holds_numbers and not column.names_an_id:
            raise Unsettled(f"either {value.name!r} or {column.name!r} could be the value")
