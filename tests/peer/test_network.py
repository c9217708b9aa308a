import sqlite3
from pathlib import Path

import pytest
from msgspec.structs import replace

from config.errors import VouchdError
from protocol.invite import Invite
from testbed.cluster import Daemon, wait_for
from tests.peer.scenes import content, friends, get_and_rate, has_neighbours, neighbours, outcomes, search


def chain_of_four(cluster, ttl):
    chain = [cluster.add(name, {"network.discover": False, "network.ttl": ttl}) for name in "abcd"]
    for inviter, daemon in zip([None, *chain], chain, strict=False):
        daemon.start(inviter)
    assert [daemon.status()["neighbours"] for daemon in chain] == [1, 2, 2, 1]
    return chain


def test_file_three_hops_away_arrives_byte_for_byte(cluster):
    first, _, _, last = chain_of_four(cluster, ttl=3)
    last.offer("Far Away.bin", data := content(2.5))
    (result,) = search(first, "far away")
    assert [source["peer"] for source in result["sources"]] == [last.id]
    assert Path(first.client.post("get", what=result["hash"][:8])["path"]).read_bytes() == data
    assert first.status()["neighbours"] == 1


def test_ttl_2_reaches_two_hops_and_not_three(cluster):
    first, _, third, last = chain_of_four(cluster, ttl=2)
    third.offer("map near.txt", b"two hops")
    last.offer("map far.txt", b"three hops")
    assert [result["name"] for result in search(first, "map")] == ["map near.txt"]


@pytest.mark.parametrize("secret", [None, bytes(32)])
def test_peer_without_the_secret_cannot_join_a_closed_network(cluster, secret):
    founder = cluster.add("founder").start(closed=True)
    invite = Invite.parse(founder.client.get("invite")["invite"])
    with pytest.raises(VouchdError, match="Cannot join"):
        cluster.add("outsider").start(str(replace(invite, secret=secret)))
    assert founder.client.get("peers")["peers"] == []
    assert neighbours(cluster.add("invited").start(str(invite))) == {founder.id}


def test_network_outlives_the_peer_that_gave_the_invite(cluster):
    founder, alder, birch = friends(cluster, "founder", "alder", "birch")
    invite = founder.client.get("invite")["invite"]
    assert founder.stop() == 0
    newcomer = cluster.add("newcomer").start(invite)
    wait_for(lambda: neighbours(newcomer) == {alder.id, birch.id}, "the newcomer to find both")


def test_full_inviter_still_leads_into_the_network(cluster):
    founder = cluster.add("founder", {"network.max_neighbours": 1}).start()
    alder = cluster.add("alder").start(founder)
    birch = cluster.add("birch").start(founder)
    wait_for(lambda: neighbours(birch) == {alder.id}, "birch to link to alder")
    assert neighbours(founder) == {alder.id}


@pytest.mark.parametrize("ending", [Daemon.stop, Daemon.kill])
def test_restart_keeps_identity_neighbours_and_ratings(cluster, ending):
    alder, birch, cedar = friends(cluster, "alder", "birch", "cedar")
    alder.offer("notes.txt", b"notes")
    get_and_rate(birch, "notes", "good")
    ending(birch)
    birch.start()
    assert birch.status()["id"] == birch.id
    wait_for(lambda: neighbours(birch) == {alder.id, cedar.id}, "the old neighbours")
    assert [download["rating"] for download in birch.client.get("downloads")["downloads"]] == ["good"]
    assert outcomes(birch, alder) == (1, 0)


def test_neighbour_is_redialled_when_it_comes_back(cluster):
    alder, birch = friends(cluster, "alder", "birch")
    alder.settings["network.listen"] = alder.status()["listen"]
    alder.kill()
    with sqlite3.connect(alder.home.database) as database:
        database.execute("DELETE FROM entries WHERE book = 'contacts'")
    has_neighbours(birch, 0)
    alder.start()
    has_neighbours(birch, 1)


def test_blocked_peer_vanishes_from_neighbours_results_and_ballots(cluster):
    alder, birch, pest = friends(cluster, "alder", "birch", "pest")
    pest.offer("song spam.txt", b"spam")
    birch.offer("song.txt", b"song")
    get_and_rate(pest, "song", "bad")
    assert alder.client.post("search", words="song")["votes"]["received"] == 1
    alder.client.post("block", peer=pest.id)
    answer = alder.client.post("search", words="song")
    assert [result["name"] for result in answer["results"]] == ["song.txt"]
    assert answer["votes"]["received"] == 0
    assert neighbours(alder) == {birch.id}


def test_charter_passes_to_a_successor_and_spreads(cluster):
    founder, heir, other = friends(cluster, "founder", "heir", "other")
    with pytest.raises(VouchdError, match="holder"):
        heir.client.post("pretrust", action="add", peer=heir.id)
    founder.client.post("pretrust", action="handover", peer=heir.id)
    founder.client.post("search", words="sync")
    heir.client.post("pretrust", action="add", peer=heir.id)
    heir.client.post("pretrust", action="remove", peer=founder.id)
    for daemon in (founder, other, cluster.add("late").start(other)):
        wait_for(lambda daemon=daemon: daemon.status()["pretrusted"] == [heir.id], "the new charter")


def test_home_of_one_network_refuses_to_join_another(cluster):
    alder, _ = friends(cluster, "alder", "birch")
    elsewhere = cluster.add("elsewhere").start()
    alder.stop()
    with pytest.raises(VouchdError, match="another network"):
        alder.start(elsewhere)


def test_founder_that_nobody_joined_may_join_another_network(cluster):
    alone, elsewhere = cluster.add("alone").start(), cluster.add("elsewhere").start()
    alone.stop()
    assert alone.start(elsewhere).status()["network"] == elsewhere.status()["network"]
