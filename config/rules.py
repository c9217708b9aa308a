"""The community tracker's fuzzy rule file."""

from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta

from config.errors import UsageError
from config.settings import Amount, Section
from config.text import read_toml

DEFAULT = Path(__file__).with_name("rules.toml")
Trapezoid = tuple[Amount, Amount, Amount, Amount]
Terms = Annotated[dict[str, Trapezoid], Meta(min_length=1, max_length=9)]
VARIABLES = "time", "posts", "donated", "score"


class Rules(Section, frozen=True):
    time: Terms
    posts: Terms
    donated: Terms
    score: Terms
    rules: Annotated[list[tuple[str, str, str, str]], Meta(min_length=1, max_length=1000)]

    def __post_init__(self) -> None:
        for place, variable in enumerate(VARIABLES):
            terms = getattr(self, variable)
            for term, corners in terms.items():
                if list(corners) != sorted(corners) or corners[0] == corners[-1]:
                    raise ValueError(f"the corners of {variable}.{term} must rise")
            for number, rule in enumerate(self.rules, 1):
                if rule[place] not in terms:
                    raise ValueError(f"rule {number} names {rule[place]!r}, but {variable} has {', '.join(terms)}")

    @property
    def inputs(self) -> tuple[Terms, Terms, Terms]:
        return self.time, self.posts, self.donated


def load(path: Path) -> Rules:
    try:
        return msgspec.convert(read_toml(path), Rules)
    except msgspec.ValidationError as error:
        raise UsageError(f"{path}: {str(error).replace('`$.', '`')}.") from None
