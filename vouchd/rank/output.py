"""Writes scores, best first."""

from typing import NamedTuple, TextIO

import msgspec
import numpy as np

from config.spreadsheet import as_text
from reputation.eigentrust import Floats
from vouchd.rank.column import Texts


class Ranking(NamedTuple):
    ids: list[str]
    scores: list[float]


def best_first(ids: Texts, scores: Floats) -> Ranking:
    order = np.argsort(-scores, kind="stable")
    return Ranking([*map(bytes.decode, ids[order].tolist())], scores[order].tolist())


def write_csv(ranking: Ranking, stream: TextIO) -> None:
    """With `csv` and `repr`, this would take as long as reading ten ratings for each peer."""
    cells = [peer if peer.isalnum() else _quoted(as_text(peer)) for peer in ranking.ids]
    numbers = msgspec.json.encode(ranking.scores)[1:-1].decode().split(",")
    stream.write("i,v\n")
    stream.write("\n".join(map(",".join, zip(cells, numbers, strict=True))))
    stream.write("\n")


def _quoted(cell: str) -> str:
    """No id holds a line break."""
    return '"' + cell.replace('"', '""') + '"' if "," in cell or '"' in cell else cell
