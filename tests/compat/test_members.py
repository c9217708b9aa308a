"""A released network on its way to being members-only."""

from testbed.cluster import wait_for
from tests.compat.installs import CURRENT
from tests.peer.members.trees import all_hear, listed, tree
from tests.peer.scenes import get_and_rate, has_neighbours, neighbours, outcomes, search


def upgrade(one):
    one.stop()
    one.install = CURRENT
    return one.start()


def test_closed_network_is_upgraded_peer_by_peer_and_locked(release, peer):
    alder = peer("alder", release).found("--closed")
    everyone = alder, birch, cedar, away = (
        alder,
        *(peer(name, release).join(alder) for name in ("birch", "cedar", "away")),
    )
    for one in everyone:
        has_neighbours(one, 3)
        one.offer(f"{one.name} atlas.txt", one.name.encode())
    pairs = list(zip(everyone, [*everyone[1:], alder], strict=True))
    for one, other in pairs:
        get_and_rate(one, other.name, "good")
        one.client.post("vouch", peer=other.id)
    secret = alder.vouchd("invite")["invite"]
    alder.install = CURRENT
    assert "older version" in alder.attempt("lock")[1]["error"] and alder.attempt("status")[0] == 0
    for one in (birch, alder):
        has_neighbours(upgrade(one), 3)
    away.stop()

    versions = {one["name"]: one["version"] for one in alder.vouchd("lock")["admitted"]}
    assert versions == {"birch": "current", "cedar": "older", "away": "unknown"}
    assert cedar.id[:8] in str(alder.status()["warnings"])
    assert "first release" in alder.attempt("pretrust", "handover", cedar.id)[1]["error"]
    elm = peer("elm", CURRENT).found("--join", birch.invite("elm"))
    assert elm.client.post("get", what="cedar atlas", source=cedar.id)["state"] == "finished"

    # The released peer is a door, but what comes through it counts for nothing with the others.
    stranger = peer("stranger", release).found("--join", secret)
    stranger.offer("stranger atlas.txt", b"stranger")
    assert neighbours(stranger) == {cedar.id} and search(cedar, "stranger") and not search(elm, "stranger")

    for one in (cedar, away):
        upgrade(one)
    for one, other in pairs:
        has_neighbours(one, 4)
        assert one.status()["members_only"] and listed(one, other)["stance"] == "vouched"
        assert outcomes(one, other) == (1, 0)
    assert tree(alder) == {"alder": None, "birch": "alder", "cedar": "alder", "away": "alder", "elm": "birch"}
    has_neighbours(stranger, 0)
    assert peer("late", release).attempt("run", "--detach", "--listen=127.0.0.1:0", "--join", secret)[0] == 1


def test_notice_crosses_a_released_peer_which_takes_a_personal_invite_as_a_plain_one(release, peer):
    line = {"network.discover": False}
    alder = peer("alder", CURRENT, line).found("--closed")
    birch = peer("birch", CURRENT, line).found("--join", alder.invite("birch"))
    between = peer("between", release, line).found("--join", alder.invite("between"))
    beyond = peer("beyond", CURRENT, line).join(between)
    for one in (birch, between, beyond):
        alder.client.post("vouch", peer=one.id)
    birch.client.post("vouch", peer=beyond.id)
    for _ in range(2):
        alder.client.post("trust", now=True)
    alder.client.post("expel", peer="birch")
    all_hear([beyond], "birch")
    epoch = alder.client.post("trust", now=True)
    assert (set(epoch["roster"]), epoch["liars"]) == ({alder.id, between.id, beyond.id}, [])
    wait_for(lambda: between.status()["epoch"] == epoch["epoch"], "the summary")
