"""Finds ids that are told apart, though they are likely one id typed in two ways."""

import unicodedata

import numpy as np

from vouchd.rank.column import Texts


def first_twins(ids: Texts) -> tuple[str, str] | None:
    """Two ids that differ only in case, in the width of their letters or by a final full stop."""
    chars = ids.view(np.uint8)
    marked = ((chars >= ord("A")) & (chars <= ord("Z"))) | (chars > 127) | (chars == ord("."))
    if not marked.any():
        return None
    spellings: dict[str, str] = {}
    for name in map(bytes.decode, ids.tolist()):
        if (other := spellings.setdefault(unicodedata.normalize("NFKC", name).lower().rstrip("."), name)) != name:
            return other, name
    return None
