import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reputation.eigentrust import Edges, NoConvergence, iterate, normalise, rounds_needed, solve

X, Y, Z = b"x", b"y", b"z"
PEER = st.integers(0, 11).map(lambda number: bytes([number]))


@pytest.mark.parametrize(
    ("a", "expected"), [(0.5, [0.217054, 0.302326, 0.480620]), (0.1, [0.165367, 0.440113, 0.394519])]
)
def test_empty_row_follows_uneven_pretrust(a, expected):
    edges = Edges(np.array([0, 0, 2]), np.array([1, 2, 1]), np.array([100 / 175, 75 / 175, 1]))
    trust, _ = iterate(lambda t: edges.spread(t, 3), np.array([50, 0, 100]) / 150, a, 1e-9, 1000)
    assert trust.tolist() == pytest.approx(expected, abs=1e-6)


def test_loop_cannot_keep_all_trust():
    trust = solve({X: {Y: 1}, Y: {Z: 1}, Z: {Y: 1}}, [X], 0.25, 1e-9)
    assert trust == pytest.approx({X: 0.25, Y: 0.428571, Z: 0.321429}, abs=1e-6)


def test_circle_without_damping_says_that_it_never_converges():
    with pytest.raises(NoConvergence, match="a = 0"):
        solve({X: {Y: 1}, Y: {X: 1}}, [X], 0, 1e-6)


def test_ninety_rounds_reach_a_millionth():
    assert rounds_needed(0.15, 1e-6) == 90


def test_row_drops_distrust_and_sums_to_one():
    assert normalise({X: 3, Y: 1, Z: -5}) == {X: 0.75, Y: 0.25}
    assert normalise({X: 0, Y: -1}) == {}


def test_clique_that_nobody_trusts_gets_nothing():
    assert solve({Y: {Z: 1000}, Z: {Y: 1000}}, [X], 0.15, 1e-6) == {X: 1, Y: 0, Z: 0}


@given(
    rows=st.dictionaries(PEER, st.dictionaries(PEER, st.integers(-5, 100))),
    pretrusted=st.lists(PEER, min_size=1, max_size=3),
    a=st.sampled_from([0.05, 0.15, 0.5, 1]),
)
def test_global_trust_is_networkx_personalised_pagerank(rows, pretrusted, a):
    graph = nx.DiGraph()
    graph.add_nodes_from([*pretrusted, *rows, *(peer for row in rows.values() for peer in row)])
    graph.add_weighted_edges_from((i, j, s) for i, row in rows.items() for j, s in row.items() if s > 0 and i != j)
    expected = nx.pagerank(graph, 1 - a, dict.fromkeys(pretrusted, 1), max_iter=2000, tol=1e-11)
    assert solve(rows, pretrusted, a, 1e-6) == pytest.approx(expected, abs=1e-6)
