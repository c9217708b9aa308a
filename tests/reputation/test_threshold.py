import pytest

from config.settings import Votes
from reputation.threshold import Threshold, bounds

LOW, HIGH = 0.606770, 0.845370


def near(expected):
    return pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("ballots", "expected"),
    [(1, (0.238537, 0.420174)), (10, (LOW, HIGH)), (100, (0.784110, 0.953392)), (1000, (0.855292, 0.979060))],
)
def test_bounds_rise_with_the_number_of_ballots(ballots, expected):
    assert bounds(ballots) == near(expected)


@pytest.mark.parametrize(
    ("before", "confirmed", "after"),
    [
        pytest.param((0.8, 0.8), False, (0.7, 0.725), id="failure"),
        pytest.param((0.65, 0.65), False, (LOW, LOW), id="failure near the floor"),
        pytest.param((0.65, 0.7), True, (0.7, 0.775), id="success below the delimiter"),
        pytest.param((0.7, 0.7), True, (0.705, 0.775), id="success at the delimiter"),
        pytest.param((0.83, 0.84), True, (HIGH, HIGH), id="success near the ceiling"),
    ],
)
def test_check_moves_threshold_and_delimiter_by_the_papers_steps(before, confirmed, after):
    threshold = Threshold(Votes())
    threshold.value, threshold.delimiter = before
    threshold.update(confirmed, 10)
    assert (threshold.value, threshold.delimiter) == near(after)


def test_threshold_starts_lowest_and_is_carried_into_each_new_range():
    threshold = Threshold(Votes())
    for ballots, expected in [(10, LOW), (1000, 0.855292), (100, 0.855292), (1, 0.420174)]:
        threshold.fit(ballots)
        assert (threshold.value, threshold.delimiter) == near((expected, expected))
