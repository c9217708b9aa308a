"""Real daemons as hubs and leaves."""

import os
from functools import partial
from pathlib import Path

import pytest

from benchmarks.silent import never_done
from peer.conduct import Conduct
from testbed.cluster import wait_for
from tests.peer.scenes import browse, get_and_rate, has_neighbours, neighbours, offences, search, start_all, warned

HUB, LEAF, LARGE = {"network.role": "hub"}, {"network.role": "leaf"}, {"network.large_from": 2}
IN_LINE = {"network.discover": False}


class Noting(Conduct):
    """Writes down each query that reaches it."""

    def __init__(self, path, *parts):
        super().__init__(*parts)
        self._path = path

    def offers(self, query, portion):
        with self._path.open("a") as notes:
            notes.write(f"{query.words}\n")
        return super().offers(query, portion)


def line(cluster, *roles, settings=IN_LINE):
    daemons = [cluster.add(f"peer{place}", role | settings) for place, role in enumerate(roles)]
    for before, daemon in zip([None, *daemons], daemons, strict=False):
        daemon.start(before)
    return daemons


def count(founder, daemons):
    founder.client.post("trust", now=True)
    wait_for(lambda: all(daemon.status()["large"] for daemon in daemons), "all to hear that the network is large")


def test_leaf_gets_only_the_queries_that_it_can_answer_and_a_new_file_is_found(cluster, tmp_path):
    hub, asker = line(cluster, HUB, LEAF)
    source = cluster.add("source", LEAF | IN_LINE)
    source.conduct = partial(Noting, notes := tmp_path / "notes")
    notes.touch()
    source.start(hub)

    def is_spared():
        notes.write_text("")
        return not search(asker, "heron") and not notes.read_text()

    wait_for(is_spared, "the hub to have the leaf's table")
    source.offer("Heron.txt", b"heron")
    wait_for(lambda: search(asker, "her"), "the new file to be found")
    assert Path(get_and_rate(asker, "heron", "good")["path"]).read_bytes() == b"heron"
    assert [entry["name"] for entry in browse(asker, source)["entries"]] == ["shared"]
    status = hub.status()
    assert (status["role"], status["hubs"], status["leaves"], status["large"]) == ("hub", 0, 2, False)
    assert [peer["role"] for peer in asker.client.get("peers")["peers"] if peer["neighbour"]] == ["hub"]


def test_leaf_relays_nothing_and_says_so_when_nobody_does(cluster):
    one, middle, other = line(cluster, LEAF, LEAF, LEAF)
    one.offer("heron.txt", b"heron")
    assert search(middle, "heron") and not search(other, "heron")
    assert warned(other, "leaves relay nothing")


def test_search_stops_nearby_on_sources_that_count_and_a_far_vote_is_still_heard(cluster):
    settings = IN_LINE | LARGE | {"network.enough_sources": 1, "votes.friends": 0}
    asker, near, *_, far = daemons = line(cluster, LEAF, HUB, HUB, HUB, HUB, LEAF, settings=settings)
    near.offer("heron near.txt", b"near")
    far.offer("heron far.txt", b"far")
    get_and_rate(far, "heron near", "bad")
    asker.client.post("pretrust", action="add", peer=near.id)
    count(asker, daemons)

    def names(**options):
        answer = asker.client.post("search", words="heron", **options)
        return sorted(result["name"] for result in answer["results"]), answer["nearby"], answer["votes"]["received"]

    wait_for(lambda: names() == (["heron near.txt"], True, 1), "the far leaf's vote to be in its table")
    assert names(all=True)[:2] == (["heron far.txt", "heron near.txt"], False)
    assert asker.client.post("get", what="heron far")["state"] == "finished"
    assert not any(map(offences, daemons))


def test_friend_beyond_the_floods_reach_is_asked_in_person(cluster):
    friend, source, asker = daemons = line(cluster, {}, {}, {"network.ttl": 1}, settings=IN_LINE | LARGE)
    source.offer("heron.txt", b"heron")
    get_and_rate(friend, "heron", "bad")
    asker.client.post("vouch", peer=friend.id)
    assert search(asker, "heron")[0]["verdict"] == "unknown"
    count(friend, daemons)
    assert search(asker, "heron")[0]["verdict"] == "avoid"


def test_leaf_turns_plain_for_a_friend_that_looks_for_no_other_neighbour(cluster):
    pace = LARGE | {"network.role_interval": 0.05, "network.hub_after": 3600}
    hubs = line(cluster, HUB, HUB, settings=IN_LINE | pace)
    inviter = cluster.add("inviter", pace).start(hubs[0])
    hubs[1].offer("heron.txt", b"heron")
    count(hubs[0], [inviter])
    wait_for(lambda: inviter.status()["role"] == "leaf", "the inviter to become a leaf")
    friend = cluster.add("friend", IN_LINE | {"network.neighbours": 1}).start(inviter.invite("friend"))
    wait_for(lambda: inviter.status()["role"] == "peer", "the inviter to relay for its friend")
    assert search(friend, "heron") and neighbours(friend) == {inviter.id}


def test_neighbour_that_ends_no_flood_holds_up_no_search(cluster):
    """Waiting for it once would outlast the test."""
    asker, source, silent = (cluster.add(name, {"network.flood_wait": 200}) for name in ("asker", "source", "silent"))
    silent.conduct = never_done
    start_all(asker, source, silent)
    source.offer("heron.txt", b"heron")
    assert search(asker, "heron")


@pytest.mark.skipif("VOUCHD_SCALE" not in os.environ, reason="it runs 40 daemons: run `make test-scale`")
@pytest.mark.timeout(600)
def test_roles_choose_themselves_survive_the_loss_of_hubs_and_end_when_the_network_shrinks(cluster):
    pace = {"network.large_from": 30, "network.hub_after": 0, "network.role_interval": 0.5, "network.retry_longest": 5}
    founder = cluster.add("founder", pace | HUB).start()
    refuser, *others = [cluster.add(f"peer{n}", pace | ({} if n else LEAF)).start(founder) for n in range(39)]
    refuser.offer("heron.txt", b"heron")
    count(founder, others)

    def roles():
        return {daemon: daemon.status()["role"] for daemon in others}

    def formed():
        now = list(roles().values())
        return "peer" not in now and 3 <= now.count("hub") < now.count("leaf")

    wait_for(formed, "hubs to form", 180)
    hubs = [daemon for daemon, role in roles().items() if role == "hub"]
    for hub in hubs[: len(hubs) // 2]:
        hub.kill()
        others.remove(hub)
    for daemon in others:
        wait_for(partial(search, daemon, "heron"), f"{daemon.name} to find the file")
    assert "now a hub" not in refuser.home.log.read_text()
    while len(others) > 6:
        others.pop().stop()
    wait_for(lambda: neighbours(founder), "the founder to have neighbours")
    founder.client.post("trust", now=True)
    wait_for(lambda: set(roles().values()) == {"peer"}, "all to be plain peers again")
    has_neighbours(founder, len(others) + 1)
