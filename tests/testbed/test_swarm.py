import json
import subprocess
import sys
from pathlib import Path

import pytest

from config.errors import UsageError
from testbed.measures import Counts
from testbed.scenario import Attackers, Files, Forgery, Honest, Scenario
from testbed.sim.simulation import simulate
from testbed.swarm.driver import Swarm, run

TESTBED = str(Path(sys.executable).with_name("vouchd-testbed"))
# Every peer holds every file and always answers, so nothing below depends on a draw.
FILES = Files(count=2, rarest=1, commonest=1, answers=1)
HONEST = Honest(count=3, pretrusted=2, freeloaders=0, accidents=0)
BRIEF = {"epochs": {"row_window": 0.5}, "swap": {"enabled": False}}


def swarm_of(cluster, tmp_path, model, **changes):
    scenario = Scenario(**{"queries": 4, "honest": HONEST, "files": FILES, "settings": BRIEF} | changes)
    return Swarm(cluster, tmp_path / "stage.json", scenario, model, 1)


def test_bad_sources_of_failed_downloads_are_counted_as_in_the_simulator():
    honest = Honest(count=4, pretrusted=1, freeloaders=0, accidents=1)
    scenario = Scenario(cycles=1, queries=5, tries=2, honest=honest, files=FILES, settings=BRIEF)
    for cycles in (run(scenario, "none", 1), simulate(scenario, "none", 1).cycles):
        counts = sum(cycles, Counts())
        assert (counts.queries, counts.satisfied, counts.downloads, counts.fakes) == (5, 0, 10, 10)


def test_voting_keys_pass_their_checks_and_whitewashers_return_under_new_keys(cluster, tmp_path):
    attackers = Attackers(count=2, spies=1, whitewash=True, voting_keys=5, endorse_keys=True)
    swarm, ids, rows = swarm_of(cluster, tmp_path, "combined", attackers=attackers), [], []
    for cycle in range(2):
        counts = swarm.cycle(cycle)
        assert (counts.queries, counts.satisfied, counts.failed) == (4, 4, 0)
        assert counts.ballots >= 4 * (2 + 5)
        ids.append([daemon.id for daemon in swarm.daemons.values()])
        rows.append(set(swarm.daemons[3].client.post("trust")["row"]))
        assert len(rows[-1]) == 1 + 5
        assert ids[-1][4] in rows[-1]
    assert [old == new for old, new in zip(*ids, strict=True)] == [True, True, True, True, False]
    assert rows[0].isdisjoint(rows[1])


def test_forged_ballots_fail_their_checks_and_careless_peers_share_decoys_onward(cluster, tmp_path):
    attackers, forgery = Attackers(count=2, fake="shared"), Forgery(ballots=60)
    swarm = swarm_of(cluster, tmp_path, "combined", attackers=attackers, forgery=forgery)
    swarm.world.seats[2].careless = True
    assert swarm.cycle(0).failed > 0

    def offers():
        results = swarm.daemons[0].client.post("search", words="track 1")["results"]
        return {result["hash"]: {source["peer"] for source in result["sources"]} for result in results}

    decoy = next(file for file, sources in offers().items() if swarm.daemons[3].id in sources)
    for daemon in (swarm.daemons[1], swarm.daemons[2]):
        daemon.client.post("search", words="track 1")
        daemon.client.post("rate", hash=decoy, rating="good")
    assert offers()[decoy] == {swarm.daemons[seat].id for seat in (2, 3, 4)}


def test_an_edge_list_is_refused():
    with pytest.raises(UsageError, match=r"overlay\.edges"):
        run(Scenario().on_overlay(Path("edges.txt")), None, 1)


def test_the_command_downloads_a_file_anew_for_each_query_and_prints_the_figures(tmp_path):
    path = tmp_path / "calm.toml"
    path.write_text(
        "cycles = 1\nhonest = {freeloaders = 0, accidents = 0}\n"
        "files = {count = 1, rarest = 1, commonest = 1, answers = 1}\nsettings.epochs.row_window = 0.5\n"
    )
    command = [TESTBED, "swarm", str(path), "--peers", "3", "--queries", "7", "--model", "none", "--json"]
    figures = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert [figures[key] for key in ("peers", "queries", "downloads", "fake", "satisfied")] == [3, 7, 7, 0, 1]


def test_one_shot_keys_are_admitted_below_a_gate_and_serve_their_chunks(cluster, tmp_path):
    attackers = Attackers(count=2, fake="fresh", one_shot=True, invited=1)
    swarm = swarm_of(cluster, tmp_path, "none", attackers=attackers, membership="members", chunks=2, queries=2)
    assert swarm.cycle(0).satisfied == 2
    founder, seen = swarm.daemons[0], set()
    for words in ("track 0", "track 1"):
        fake = min(founder.client.post("search", words=words)["results"], key=lambda result: len(result["sources"]))
        [source] = founder.client.post("why", subject=fake["hash"])["sources"]
        assert source["origin"]["through"][-1]["name"] == "gate-0"
        assert founder.client.post("get", what=fake["hash"])["done_bytes"] > 1 << 20
        seen.add(source["peer"])
    assert len(seen - {daemon.id for daemon in cluster.daemons}) == 2
