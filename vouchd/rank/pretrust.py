"""Reads who is pre-trusted, and how much."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from config.errors import UsageError
from reputation.eigentrust import Floats, Indices
from vouchd.rank import numbers
from vouchd.rank.column import Texts
from vouchd.rank.layout import PRETRUST, survey
from vouchd.rank.source import Warn, canonical, load
from vouchd.rank.table import read_table

_UNKNOWN = "is pre-trusted but appears in no rating. Ids are compared as text, so check its spelling."


def named_pretrust(names: Sequence[str], ids: Texts) -> Floats:
    places = _places(np.array([canonical(name) for name in names]), ids)
    if (places < 0).any():
        raise UsageError(f"{names[int(places.argmin())]!r} {_UNKNOWN}")
    weights = np.zeros(len(ids))
    weights[places] = 1 / len(np.unique(places))
    return weights


def read_pretrust(path: Path, ids: Texts, warn: Warn) -> Floats:
    data, origin = load(path)
    layout = survey(data, PRETRUST, origin, warn, is_id=lambda cell: cell.encode() in ids)
    if not layout.named and layout.width > 2:
        raise origin.fault(layout.first_line, "pre-trust has an id and a value on each line, and this has more.")
    table = read_table(data, layout, origin, PRETRUST.names)
    values, (names, codes) = numbers.values(table), table.columns["peer"]
    if (negative := values < 0).any():
        raise origin.fault(table.lines[negative.argmax()], "pre-trust cannot be negative. Give 0 or more.")
    places = _places(names, ids)
    # Scores may come back as pre-trust, with the apostrophe that keeps an id from running as a formula.
    escaped = (places < 0) & np.strings.startswith(names, b"'")
    places[escaped] = _places(np.array([name[1:] for name in names[escaped].tolist()], np.bytes_), ids)
    if (places < 0).any():
        raise table.fault("peer", places < 0, _UNKNOWN)
    if not values.any():
        raise UsageError(f"{origin.name} gives every peer a pre-trust of 0. Give at least one more.")
    weights: Floats = np.bincount(places[codes], values, len(ids)) / values.sum()
    return weights


def _places(names: Texts, ids: Texts) -> Indices:
    """Where each name is among the sorted ids, or -1."""
    places = np.minimum(np.searchsorted(ids, names), len(ids) - 1)
    return np.where(ids[places] == names, places, -1)
