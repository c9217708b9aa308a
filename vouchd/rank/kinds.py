"""The sorts of file that `rank` reads, and the names that their headers give to columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*(e[-+]?\d+)?", re.IGNORECASE)
_VALUE = "v value weight rating score trust sign amount"


@dataclass(frozen=True)
class Kind:
    """What a sort of file holds."""

    noun: str
    ids: int
    """How many of the first roles are ids. The value comes next."""
    names: Mapping[str, str]
    """The roles in their usual order, each with the names that headers give it."""

    @property
    def id_roles(self) -> list[str]:
        return list(self.names)[: self.ids]

    def role(self, cell: str) -> str | None:
        word = re.sub(r"\(.*\)|[\W_]", "", cell.lower())
        spellings = {word, word.removesuffix("id"), word.removesuffix("nodeid")}
        return next((role for role, names in self.names.items() if spellings & {*names.split()}), None)

    def is_header(self, cells: Sequence[str]) -> bool:
        return {*self.id_roles} <= {*map(self.role, cells)} and not any(map(NUMBER.fullmatch, cells))

    def has_value(self, cells: Sequence[str]) -> bool:
        return len(cells) > self.ids and bool(NUMBER.fullmatch(cells[self.ids]))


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
INITIAL_TRUST = Kind("initial trust", 1, PRETRUST.names)
