"""`rank --why`."""

import json
import math
import random
import re
import shlex
from itertools import pairwise

import networkx
import pytest

from tests import oracle
from tests.manual import ROOT, shell_blocks

# With a = 1/2: b = a/8, c = 3a/8 + b/2 = 7a/16 and a = 1/2 + c/2, so a, b and c are 16, 2 and 7 in 25.
TRIANGLE = "a,b,1\na,c,3\nb,c,2\nx,c,9\nx,y,1\nb,y,-4\n"
VOTES = "a,b,5,2024-01-03\na,c,5,2024-01-02\nb,c,-5,2024-01-03\nb,d,-1,2024-01-03\nx,c,5,2024-01-03\n"
COMBINED = ["--model", "combined", "--pre-trusted", "a", "--half-life", 1, "-a", 0.5]


@pytest.fixture
def why(rank):
    return lambda peer, *flags, **files: json.loads(rank("lt", "--why", peer, *flags, as_json=True, **files).out)


def test_text_says_who_gave_the_score_and_by_which_way(rank):
    assert rank("lt", "--why", "c", "--pre-trusted", "a", "-a", 0.5, lt=TRIANGLE).out.splitlines() == [
        "Peer c",
        "Score 0.2800, number 2 of 5. It is made of:",
        "  0.2800 from 3 raters",
        "Each rater passes on its own score in proportion to its positive ratings:",
        "    gave  rating  share  its score  rater",
        "  0.2400       3    75%       0.64  a",
        "  0.0400       2   100%       0.08  b",
        "  0.0000       9    90%          0  x",
        "The strongest path from a pre-trusted peer brings 0.24 of its global trust:",
        "  a -> c (75%)",
        "Model eigentrust.",
    ]


def test_pretrusted_peer_gets_its_part_and_that_of_peers_who_rate_nobody(rank, why):
    answer = why("a", "--pre-trusted", "a", "-a", 0.5, lt=TRIANGLE)
    assert answer["parts"] == pytest.approx({"raters": 0, "pretrust": 0.5, "returned": 0.14, "remainder": 0}, abs=1e-9)
    text = rank("lt", "--why", "a", "--pre-trusted", "a", "-a", 0.5).out
    assert "0.5000 from its own pre-trust\n  0.1400 from peers who rate nobody" in text
    assert "It is pre-trusted" in text


@pytest.mark.parametrize("seed", range(4))
def test_every_part_and_path_matches_networkx(why, seed):
    rng, peers = random.Random(seed), [f"p{k}" for k in range(9)]
    rows = {i: {j: rng.uniform(-3, 9) for j in rng.sample(peers, 3) if j != i} for i in peers[:7]}
    text = "".join(f"{i},{j},{value}\n" for i, row in rows.items() for j, value in row.items())
    graph = networkx.DiGraph()
    for i, row in rows.items():
        total = sum(value for value in row.values() if value > 0)
        graph.add_nodes_from([i, *row])
        graph.add_weighted_edges_from((i, j, 0.85 * value / total) for j, value in row.items() if value > 0)
    pretrust = {"p0": 0.25, "p1": 0.75}
    trust = networkx.pagerank(graph, 0.85, pretrust, tol=1e-14, max_iter=1000)
    returned = 0.85 * sum(trust[peer] for peer in graph if not graph.out_degree(peer))

    def carried(path):
        return (0.15 + returned) * pretrust[path[0]] * math.prod(graph.edges[step]["weight"] for step in pairwise(path))

    for peer in graph:
        answer, own = why(peer, "-p", "pt", lt=text, pt="p0,1\np1,3\n"), pretrust.get(peer, 0)
        gave = {i: trust[i] * graph.get_edge_data(i, peer, {"weight": 0})["weight"] for i in rows if peer in rows[i]}
        parts = {"raters": sum(gave.values()), "pretrust": 0.15 * own, "returned": returned * own, "remainder": 0}
        assert answer["score"] == pytest.approx(trust[peer], abs=1e-9)
        assert answer["parts"] == pytest.approx(parts, abs=1e-9)
        assert {rater["id"]: rater["gave"] for rater in answer["raters"]} == pytest.approx(gave, abs=1e-9)
        paths = [[peer]] if own else [path for p in pretrust for path in networkx.all_simple_paths(graph, p, peer)]
        if best := max(paths, key=carried, default=None):
            assert (answer["path"]["ids"], answer["path"]["carries"]) == (best, pytest.approx(carried(best)))
        else:
            assert answer["path"] is None


@pytest.mark.parametrize("alpha", [0, 0.15, 1])
def test_strongest_path_need_not_be_the_shortest(why, alpha):
    answer = why("z", "--pre-trusted", "a", "-a", alpha, lt="a,z,1\na,b,9\nb,z,1\n")
    assert (answer["path"]["ids"], answer["path"]["shares"]) == (["a", "b", "z"], [0.9, 1])


def test_parts_add_up_even_where_the_iteration_stopped_early(rank, why):
    flags = ["--pre-trusted", "a", "-a", 0.5, "-e", 1]
    answer = why("b", *flags, lt="a,b,1\nb,a,1\n")
    assert (answer["score"], answer["parts"]) == (
        0.5,
        {"raters": 0.25, "pretrust": 0, "returned": 0, "remainder": 0.25},
    )
    assert "0.2500 that the iteration had yet to settle" in rank("lt", "--why", "b", *flags).out


@pytest.mark.parametrize(
    ("flags", "sentence"),
    [
        (["--pre-trusted", "a"], "There is no path of positive ratings to it from a pre-trusted peer."),
        ([], "There is no path from a pre-trusted peer, since none was named."),
    ],
)
def test_missing_path_is_stated(rank, why, flags, sentence):
    assert sentence in rank("lt", "--why", "y", *flags, lt=TRIANGLE).out
    assert why("y", *flags)["path"] is None


def test_votes_and_prior_add_up_to_the_combined_score(rank, why):
    """b and c have equal trust and full standing. The weights are 1 for the prior, 1 for b and 1/2 for a."""
    answer = why("c", *COMBINED, lt=VOTES)
    assert answer["score"] == pytest.approx(1.4 / 2.5)
    assert answer["parts"] == pytest.approx({"raters": 0.2, "prior": 0.36})
    figures = [[rater[key] for key in ("id", "vote", "weight", "age_days", "gave")] for rater in answer["raters"]]
    assert figures == [["b", 0, 1, 0, 0], ["a", 1, 0.5, 1, 0.2], ["x", 1, 0, 0, 0]]
    text = rank("lt", "--why", "c", *COMBINED).out
    assert "0.2000 from 3 raters\n  0.3600 from the prior" in text


def test_badly_rated_peer_is_shown_the_way_to_its_voter(rank, why):
    answer = why("d", *COMBINED, lt=VOTES)
    assert (answer["score"], answer["path"], answer["voter_path"]["ids"]) == (0.45, None, ["a", "b"])
    assert "the rater that weighs most:\n  a -> b (50%)" in rank("lt", "--why", "d", *COMBINED).out


def test_unrated_peer_has_the_prior_alone(why):
    answer = why("x", *COMBINED, lt=VOTES)
    assert (answer["parts"], answer["raters"], answer["voter_path"]) == ({"raters": 0, "prior": 0.9}, [], None)


@pytest.mark.parametrize(
    ("flags", "line"),
    [
        (["-a", 0.5], "and 2 more, giving 0.0556; --json lists all"),
        (["--model", "combined"], "and 2 more, giving 0.1538 and weighing 2; --json lists all"),
    ],
)
def test_cut_list_says_so_and_json_is_whole(rank, why, flags, line):
    """Twelve pre-trusted peers give z a third of all trust, or a vote each beside a prior of weight 1."""
    raters = [f"p{k}" for k in range(12)]
    files = {"lt": "".join(f"{peer},z,1,2024-01-01\n" for peer in raters), "pt": "\n".join(raters)}
    assert line in rank("lt", "-p", "pt", "--why", "z", *flags, **files).out
    assert len(why("z", "-p", "pt", *flags)["raters"]) == 12


def test_ids_stay_text(rank, why):
    rater, rated = "[red]\u202e\x9b2J", "=1+1"
    text = rank("lt", "--why", f"'{rated}", "--pre-trusted", rater, lt=f"{rater},{rated},1\n").out
    assert "  [red]??2J -> =1+1 (100%)" in text
    assert not {"\u202e", "\x9b"} & {*text}
    assert why(rated, "--pre-trusted", rater)["path"]["ids"] == [rater, rated]


def test_scores_are_still_written_to_a_file(rank, tmp_path):
    rank("lt", "--why", "c", "-o", "out", lt=TRIANGLE)
    assert (tmp_path / "out").read_text() == rank("lt").out


@pytest.mark.parametrize("peer", ["C", ""])
def test_unknown_id_is_refused(rank, peer):
    run = rank("lt", "--why", peer, lt=TRIANGLE)
    assert (run.status, run.out) == (2, "")
    assert f"--why names {peer!r}, which appears in no rating" in run.err


def test_guide_prints_what_it_shows(rank):
    page = (ROOT / "docs/guides/rank.md").read_text(encoding="utf-8")
    (ratings,), (shown,) = (re.findall(rf"```{kind}\n(.*?)```", page, re.DOTALL) for kind in ("csv", "text"))
    lines = [shlex.split(line)[2:] for block in shell_blocks("docs/guides/rank.md", "Your own file") for line in block]
    refused, scored, explained = (rank(*line, **{"orders.csv": ratings}) for line in lines)
    assert "--columns -,from,to,value" in refused.err
    expected = oracle.eigentrust({"ann": {"bob": 5, "cy": 1}, "bob": {"cy": 4, "dee": 2}, "eve": {"cy": 5}}, ["ann"])
    assert oracle.l1(scored.scores, expected) < 1e-8
    assert explained.out == shown
