import json
import subprocess
import sys
from pathlib import Path

import pytest

from config.errors import VouchdError
from protocol.invite import Invite
from testbed.cluster import wait_for
from tests.nat.upnpd import Upnpd
from tests.peer.net.lab import inside
from tests.peer.scenes import warned

PROTOCOLS = "PCP", "NAT-PMP", "UPnP"


def vouchd(daemon, *arguments):
    command = [Path(sys.executable).with_name("vouchd"), "--home", daemon.home.folder, *arguments]
    with inside(daemon.client.namespace):
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def becomes(daemon, state):
    """`doctor` has a neighbour dial back now."""
    wait_for(lambda: daemon.client.post("doctor") and daemon.status()["reachability"] == state, f"it to be {state}")


def mapped(daemon):
    return daemon.status()["port_mapping"]


@pytest.fixture
def hub(internet, cluster):
    internet.server(hub := cluster.add("hub", {"network.advertise": "11.0.0.1:7470"}), "11.0.0.1")
    return hub.start()


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_founder_behind_nat_becomes_reachable_and_again_after_its_router_restarts(
    internet, cluster, tmp_path, protocol
):
    founder, friend, late = map(cluster.add, ("founder", "friend", "late"))
    router = Upnpd(internet.home(founder, "11.0.2.1"), protocol, tmp_path)
    internet.home(friend, "11.0.3.1")
    internet.home(late, "11.0.4.1")
    try:
        with router:
            said = vouchd(founder, "run", "--detach", "--map-port", "--set", "network.map_interval=1")
            assert f"forwards 11.0.2.1:7470, by {protocol}" in said
            friend.start(invite := json.loads(vouchd(founder, "invite", "--json"))["invite"])
            wait_for(lambda: founder.status()["reachability"] == "reachable", "the dial-back")
            assert founder.status()["advertise"] == "11.0.2.1:7470"
        wait_for(lambda: warned(founder, "does not answer"), "the router to be missed")
        with router:
            wait_for(lambda: mapped(founder)["protocol"] == protocol, "the port to be mapped again")
            late.start(invite)
            becomes(founder, "reachable")
            founder.client.stop()
            assert router.forwarded() == []

            assert "forwards" in vouchd(founder, "run", "--detach") and len(router.forwarded()) == 1
            founder.client.stop()
            vouchd(founder, "run", "--detach", "--no-map-port")
            assert (mapped(founder), router.forwarded()) == (None, [])
    finally:
        if founder.home.running():
            founder.client.stop()


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_housemates_get_a_port_each_which_outlasts_a_kill_and_a_quick_restart(
    internet, cluster, hub, tmp_path, protocol
):
    home, peers = internet.router("home", "11.0.2.1"), [cluster.add("ash"), cluster.add("beech")]
    router, invite = Upnpd(home, protocol, tmp_path), hub.client.get("invite")["invite"]
    with router:
        for number, peer in enumerate(peers, 2):
            internet.behind(home, peer, number)
            peer.start(invite)
            wait_for(lambda peer=peer: warned(peer, "`vouchd map-port`"), "the advice")
            assert router.forwarded()[number - 2 :] == []
            peer.client.post("map_port")
            wait_for(lambda peer=peer: peer.status()["reachability"] == "reachable", "the dial-back")
        addresses = [peer.status()["advertise"] for peer in peers]
        assert addresses == [mapped(peer)["address"] for peer in peers] and len(set(addresses)) == 2
        peers[0].kill()
        assert mapped(peers[0].start())["address"] == addresses[0]
    with router:
        wait_for(lambda: len(router.forwarded()) == 2, "both to ask again")
        assert [mapped(peer)["address"] for peer in peers] == addresses
        peers[1].client.post("map_port", undo=True)
        assert len(router.forwarded()) == 1
        becomes(peers[1], "unreachable")


def test_router_that_lies_is_found_out_and_aims_no_call(internet, cluster, hub, tmp_path):
    router = internet.home(peer := cluster.add("ash"), "11.0.2.1")
    with Upnpd(router, "PCP", tmp_path, "ext_ip=11.0.9.9"):
        peer.start(hub).client.post("map_port")
        becomes(peer, "reachable")
        assert (mapped(peer)["address"], peer.status()["advertise"]) == ("11.0.9.9:7470", "11.0.2.1:7470")
        assert "11.0.9.9" not in str(Invite.parse(peer.client.get("invite")["invite"]).addresses)
    internet.run(router, "iptables -A FORWARD -i eth0 -p tcp --syn -j DROP")
    with Upnpd(router, "PCP", tmp_path):
        wait_for(lambda: mapped(peer)["address"] == "11.0.2.1:7470", "the mapping")
        becomes(peer, "unreachable")
        assert warned(peer, "says that it forwards the port, but no call gets through")


@pytest.mark.parametrize("settings", [["ext_ip=11.0.9.9"], []])
def test_second_nat_is_found_out(internet, cluster, hub, tmp_path, settings):
    """Unless it is given a public address, miniupnpd notices by itself, and refuses."""
    inner = internet.second_router(internet.router("provider", "11.0.2.1"))
    internet.behind(inner, peer := cluster.add("ash"), 2, "192.168.2")
    with Upnpd(inner, "NAT-PMP", tmp_path, *settings):
        peer.start(hub).client.post("map_port")
        becomes(peer, "unreachable")
        assert warned(peer, "second NAT"), peer.status()["warnings"]


def test_router_that_refuses_or_is_silent_stops_nothing(internet, cluster, hub, tmp_path):
    router = internet.home(peer := cluster.add("ash"), "11.0.2.1")
    assert "Turn one of them on" in peer.start(hub).client.post("map_port")["port_mapping"]["trouble"]
    for protocol in PROTOCOLS:
        with Upnpd(router, protocol, tmp_path, "deny 0-65535 0.0.0.0/0 0-65535"):
            assert "refuses" in peer.client.post("map_port")["port_mapping"]["trouble"]
    assert "no router" in hub.client.post("map_port")["port_mapping"]["trouble"]
    internet.run(hub.client.namespace, "ip route add default via 11.0.2.1")
    assert "public address" in hub.client.post("map_port")["port_mapping"]["trouble"]


def test_invite_from_behind_a_router_is_warned_of_at_both_ends(internet, cluster):
    internet.home(founder := cluster.add("founder"), "11.0.2.1")
    internet.home(friend := cluster.add("friend"), "11.0.3.1")
    made = founder.start().client.post("add_invite", name="friend")
    assert "only on this local network" in made["warning"]
    with pytest.raises(VouchdError, match="only on the inviter's local network"):
        friend.start(made["invite"])


def test_invite_from_a_machine_without_a_route_is_warned_of(internet, cluster):
    internet.home(founder := cluster.add("founder"), "11.0.2.1")
    internet.run(founder.client.namespace, "ip route del default")
    assert "only on this machine" in founder.start().client.post("add_invite", name="friend")["warning"]


def test_invite_of_a_peer_that_advertises_loopback_as_for_a_tunnel_is_not_warned_of(internet, cluster):
    internet.home(founder := cluster.add("founder", {"network.advertise": "127.0.0.1:7470"}), "11.0.2.1")
    assert founder.start().client.post("add_invite", name="friend")["warning"] == ""
