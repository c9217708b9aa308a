"""What a section of the report is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from markupsafe import Markup

Record = dict[str, str | float]


@dataclass(frozen=True)
class Cell:
    text: str
    aside: str = ""
    """Shown fainter, after the text."""


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    caption: str
    headings: Sequence[str]
    rows: Sequence[tuple[str, Sequence[Cell]]]


@dataclass(frozen=True)
class Figure:
    """Charts side by side, under one legend."""

    kind: ClassVar[str] = "figure"
    title: str
    caption: str
    charts: Sequence[Markup]
    legend: dict[str, str] = field(default_factory=dict)
    """The colour of each label."""
    folded: bool = False
    dots: bool = False
    """The legend is of dots, not lines."""


@dataclass(frozen=True)
class Section:
    title: str
    method: str
    blocks: Sequence[Table | Figure]
    records: dict[str, list[Record]] = field(default_factory=dict)
    """The figures behind it, by the name of their CSV file."""
    exports: dict[str, Table | Markup] = field(default_factory=dict)
    """Tables and charts that also get a file of their own, by its name."""
