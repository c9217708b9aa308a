"""Large networks in the simulators. Bytes are counted, not timed, so they can be tested."""

import os
from random import Random

import pytest

from benchmarks.scale.simulated import HubWorld
from benchmarks.scale.upkeep import SEARCHES
from benchmarks.scale.world import World
from config.settings import Settings
from protocol.hubs import Repute
from testbed import scenario
from testbed.measures import measured
from testbed.sim.hubs import Hubs
from testbed.sim.simulation import Simulation, simulate
from testbed.sim.spread import Spread

slow = pytest.mark.skipif("VOUCHD_SCALE" not in os.environ, reason="it takes a minute: run `make test-scale`")


def test_leaf_is_heard_while_it_and_the_asker_share_one_hub_that_does_not_censor():
    hubs, asker, source = [0, 1, 2], 3, 4
    overlay = Hubs(5, Settings().network, Random(1), lambda seat, hub: Repute(hub, 1), [], hubs)
    overlay.grow()
    heard = [source in next(Spread(overlay, hubs[:n], hubs[:n], Random(1)).rings(asker, [7], {source})) for n in (2, 3)]
    assert heard == [True, False]


def test_query_whose_honest_source_is_never_heard_counts_as_unsatisfied(monkeypatch):
    monkeypatch.setattr(Spread, "rings", lambda self, asker, ttls, matching: [set() for _ in ttls])
    world = scenario.load("censors").resized(60, 100).tuned("network.large_from", 30)
    figures = measured(simulate(world, "combined", 1).cycles).figures()
    assert (figures["queries"] > 20, figures["satisfied"]) == (True, 0)


def test_same_seed_gives_the_same_run_among_hubs():
    world = scenario.load("early-stop", ["churn=0.1"]).resized(60, 100).tuned("network.large_from", 30)
    assert simulate(world, "combined", 1) == simulate(world, "combined", 1)
    assert Simulation(world, "combined", 1).population.network.hubs.hubs


@slow
@pytest.mark.timeout(600)
@pytest.mark.parametrize("name", ["censors", "crowded-shortlist"])
def test_attack_on_a_large_network_leaves_most_queries_satisfied(name):
    assert measured(simulate(scenario.load(name), "combined", 7).cycles).figures()["satisfied"] >= 0.95


@slow
@pytest.mark.timeout(600)
def test_search_among_5000_moves_under_4_mb_and_finds_a_rare_file_and_its_lone_vote():
    rng = Random(1)
    world = World([rng.randbytes(20) for _ in range(5000)], 1)
    kinds = [world.popular() for _ in range(5)], [world.rare() for _ in range(50)]
    network = HubWorld(world, Settings(), rng)
    network.overlay.live_for_an_hour()
    network.overlay.hand_out_tables()
    upkeep = network.overlay.meter.parts.total() / 5000 / SEARCHES
    for wanted in kinds:
        meter, outcomes = network.search(wanted)
        assert meter.parts.total() / len(wanted) + upkeep <= 4e6
        assert sum(one.found and one.heard for one in outcomes) >= 0.98 * len(wanted)
