"""Reads files that give peers weights: who is pre-trusted, and what trust to start from."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from config.errors import UsageError
from reputation.eigentrust import Floats, Indices
from vouchd.rank import numbers
from vouchd.rank.column import Mask, Texts
from vouchd.rank.kinds import INITIAL_TRUST, PRETRUST, Kind
from vouchd.rank.layout import Told, survey
from vouchd.rank.source import Warn, canonical, load
from vouchd.rank.table import Table, read_table

SPELLING = "Ids are compared as text, so check its spelling."
_UNKNOWN = f"is pre-trusted but appears in no rating. {SPELLING}"


class _Weights(NamedTuple):
    table: Table
    names: Texts
    amounts: Floats
    """For each name, the sum of its values."""
    total: float


def named_pretrust(names: Sequence[str], ids: Texts) -> Floats:
    places = places_of(np.array([canonical(name) for name in names]), ids)
    if (places < 0).any():
        raise UsageError(f"{names[int(places.argmin())]!r} {_UNKNOWN}")
    weights = np.zeros(len(ids))
    weights[places] = 1 / len(np.unique(places))
    return weights


def read_pretrust(
    path: Path, ids: Texts, warn: Warn, *, has_header: bool | None, admit_unrated: bool
) -> tuple[Texts, Floats]:
    """The ids, with any that were admitted, and the pre-trust of each."""
    table, names, amounts, total = _read(path, PRETRUST, "pre-trust", ids, warn, has_header)
    if (unknown := places_of(names, ids) < 0).any():
        if not admit_unrated:
            raise table.fault("peer", unknown, _UNKNOWN)
        warn(_counted(table, unknown, f"{_UNKNOWN} It is ranked, as go-eigentrust does"))
        ids = np.union1d(ids, names[unknown])
    if not total:
        raise UsageError(f"{table.origin.name} gives every peer a pre-trust of 0. Give at least one more.")
    weights: Floats = np.bincount(places_of(names, ids), amounts, len(ids)) / total
    return ids, weights


def read_initial_trust(path: Path, ids: Texts, warn: Warn, *, has_header: bool | None) -> Floats:
    """An earlier run's scores are the usual start, so peers that have since gone are no fault."""
    table, names, amounts, _ = _read(path, INITIAL_TRUST, "initial trust", ids, warn, has_header)
    known = (places := places_of(names, ids)) >= 0
    if not amounts[known].any():
        raise UsageError(f"{table.origin.name} gives no peer in the ratings any initial trust. Mend it, or drop -i.")
    if not known.all():
        warn(_counted(table, ~known, "has initial trust but appears in no rating, and is left out"))
    weights: Floats = np.bincount(places[known], amounts[known], len(ids)) / amounts[known].sum()
    return weights


def places_of(names: Texts, ids: Texts) -> Indices:
    """Where each name is among the sorted ids, or -1."""
    places = _exact_places(names, ids)
    # Ids may come back from the output, with the apostrophe that keeps one from running as a formula.
    escaped = (places < 0) & np.strings.startswith(names, b"'")
    places[escaped] = _exact_places(np.array([name[1:] for name in names[escaped].tolist()], np.bytes_), ids)
    return places


def _exact_places(names: Texts, ids: Texts) -> Indices:
    places = np.minimum(np.searchsorted(ids, names), len(ids) - 1)
    return np.where(ids[places] == names, places, -1)


def _read(path: Path, kind: Kind, noun: str, ids: Texts, warn: Warn, has_header: bool | None) -> _Weights:
    data, origin = load(path)
    layout = survey(data, kind, origin, warn, Told(has_header=has_header, is_id=lambda cell: cell.encode() in ids))
    if not layout.named and layout.width > 2:
        raise origin.fault(layout.first_line, f"{noun} has an id and a value on each line, and this has more.")
    table = read_table(data, layout, origin, kind.names)
    values, (names, codes) = numbers.values(table), table.columns["peer"]
    if (negative := values < 0).any():
        raise origin.fault(table.lines[negative.argmax()], f"{noun} cannot be negative. Give 0 or more.")
    return _Weights(table, names, np.bincount(codes, values).astype(np.float64, copy=False), values.sum())


def _counted(table: Table, which: Mask, complaint: str) -> str:
    others = int(which.sum()) - 1
    return f"{table.fault('peer', which, complaint)}{f' (likewise {others:,} more)' * bool(others)}."
