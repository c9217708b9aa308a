"""Says where the scores of a file differ from those that go-eigentrust gives it."""

from collections.abc import Iterator

import numpy as np

from config.display import count
from config.errors import UsageError
from reputation.ranking import Ratings
from vouchd.rank.column import Texts


def in_ratings(ratings: Ratings, pairs: Ratings) -> Iterator[str]:
    """`pairs` are `ratings`, summed."""
    own = int(np.count_nonzero(ratings.raters == ratings.rated))
    if negative := int(np.count_nonzero(ratings.values < 0)):
        theirs = "It takes the rater's trust away from the rated, even below 0."
        yield f"Scores differ from go-eigentrust's over {count(negative, 'negative rating')}. {theirs}"
    if own:
        yield f"Scores differ from go-eigentrust's over {count(own, 'self-rating')}. It counts them."
    if repeats := len(ratings.values) - own - len(pairs.values):
        yield f"Scores differ from go-eigentrust's over {count(repeats, 'repeated pair')}. It does not add them up."


def in_raw_ids(ids: Texts, *, uniform: bool) -> Iterator[str]:
    """Refuses ids that go-eigentrust would not take as the same numbers."""
    padded = np.strings.startswith(ids, b"0") & (ids != b"0")
    if (odd := ~np.strings.isdigit(ids) | padded).any():
        rule = "--raw-peer-ids and -F need ids that are whole numbers without leading zeros"
        raise UsageError(f"{rule}, and {ids[odd.argmax()].decode()!r} is none. Drop the flag to read ids as text.")
    if uniform and (unused := max(map(int, ids.tolist())) + 1 - len(ids)):
        theirs = "It makes each a peer, with a part of the uniform pre-trust."
        yield f"Scores differ from go-eigentrust's over {count(unused, 'unused number')} among the ids. {theirs}"
