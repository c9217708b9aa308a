import pytest

from config.errors import VouchdError
from testbed.cluster import wait_for
from tests.peer.members.conducts import making_up_acquaintances
from tests.peer.members.trees import all_hear, expelled, listed, restart, tree
from tests.peer.scenes import friends, get_and_rate, has_neighbours, neighbours, outcomes, search, start_all


def test_lock_finds_peers_far_off_and_away_and_keeps_places(cluster):
    line = {"network.discover": False}
    alder = cluster.add("alder", line).start(closed=True)
    birch = cluster.add("birch", line).start(alder.invite("birch"))
    cedar = cluster.add("cedar", line).start(birch.invite("cedar"))
    far = cluster.add("far", line).start(cedar)
    away, pest = cluster.add("away", line).start(far), cluster.add("pest", line).start(far)
    secret = far.client.get("invite")["invite"]
    away.stop()
    alder.client.post("block", peer=pest.id)
    with pytest.raises(VouchdError, match="holder"):
        birch.client.post("lock")

    shown = alder.client.post("lock", dry_run=True)
    assert [(peer["name"], peer["version"]) for peer in shown["admitted"]] == [("away", "unknown"), ("far", "current")]
    assert not alder.status()["members_only"]
    unseen = cluster.add("unseen", line).start(secret)
    assert alder.client.post("lock", only=[peer["id"] for peer in shown["admitted"]])["members"] == 5
    assert tree(alder) == {"alder": None, "birch": "alder", "cedar": "birch", "far": "alder", "away": "alder"}

    away.start()
    wait_for(lambda: away.status()["members_only"] and neighbours(far) == {cedar.id, away.id}, "the lock")
    with pytest.raises(VouchdError, match="members-only"):
        cluster.add("late").start(secret)
    wait_for(lambda: "members-only" in str(unseen.status()["warnings"]), "the one left out to say so")
    restart(unseen, away.invite("unseen")).offer("atlas.txt", b"atlas")
    wait_for(lambda: search(alder, "atlas"), "its hit to count")
    assert tree(alder)["unseen"] == "away"


def test_successor_that_had_no_place_locks_and_hands_on(cluster):
    alder, birch, cedar = friends(cluster, "alder", "birch", "cedar")
    alder.client.post("pretrust", action="handover", peer=birch.id)
    wait_for(lambda: birch.client.get("members")["holder"] == birch.id, "the charter")
    birch.client.post("lock")
    birch.client.post("pretrust", action="handover", peer=cedar.id)
    wait_for(lambda: cedar.client.get("members")["holder"] == cedar.id, "the charter")
    elm = cluster.add("elm").start(cedar.invite("elm"))
    has_neighbours(elm, 3)
    assert elm.status()["members_only"]
    assert tree(elm) == {"alder": None, "birch": "alder", "cedar": "birch", "elm": "cedar"}
    birch.client.post("expel", peer=elm.id)
    all_hear([alder, cedar], "elm")


def test_forgotten_peer_stays_off_the_list_until_it_comes_back(cluster):
    alder, birch, cedar = friends(cluster, "alder", "birch", "cedar")
    birch.offer("notes.txt", b"notes")
    get_and_rate(alder, "notes", "good")
    alder.client.post("vouch", peer=birch.id)
    with pytest.raises(VouchdError, match="connected"):
        alder.client.post("forget", peer=birch.id)
    birch.stop()
    has_neighbours(alder, 1)
    alder.client.post("forget", peer=birch.id[:8])
    has_neighbours(restart(alder), 1)
    assert [peer["id"] for peer in alder.client.get("peers")["peers"]] == [cedar.id]
    birch.start()
    assert wait_for(lambda: listed(alder, birch), "it to come back")["stance"] is None
    assert outcomes(alder, birch) == (1, 0)


def test_successor_that_expelled_the_founder_before_locking_loses_nobody_on_handing_on(cluster):
    alder, birch, cedar, elm = friends(cluster, "alder", "birch", "cedar", "elm")
    alder.client.post("pretrust", action="handover", peer=birch.id)
    wait_for(lambda: birch.client.get("members")["holder"] == birch.id, "the charter")
    birch.client.post("expel", peer=alder.id)
    birch.client.post("lock")
    birch.client.post("pretrust", action="handover", peer=cedar.id)
    for daemon in (birch, cedar, elm):
        wait_for(lambda one=daemon: one.client.get("members")["holder"] == cedar.id, "the charter")
        has_neighbours(restart(daemon), 2)
        assert [one["id"] for one in daemon.client.get("members")["members"] if one["expelled"]] == [alder.id]


def test_peer_that_makes_up_members_is_named_and_cannot_prevent_the_lock(cluster):
    alder, liar, birch = map(cluster.add, ("alder", "liar", "birch"))
    liar.conduct = making_up_acquaintances
    start_all(alder, liar, birch)
    with pytest.raises(VouchdError, match=f"4,096 are known only from {liar.id[:8]}"):
        alder.client.post("lock")
    alder.client.post("block", peer=liar.id)
    assert [peer["id"] for peer in alder.client.post("lock")["admitted"]] == [birch.id]


def test_lock_prevails_over_a_place_that_the_holder_had_not_heard_of(cluster):
    alder = cluster.add("alder").start(closed=True)
    birch, pine = cluster.add("birch").start(alder.invite("birch")), cluster.add("pine").start(alder)
    for daemon in (alder, birch, pine):
        has_neighbours(daemon, 2)
        daemon.settings["network.listen"] = daemon.status()["listen"]
    alder.stop()
    restart(pine, birch.invite("pine"))
    early, out = (cluster.add(name).start(pine.invite(name)) for name in ("early", "out"))
    wait_for(lambda: "out" in tree(pine), "its place")
    pine.client.post("expel", peer=out.id)
    all_hear([birch], "out")
    for daemon in (birch, pine, early, out):
        daemon.stop()
    assert alder.start().client.post("expel", peer=pine.id, dry_run=True)["unsure"]
    alder.client.post("lock")
    for daemon in (birch, pine, early):
        daemon.start()
        wait_for(lambda one=daemon: one.status()["members_only"], "the lock")
    late = cluster.add("late").start(pine.invite("late"))

    agreed = {"alder": None, "birch": "alder", "pine": "alder", "early": "pine", "late": "pine", "out": "pine"}
    for daemon in (alder, birch, pine, early, late):
        wait_for(lambda one=daemon: one.client.post("fetch_members") and tree(one) == agreed, "one tree")
    assert tree(restart(birch)) == agreed
    with pytest.raises(VouchdError, match="only those who came in through you"):
        birch.client.post("expel", peer="pine")
    alder.client.post("expel", peer=birch.id)
    all_hear([alder, pine, early, late], "birch", "out")
    assert expelled(restart(pine)) == {"birch", "out"}


def test_peer_known_only_by_hearsay_is_left_out_by_the_id_that_the_list_shows(cluster):
    alder = cluster.add("alder", {"network.discover": False}).start(closed=True)
    birch = cluster.add("birch").start(alder)
    has_neighbours(alder, 1)
    alder.settings["network.listen"] = alder.status()["listen"]
    alder.stop()
    far = cluster.add("far").start(birch)
    wait_for(lambda: listed(birch, far), "birch to meet it")
    far.stop()
    has_neighbours(alder.start(), 1)
    named_by = {peer["id"]: peer["named_by"] for peer in alder.client.post("lock", dry_run=True)["admitted"]}
    assert named_by[far.id] == birch.id
    alder.client.post("expel", peer=far.id[:8])
    assert [peer["id"] for peer in alder.client.post("lock")["admitted"]] == [birch.id]
