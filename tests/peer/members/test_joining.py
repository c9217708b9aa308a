from concurrent.futures import ThreadPoolExecutor

import pytest
from msgspec.structs import replace

from config.errors import VouchdError
from peer.recovery import backup
from protocol.invite import Invite
from testbed.cluster import wait_for
from tests.peer.members.conducts import inviting_anyway
from tests.peer.members.trees import grow, listed, pending, restart, tree
from tests.peer.scenes import get_and_rate, has_neighbours, outcomes, search, why


@pytest.mark.parametrize("kind", [{}, {"closed": True}, {"members_only": True}], ids=["open", "closed", "members-only"])
def test_joining_is_the_whole_set_up(cluster, kind):
    alder = cluster.add("alder").start(**kind)
    invite = alder.invite("Björk")
    assert pending(restart(alder)) == ["Björk"]
    birch = cluster.add("birch", {"daemon.name": ""}).start(invite)

    for _ in range(2):
        assert tree(alder) == tree(birch) == {"alder": None, "Björk": "alder"}
        assert [listed(birch, alder)[key] for key in ("name", "stance", "standing")] == ["alder", "vouched", 1]
        assert [listed(alder, birch)[key] for key in ("name", "stance", "standing")] == ["Björk", None, 0.5]
        assert (birch.status()["name"], birch.status()["members_only"]) == ("Björk", "members_only" in kind)
        assert pending(alder) == [] and alder.client.post("trust")["row"] == {}
        restart(alder)
        restart(birch, invite)
    has_neighbours(alder, 1)
    birch.offer("spam.txt", b"spam")
    get_and_rate(alder, "spam", "bad")
    assert why(alder, "björk")["standing"] == 0


def test_invite_that_is_no_good_is_refused_with_its_reason(cluster):
    alder, birch = grow(cluster, birch="alder")
    elsewhere = Invite.parse(cluster.add("elsewhere").start(members_only=True).invite("x"))
    good, used = Invite.parse(alder.invite("good")), alder.invite("used")
    cluster.add("first").start(used)
    revoked = alder.invite("revoked")
    alder.client.post("revoke_invite", invite=revoked)
    newcomer = cluster.add("newcomer")
    for invite, reason in (
        (used, "used by someone else"),
        (alder.invite("late", expires_in=1e-6), "has expired"),
        (revoked, "has been revoked"),
        (replace(good, token=bytes(16)), "altered"),
        (replace(good, founder=birch.identity.id), "altered"),
        (replace(good, inviter=birch.identity.id), "altered"),
        (replace(good, token=elsewhere.token), "another network"),
        (replace(elsewhere, addresses=good.addresses), "another network"),
        (good.plain(), "members-only"),
    ):
        with pytest.raises(VouchdError, match=reason):
            newcomer.start(str(invite))
    assert not listed(alder, newcomer) and pending(alder) == ["good"]
    assert tree(newcomer.start(str(good)))["good"] == "alder"
    with pytest.raises(VouchdError, match="has been used"):
        alder.client.post("revoke_invite", invite="used")


def test_two_racers_get_one_place(cluster):
    alder, birch = grow(cluster, birch="alder")
    for round_ in range(3):
        invite = Invite.parse(alder.invite(f"winner{round_}"))
        # One asks the inviter itself, and the other its neighbour.
        invites = str(invite), str(replace(invite, addresses=invite.addresses[::-1]))
        with ThreadPoolExecutor(2) as pool:
            racers = [pool.submit(cluster.add(f"racer{round_}{n}").start, one) for n, one in enumerate(invites)]
        assert sorted(str(racer.exception()) for racer in racers) == [
            "Cannot join: the invite has been used by someone else. Ask for a new one.",
            "None",
        ]
    wait_for(lambda: len(tree(birch)) == 5, "news of the winners")


def test_guest_cannot_invite_even_with_a_changed_daemon(cluster):
    alder = cluster.add("alder").start(members_only=True)
    guest = cluster.add("guest").start(alder.invite("guest", guest=True))
    with pytest.raises(VouchdError, match="guest cannot invite"):
        guest.invite("friend")
    with pytest.raises(VouchdError, match="is a guest"):
        alder.client.post("pretrust", action="handover", peer=guest.id)
    guest.conduct = inviting_anyway
    invite, friend = restart(guest).invite("friend"), cluster.add("friend")
    with pytest.raises(VouchdError, match="members-only"):
        friend.start(invite)
    invite, guest.conduct = guest.invite("other"), alder.conduct
    restart(guest)
    with pytest.raises(VouchdError, match="inviter is a guest"):
        cluster.add("other").start(invite)
    assert tree(alder).keys() == {"alder", "guest"} and not listed(alder, friend)


def test_newcomer_waits_for_an_inviter_that_is_away_and_learns_no_addresses(cluster):
    alder, birch, _ = grow(cluster, birch="alder", cedar="alder")
    invite, newcomer = birch.invite("elm"), cluster.add("elm")
    birch.settings["network.listen"] = birch.status()["listen"]
    birch.stop()
    with pytest.raises(VouchdError, match="inviter is away"):
        newcomer.start(invite)
    assert alder.status()["listen"].split(":")[0].encode() not in newcomer.home.database.read_bytes()
    birch.start()
    assert tree(newcomer.start(invite))["elm"] == "birch"


def test_newcomer_fetches_the_chains_of_those_who_answer_it(cluster):
    line = {"network.discover": False}
    peers = [cluster.add("alder", line).start(members_only=True)]
    for name in ("birch", "cedar"):
        peers.append(cluster.add(name, line).start(peers[-1].invite(name)))
    alder, birch, cedar = peers
    cedar.offer("atlas.txt", b"atlas")
    get_and_rate(birch, "atlas", "good")
    elm = cluster.add("elm", line).start(alder.invite("elm"))
    assert tree(elm).keys() == {"alder", "elm"}
    answer = elm.client.post("search", words="atlas")
    assert cedar.id in {source["peer"] for source in answer["results"][0]["sources"]}
    assert (answer["votes"]["received"], answer["votes"]["failed"], answer["notice"]) == (1, 0, "")
    assert elm.client.post("get", what="atlas", source=cedar.id)["state"] == "finished"

    fir = cluster.add("fir", line).start(cedar.invite("fir"))
    assert len(fir.client.post("fetch_members")["members"]) == 5


def test_peer_that_joined_by_a_plain_invite_can_invite_and_can_take_a_place(cluster):
    alder = cluster.add("alder").start()
    birch = cluster.add("birch").start(alder)
    alder.offer("notes.txt", b"notes")
    get_and_rate(birch, "notes", "good")
    cedar = cluster.add("cedar").start(birch.invite("cedar"))
    assert listed(cedar, birch)["stance"] == "vouched" and listed(birch, cedar)["invited"]
    assert tree(cedar) == {"alder": None}

    restart(birch, alder.invite("birch"))
    assert outcomes(birch, alder) == (1, 0)
    wait_for(lambda: tree(cedar).get("cedar") == "birch", "cedar's certificate to find its root")
    has_neighbours(restart(cedar), 2)
    assert tree(alder) == {"alder": None, "birch": "alder", "cedar": "birch"}
    assert search(cedar, "notes")


def test_damaged_database_opens_no_lock(cluster):
    alder, birch = grow(cluster, birch="alder")
    birch.settings["network.listen"] = birch.status()["listen"]
    birch.stop()
    birch.home.database.write_bytes(b"damaged" * 1000)
    has_neighbours(birch.start(), 1)
    assert birch.status()["members_only"] and tree(birch) == tree(alder)


def test_restoring_a_backup_does_not_make_a_used_invite_good_again(cluster, tmp_path):
    alder = cluster.add("alder").start(members_only=True)
    invite, alder.settings["network.listen"] = alder.invite("birch"), alder.status()["listen"]
    alder.client.post("backup", file=str(tmp_path / "backup"))
    cluster.add("birch").start(invite)
    alder.stop()
    assert backup.restore(alder.home, tmp_path / "backup", force=True)["revoked_invites"] == 1
    has_neighbours(alder.start(), 1)
    with pytest.raises(VouchdError, match="revoked"):
        cluster.add("second").start(invite)
