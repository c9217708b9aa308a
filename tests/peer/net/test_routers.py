"""Peers behind real NAT rules. The tests share one network, in which `hub` is the only relay with a quota."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from config.errors import VouchdError
from config.wire import CHUNK_BYTES
from protocol.address import Address
from protocol.invite import Invite
from testbed.cluster import Cluster, wait_for
from tests.conftest import PATIENT
from tests.peer.members.trees import listed, tree
from tests.peer.net import lab
from tests.peer.scenes import browse, content, files_in, folder_id, get_and_rate, offer_all, search, why

pytestmark = pytest.mark.skipif(not lab.POSSIBLE, reason="network namespaces need root, iproute2 and iptables")

QUOTA = 8 * CHUNK_BYTES
SETTINGS = PATIENT | {
    "votes.check_timeout": 3,
    "network.discover": False,
    "relay.daily_bytes": 0,
    "downloads.retries": 0,
}


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    with lab.Internet() as internet, Cluster(tmp_path_factory.mktemp("routers"), SETTINGS) as cluster:
        peers = SimpleNamespace(hub=cluster.add("hub", {"relay.daily_bytes": QUOTA}))
        for name in ("public", "six", "ash", "beech", "forwarded"):
            setattr(peers, name, cluster.add(name))
        internet.server(peers.hub, "11.0.0.1", "2a00::1")
        internet.server(peers.public, "11.0.1.1")
        internet.server(peers.six, "2a00::6")
        internet.home(peers.ash, "11.0.2.1")
        internet.home(peers.beech, "11.0.3.1")
        internet.home(peers.forwarded, "11.0.4.1", forward=True)
        invite = Invite.parse(peers.hub.start().client.get("invite")["invite"])
        for daemon in cluster.daemons[1:]:
            hub = Address("2a00::1" if daemon is peers.six else "11.0.0.1", 7470)
            daemon.start(str(Invite(invite.network, invite.founder, (hub,))))
        wait_for(lambda: all(daemon.status()["reachability"] != "unknown" for daemon in cluster.daemons), "dial-backs")
        yield peers
    assert [daemon.name for daemon in cluster.daemons if "Traceback" in daemon.home.log.read_text()] == []


def downloaded(asker, source, name, data):
    source.offer(name, data)
    return Path(asker.client.post("get", what=name)["path"]).read_bytes() == data


def test_peer_behind_a_router_is_told_so_with_advice(net):
    status = net.ash.status()
    assert status["reachability"] == "unreachable"
    assert any("11.0.2.1:7470" in line and "Forward TCP port 7470" in line for line in status["warnings"])
    assert net.public.status()["reachability"] == "reachable"


def test_forwarded_port_is_found_without_advertise(net):
    status = net.forwarded.status()
    assert (status["reachability"], status["advertise"]) == ("reachable", "11.0.4.1:7470")


def test_source_behind_a_router_calls_the_downloader(net):
    assert downloaded(net.public, net.ash, "called.bin", content(2.5, seed=1))
    assert f"Source {net.ash.id[:8]} serves by calling back" in net.public.home.log.read_text()


def test_peer_behind_a_router_is_browsed_and_its_folder_fetched_through_a_relay(net):
    album = {"a": b"a", "CD2/b": b"b"}
    offer_all(net.beech, {f"Album/{name}": data for name, data in album.items()})
    before = net.hub.status()["relayed_bytes"]
    folder = folder_id(net.ash, net.beech, "shared/Album")
    assert net.hub.status()["relayed_bytes"] > before
    assert files_in(net.ash.client.post("get", what=folder)["path"]) == album


def test_two_routers_meet_at_a_relay_until_its_quota_is_spent(net):
    assert downloaded(net.beech, net.ash, "relayed.bin", content(3.5, seed=2))
    assert f"serves through relay {net.hub.id[:8]}" in net.beech.home.log.read_text()
    assert downloaded(net.six, net.public, "six to four.bin", content(0.5, seed=3))

    with pytest.raises(VouchdError, match="No source"):
        downloaded(net.beech, net.ash, "too large.bin", content(6, seed=4))
    assert 4 * CHUNK_BYTES < net.hub.status()["uploaded_bytes"] <= QUOTA
    assert why(net.beech, net.ash.id)["outcomes"]["bad"] == 0


def test_honest_voter_behind_a_router_is_no_forger(net):
    net.hub.offer("voted.txt", b"voted")
    file = get_and_rate(net.ash, "voted", "good")["hash"]
    net.public.client.post("vouch", peer=net.ash.id)
    assert search(net.public, "voted")[0]["verdict"] == "trusted"
    explained = why(net.public, file)
    assert [(voter["id"], voter["check"]) for voter in explained["voters"]] == [(net.ash.id, "uncheckable")]
    assert explained["votes"]["failed"] == 0


def test_voter_on_ipv6_is_no_forger_to_a_poller_without_it(net):
    net.hub.offer("sixth.txt", b"sixth")
    file = get_and_rate(net.six, "sixth", "good")["hash"]
    assert net.six.status()["advertise"] == "[2a00::6]:7470"

    def drawn(poller):
        checks = (voter["check"] for voter in why(poller, file)["voters"] if voter["id"] == net.six.id)
        return next((check for check in checks if check != "unchecked"), None)

    assert wait_for(lambda: drawn(net.public), "a check") == "uncheckable"
    assert wait_for(lambda: drawn(net.hub), "a check") == "confirmed"


def test_peer_behind_a_router_can_open_an_epoch_but_never_manages(net):
    for peer in (net.beech, net.forwarded):
        net.hub.client.post("pretrust", action="add", peer=peer.id)
    wait_for(lambda: all(len(peer.status()["pretrusted"]) == 3 for peer in (net.beech, net.forwarded)), "the charter")
    for opener in (net.hub, net.beech):
        epoch = opener.client.post("trust", now=True)
        assert set(epoch["roster"]) == {net.hub.id, net.forwarded.id}
        assert {peer["id"]: peer["trust"] for peer in epoch["peers"]}[net.beech.id] > 0


def test_invite_from_behind_a_router_leads_to_a_neighbour_first(net):
    addresses = Invite.parse(net.ash.client.get("invite")["invite"]).addresses
    assert list(map(str, addresses)) == ["11.0.0.1:7470", "192.168.1.2:7470"]


def test_members_only_network_with_inviter_and_newcomer_behind_routers(tmp_path):
    with lab.Internet("members") as internet, Cluster(tmp_path, SETTINGS | {"relay.daily_bytes": QUOTA}) as cluster:
        hub, inviter, newcomer = map(cluster.add, ("hub", "inviter", "newcomer"))
        internet.server(hub, "11.0.0.1")
        internet.home(inviter, "11.0.2.1")
        internet.home(newcomer, "11.0.3.1")
        hub.settings["network.advertise"] = "11.0.0.1:7470"
        inviter.start(hub.start(members_only=True).invite("inviter"))
        wait_for(lambda: inviter.status()["reachability"] == "unreachable", "the dial-back")
        newcomer.start(inviter.invite("newcomer"))

        wait_for(lambda: tree(inviter).get("newcomer") == "inviter", "the inviter to hear")
        assert [listed(newcomer, inviter)[key] for key in ("name", "stance")] == ["inviter", "vouched"]
        assert downloaded(newcomer, inviter, "relayed.bin", content(1.5))
        assert downloaded(hub, newcomer, "called.bin", content(1.5, seed=1))
    assert [daemon.name for daemon in cluster.daemons if "Traceback" in daemon.home.log.read_text()] == []


def test_leaves_behind_routers_are_sought_and_summoned_by_their_tables(tmp_path):
    settings = SETTINGS | {"network.large_from": 2, "network.role": "leaf"}
    with lab.Internet("hubs") as internet, Cluster(tmp_path, settings) as cluster:
        hub = cluster.add("hub", {"network.role": "hub", "relay.daily_bytes": QUOTA})
        ash, beech = cluster.add("ash"), cluster.add("beech")
        internet.server(hub, "11.0.0.1")
        internet.home(ash, "11.0.2.1")
        internet.home(beech, "11.0.3.1")
        invite = Invite.parse(hub.start().client.get("invite")["invite"])
        for leaf in (ash, beech):
            leaf.start(str(Invite(invite.network, invite.founder, (Address("11.0.0.1", 7470),))))
        hub.client.post("trust", now=True)
        wait_for(lambda: beech.status()["large"], "the count to arrive")
        ash.offer("heron.bin", data := content(0.1))
        assert [entry["name"] for entry in browse(beech, ash)["entries"]] == ["shared"]
        wait_for(lambda: search(beech, "heron"), "the file to be in the hub's copy of the table")
        assert Path(beech.client.post("get", what="heron")["path"]).read_bytes() == data
