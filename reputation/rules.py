"""The fuzzy rules by which a community tracker scores its members."""

from typing import Annotated

from msgspec import Meta

from config.settings import Amount, Section

Trapezoid = tuple[Amount, Amount, Amount, Amount]
Terms = Annotated[dict[str, Trapezoid], Meta(min_length=1, max_length=9)]
VARIABLES = "time", "posts", "donated", "score"


class Rules(Section, frozen=True):
    """A checked rule file: the terms of each variable, and the rules over them."""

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
