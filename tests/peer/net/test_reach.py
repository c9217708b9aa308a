from pathlib import Path

from config.settings import Network
from peer.net.own_address import OwnAddress
from protocol.address import Address, ip_of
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


def test_only_peers_beyond_the_router_are_told_its_outer_port():
    own = OwnAddress(Network(), {})
    own.mapped = Address("11.0.2.1", 55555)
    told = [str(own.in_hello(ip_of(other))) for other in ("11.0.0.1", "192.168.1.3", "2a00::1")]
    assert told == ["0.0.0.0:55555", "[::]:7470", "[::]:7470"]
