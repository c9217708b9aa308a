"""What a column's name and first cells suggest that it holds, where the name is none of the known ones."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from vouchd.rank import dates
from vouchd.rank.kinds import NUMBER, RATINGS

# Unix times from 1990 to 2039.
RECENT = (6.3e8, 2.2e9)
DIRECTIONS = {"directed", "undirected", "mixed"}

_GIVERS = {*RATINGS.names["from"].split()[1:], "buyer", "customer", "sender", "giver", "follower", "reviewer"}
_TAKERS = {
    *RATINGS.names["to"].split()[1:],
    *("seller", "vendor", "receiver", "recipient", "followed", "followee", "reviewee"),
}
_JUDGED = {"rated", "reviewed", "scored", "graded", "trusted", "endorsed", "followed", "given"}
_PEERS = {"user", "peer", "node", "member", "account", "address"}
_FILLERS = {"id", "name", "no", "nr", "num", "number"}
_RECORDS = {"order", "transaction", "tx", "txn", "trade", "deal", "invoice", "review", "record", "edge", "row", "line"}
_CALENDAR = {"year", "yr", "quarter", "month", "week", "day", "hour", "period", "season", "round"}
_CODES = {"type", "kind", "category", "status", "code", "zip", "no", "nr", "seq", "serial"}
_MOMENTS = {"at", "on", "when", "date", "time", "timestamp", "ts", "epoch", "created", "updated"}
_MERITS = {"stars", "points", "grade", "rating", "score", "trust"}


@dataclass(frozen=True)
class Clues:
    """One column of a file's first lines."""

    place: int
    name: str
    cells: Sequence[str]
    """Those that are not empty."""

    @classmethod
    def of(cls, names: Sequence[str], rows: Sequence[Sequence[str]]) -> list["Clues"]:
        return [
            cls(place, name, [row[place] for row in rows if place < len(row) and row[place]])
            for place, name in enumerate(names)
        ]

    @cached_property
    def words(self) -> list[str]:
        return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.name).lower())

    @property
    def gives(self) -> bool:
        """As `buyer_id` and `rated_by` do."""
        passive = self.words[-1:] == ["by"] and self.words[0] in _JUDGED
        return "from" in self.words or passive or (bool(self._nouns & _GIVERS) and self.names_a_peer)

    @property
    def takes(self) -> bool:
        return "to" in self.words or (bool(self._nouns & _TAKERS) and self.names_a_peer)

    @property
    def names_a_peer(self) -> bool:
        """`seller_id` does, and `seller_stars` does not."""
        return bool(self._nouns) and self._nouns <= _GIVERS | _TAKERS | _PEERS

    @property
    def names_an_id(self) -> bool:
        numbering = self.words[-1:] in (["no"], ["nr"], ["number"]) and self.names_a_record
        return numbering or self.words[-1:] == ["id"] or self.words in (["index"], ["key"], ["unnamed", "0"])

    @property
    def names_a_record(self) -> bool:
        """As `order`, `order_id` and `year` do: neither a peer nor an opinion of one."""
        return bool(self._nouns) and self._nouns <= _RECORDS | _CALENDAR | {"index", "unnamed", "0"}

    @property
    def names_no_value(self) -> bool:
        coded = bool(self.words) and self.words[-1] in _CODES | _CALENDAR and "per" not in self.words
        return coded or self.names_a_record or self.names_a_peer or self.names_a_moment

    @property
    def names_a_merit(self) -> bool:
        """`stars` does, and `rating_user` does not."""
        return bool({*self.words} & _MERITS) and self.words[-1] not in _GIVERS | _TAKERS | _PEERS

    @property
    def names_a_moment(self) -> bool:
        return bool(self.words) and self.words[-1] in _MOMENTS

    @property
    def holds_numbers(self) -> bool:
        return 2 * sum(bool(NUMBER.fullmatch(cell)) for cell in self.cells) >= max(len(self.cells), 1)

    @property
    def counts_up(self) -> bool:
        """As the numbers of rows do."""
        numbers = [int(cell) for cell in self.cells if re.fullmatch("[0-9]{1,18}", cell)]
        return len(numbers) == len(self.cells) > 1 and all(one + 1 == other for one, other in pairwise(numbers))

    @property
    def holds_years(self) -> bool:
        return bool(self.cells) and all(re.fullmatch(r"(19|20)\d\d", cell) for cell in self.cells)

    @cached_property
    def holds_times(self) -> bool:
        return 2 * sum(map(_is_time, self.cells)) > len(self.cells)

    @property
    def is_time(self) -> bool:
        """A large number could be an amount, unless the name speaks of a time too."""
        return self.holds_times and (self.names_a_moment or not self.holds_numbers)

    @property
    def is_direction(self) -> bool:
        """Gephi's Type."""
        kinds = {cell.lower() for cell in self.cells}
        return self.words in (["type"], ["edge", "type"], ["direction"]) and (not kinds or bool(kinds & DIRECTIONS))

    @property
    def _nouns(self) -> set[str]:
        return {*self.words} - _FILLERS


def _is_time(cell: str) -> bool:
    return RECENT[0] < float(cell) < RECENT[1] if re.fullmatch(r"\d{9,10}(\.\d*)?", cell) else dates.is_date(cell)
