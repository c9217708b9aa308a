from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reputation import ranking
from reputation.experience import DAY
from reputation.ranking import Ratings, global_trust, reached, standings, strongest_path, summed, vote_scores
from tests import oracle

peers = st.integers(0, 5)


def ratings(*rows):
    return Ratings(*(np.array(column, kind) for column, kind in zip(zip(*rows, strict=True), "ppdd", strict=False)))


@given(st.lists(st.tuples(peers, peers, st.integers(-5, 9)), min_size=1), st.sets(peers, min_size=1))
def test_global_trust_matches_networkx(rows, pretrusted):
    sums = defaultdict(Counter)
    for rater, rated, value in rows:
        sums[rater][rated] += value
    pretrust = np.isin(range(6), [*pretrusted]) / len(pretrusted)
    trust = global_trust(summed(ratings(*rows), 6), pretrust, 0.15, 1e-9)
    assert oracle.l1(dict(enumerate(trust)), oracle.eigentrust(sums, pretrusted)) < 1e-8


@pytest.mark.parametrize("band", [1, 2])
def test_trust_crosses_bands_even_empty_ones(monkeypatch, band):
    monkeypatch.setattr(ranking, "_BAND", band)
    trust = global_trust(summed(ratings((0, 4, 3), (0, 1, 1), (4, 0, 2)), 5), np.eye(5)[0], 0.15, 1e-9)
    assert oracle.l1(dict(enumerate(trust)), oracle.eigentrust({0: {4: 3, 1: 1}, 4: {0: 2}}, [0])) < 1e-8


def test_only_positive_ratings_lead_anywhere():
    pairs, pretrust = summed(ratings((0, 1, 1), (1, 2, -1), (1, 3, 2), (4, 0, 1)), 5), np.eye(5)[0]
    assert reached(pairs, pretrust).tolist() == [True, True, False, True, False]
    assert [strongest_path(pairs, pretrust, 0.15, peer) for peer in range(5)] == [[0], [0, 1], [], [0, 1, 3], []]


@pytest.mark.parametrize(("a", "path"), [(0.15, [0, 2, 3]), (0.8, [1, 3])])
def test_strongest_path_weighs_pretrust_against_length(a, path):
    """The long way brings 0.75(1−a)², and the short one 0.25(1−a)."""
    pairs = summed(ratings((0, 2, 1), (2, 3, 1), (1, 3, 1)), 4)
    assert strongest_path(pairs, np.array([0.75, 0.25, 0, 0]), a, 3) == path


def test_ratings_that_cancel_give_no_trust_despite_rounding():
    pairs = summed(ratings((0, 1, 0.1), (0, 1, 0.2), (0, 1, -0.3), (2, 1, -0.3), (2, 1, 0.1), (2, 1, 0.2)), 3)
    assert pairs.values.tolist() == [0, 0]


def test_standing_is_scaled_without_the_pretrusted():
    trust = np.array([0.55, 0.01, 0.2, 0.2, 0.04, 0])
    assert standings(trust, np.arange(6) < 2) == pytest.approx([1, 1, 1, 1, 0.2, 0])


def test_votes_weigh_by_standing_and_age():
    pairs = ratings((0, 2, 7, 0), (1, 2, -1, 90 * DAY))
    scores = vote_scores(pairs, np.array([1, 0.25, 0]), 0.9, 2, 90)
    assert scores == pytest.approx([0.9, 0.9, (1.8 + 0.5) / (2 + 0.5 + 0.25)])


def test_repeated_rating_is_one_vote_at_its_latest_time():
    pairs = summed(ratings((0, 1, -1, 0), (0, 1, -1, 900 * DAY), (0, 1, -1, 5), (0, 2, 1, 900 * DAY)), 3)
    assert vote_scores(pairs, np.ones(3), 0.9, 1, 90)[1] == pytest.approx(0.45)


def test_stranger_cannot_fade_other_votes_by_post_dating():
    pairs = ratings((0, 1, -1, 0), (2, 1, 1, 9000 * DAY))
    assert vote_scores(pairs, np.array([1.0, 0, 0]), 0.9, 1, 90)[1] == pytest.approx(0.45)
