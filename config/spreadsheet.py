"""Keeps a CSV cell from running as a formula."""

_FORMULA_STARTS = "=+-@＝＋－＠"


def as_text(cell: str) -> str:
    """A spreadsheet may drop blanks and invisible marks before it looks for a formula, so they count as its start."""
    first = cell[:1]
    return f"'{cell}" if first and (first in _FORMULA_STARTS or first.isspace() or not first.isprintable()) else cell
