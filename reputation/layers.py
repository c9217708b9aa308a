"""Layers and marks (Mahapatra and others, table I). Higher up, praise earns less and blame costs more."""

from bisect import bisect_right

LAYERS = 6
_FIRST_SCORES = 16, 31, 50, 71, 86
_GOOD = 9, 5, 4, 3, 2, 1
_BAD = -1, -2, -3, -4, -5, -9


def layer_of(score: float) -> int:
    return 1 + bisect_right(_FIRST_SCORES, score)


def score_to_reach(layer: int) -> int:
    """The least that opens content in a layer from 3 on. Every member reaches those below."""
    return _FIRST_SCORES[layer - 3]


def step(score: float, good: bool) -> int:
    """What a mark does to a provider with this score."""
    return (_GOOD if good else _BAD)[layer_of(score) - 1]


def reach(score: float) -> int:
    """The highest layer of content open to a member."""
    return min(LAYERS, layer_of(score) + 1)
