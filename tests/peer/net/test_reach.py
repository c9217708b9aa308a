from pathlib import Path

from protocol.invite import Invite
from testbed.cluster import wait_for
from tests.peer.scenes import get_and_rate, why


def settled(daemon):
    return wait_for(lambda: (now := daemon.status())["reachability"] != "unknown" and now, "a dial-back")


def test_host_name_works_in_advertise_invites_hits_and_vote_checks(cluster):
    named = cluster.add("named", {"network.advertise": "localhost:0"}).start()
    assert Invite.parse(named.client.get("invite")["invite"]).addresses[0].host == "localhost"
    asker = cluster.add("asker").start(named)
    assert settled(named)["reachability"] == "reachable"
    named.offer("notes.txt", b"notes")
    file = asker.client.post("get", what="notes")["hash"]
    named.client.post("rate", hash=file, rating="good")
    assert wait_for(lambda: (now := why(asker, file)["votes"])["checked"] and now, "a check")["failed"] == 0


def test_wrong_advertise_is_reported_and_costs_neither_uploads_nor_standing(cluster):
    asker = cluster.add("asker").start()
    lost = cluster.add("lost", {"network.advertise": asker.status()["listen"]}).start(asker)
    assert any("Check --advertise" in warning for warning in settled(lost)["warnings"])
    lost.offer("notes.txt", b"notes")
    download = get_and_rate(asker, "notes", "good")
    assert Path(download["path"]).read_bytes() == b"notes"
    lost.client.post("rate", hash=download["hash"], rating="good")
    assert [voter["check"] for voter in why(asker, download["hash"])["voters"]] == ["uncheckable"]
