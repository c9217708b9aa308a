"""Writes scores, best first."""

import csv
from typing import TextIO

import numpy as np

from peer.rank.table import Texts
from reputation.eigentrust import Floats

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def best_first(ids: Texts, scores: Floats) -> dict[str, float]:
    order = np.argsort(-scores, kind="stable")
    return dict(zip(map(bytes.decode, ids[order].tolist()), scores[order].tolist(), strict=True))


def write_csv(scores: dict[str, float], stream: TextIO) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(("i", "v"))
    writer.writerows((f"'{peer}" if peer.startswith(_FORMULA_STARTS) else peer, v) for peer, v in scores.items())
