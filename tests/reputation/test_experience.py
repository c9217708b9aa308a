import pytest

from tests.reputation.scene import SOURCE, Scene


@pytest.mark.parametrize(
    ("outcomes", "reputation"),
    [([1], 1), ([0], 0), ([1, 0], 0.7), ([0, 1], 0.3), ([1, 0, 0], 0.49), ([1, 0, 1], 0.79), ([0, 1, 1], 0.51)],
)
def test_first_outcome_sets_the_reputation_and_later_ones_move_it_by_alpha(outcomes, reputation):
    scene = Scene()
    scene.dealt_with(SOURCE, *outcomes)
    known = scene.ledger.sources[SOURCE]
    assert known.reputation == pytest.approx(reputation)
    assert (known.good, known.bad, known.last) == (outcomes.count(1), outcomes.count(0), outcomes[-1])
