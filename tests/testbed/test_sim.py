import os
from pathlib import Path

import networkx
import numpy as np
import pytest
from msgspec.structs import replace

from config.errors import UsageError
from reputation import names, votes
from testbed import scenario
from testbed.invitations import Invitations
from testbed.measures import Counts, measured
from testbed.sim.overlay import read_edges
from testbed.sim.simulation import Simulation, simulate
from testbed.world import words_for


def small(name, peers=40, queries=1000):
    return scenario.load(name).resized(peers, queries)


def figures(name, model, **size):
    return measured(simulate(small(name, **size), model, seed=7).cycles).figures()


@pytest.mark.parametrize("name", scenario.built_in())
def test_scenario_runs(name):
    assert figures(name, "combined", peers=20, queries=40)["downloads"] > 0


def test_same_seed_gives_the_same_run_and_another_seed_does_not():
    first, again, other = (simulate(small("churn", 20, 200), "kalman", seed) for seed in (1, 1, 2))
    assert first == again != other


# The bounds are those promised at full size, widened for a run with a third of the queries.
@pytest.mark.parametrize(("name", "fakes"), [("collective", 0.03), ("spies-25", 0.03), ("whitewash-spies", 0.06)])
def test_default_model_holds(name, fakes):
    default, baseline = figures(name, "combined", queries=2000), figures(name, "none")
    assert default["fake_from_attackers"] <= fakes
    assert default["satisfied"] >= 0.95
    assert baseline["fake_from_attackers"] > 0.3


def test_eigentrust_is_worse_under_spies_than_under_a_collective():
    assert figures("collective", "eigentrust")["fake"] < 0.25 < figures("spies-25", "eigentrust")["fake"]


def test_checks_rise_under_forgery_and_fall_after_it():
    chosen = small("forgers", queries=2400)
    checked = [counts.figures()["checked"] for counts in simulate(chosen, "combined", 7).cycles]
    assert 1.5 * max(checked[7], checked[23]) < min(checked[10:20])


def test_kept_ballots_are_those_that_each_ledger_would_cast():
    week = 7 * 86400
    simulation = Simulation(small("churn", 20, 300).with_members(2).tuned("epochs.interval", week), "combined", 1)
    for cycle in range(4):
        simulation.cycle(cycle)
    peers = simulation.population.peers
    groups = dict.fromkeys(group for peer in peers for group in simulation.population.origins.of[peer.id])
    subjects, words = [simulation._real[0], *(peer.id for peer in peers), *groups], names.words(words_for(0))
    cast = {peer.seat.number: votes.cast(peer.ledger, subjects, words, simulation._now) for peer in peers}
    kept = dict(simulation._electorate.ballots(subjects, range(len(peers)), simulation._now))
    assert kept == {seat: said for seat, said in cast.items() if said} != {}
    assert np.frombuffer(b"".join(kept.values()), votes.VOTE)["age_hours"].max() == 3 * week // 3600


def test_swaps_leave_honest_peers_connected_and_newcomers_with_neighbours():
    chosen = replace(small("churn", 60), settings={"network": {"neighbours": 4, "max_neighbours": 12}})
    run = simulate(chosen, "combined", 7)
    honest = [seat for seat, role in enumerate(run.roles) if role == "honest"]
    before, after = (networkx.Graph(edges) for edges in (run.first_overlay, run.last_overlay))
    assert networkx.is_connected(after.subgraph(honest))
    assert min(degree for _, degree in after.degree) >= 4 and len(after) == 60
    assert after.subgraph(honest).size() > before.subgraph(honest).size()


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("[attackers]\ncuont = 3", "cuont"), ("[attackers]\nspies = 3", "spies"), ("[settings.trust]\nmodl = 1", "model")],
)
def test_mistake_in_a_scenario_is_named(tmp_path, text, complaint):
    (path := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(UsageError, match=complaint):
        scenario.load(str(path))


@pytest.mark.parametrize("text", ["a b\nb c\n", "from,to\r\na,b\r\nb,c\r\n", "# title\n3 2\na\tb\t1\nb\tc\t1\n"])
def test_overlay_is_read_from_an_edge_list(tmp_path, text):
    (path := tmp_path / "edges.txt").write_text(text)
    assert read_edges(path) == (3, [(0, 1), (1, 2)])


@pytest.mark.skipif("VOUCHD_DATASETS" not in os.environ, reason="VOUCHD_DATASETS is not set")
def test_gnutella_crawl_has_its_published_size():
    hosts, edges = read_edges(Path(os.environ["VOUCHD_DATASETS"]) / "gnutella08.txt")
    assert (hosts, len(edges)) == (6301, 20777)


def test_honest_newcomers_and_the_inviters_of_attackers_get_to_serve():
    chosen = small("one-shot", 30, 600).with_members(2)
    simulation = Simulation(chosen, "combined", 7)
    hosts = {seat for seat in Invitations(chosen, 7).hosts if simulation.world.seats[seat].files}
    for cycle in range(6):
        simulation.cycle(cycle)
    newcomer = next(seat for seat in simulation.world.seats[3:] if seat.files and seat.number not in hosts)
    simulation.population.replace(newcomer)
    late = sum((simulation.cycle(cycle) for cycle in range(6, 12)), Counts())
    assert hosts and all(late.uploads.get(seat) for seat in [*hosts, newcomer.number])
    assert late.figures()["fake_from_attackers"] < 0.1
