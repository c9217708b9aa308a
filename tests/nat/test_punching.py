import random
from pathlib import Path

import pytest

from testbed.cluster import wait_for
from tests.peer.net.lines import Line, Lines
from tests.peer.scenes import content, indexed

MIB = 1 << 20


@pytest.fixture
def peers(internet, cluster):
    hub, ash, beech = cluster.add("hub", {"network.advertise": "11.0.0.1:7470"}), *map(cluster.add, ("ash", "beech"))
    internet.server(hub, "11.0.0.1")
    return hub, ash, beech


def relayed_for(data, hub, source, asker, **founding):
    """The bytes that the hub relays while `data` goes from one peer to the other."""
    (source.shared / "film.bin").write_bytes(data)
    hub.start(**founding)
    for peer, invite in [(peer, hub.invite(peer.name)) for peer in (source, asker)]:
        peer.start(invite)
        wait_for(lambda peer=peer: peer.status()["reachability"] == "unreachable", "the dial-back")
    indexed(source)
    assert Path(asker.client.post("get", what="film")["path"]).read_bytes() == data
    return hub.status()["relayed_bytes"]


@pytest.mark.parametrize("members_only", [False, True])
def test_peers_behind_nats_that_keep_ports_move_100_mib_past_the_relay(internet, peers, members_only):
    hub, ash, beech = peers
    internet.home(ash, "11.0.2.1", keeps_ports=True)
    internet.home(beech, "11.0.3.1", keeps_ports=True)
    relayed = relayed_for(random.Random(1).randbytes(100 * MIB), hub, ash, beech, members_only=members_only)
    print(f"{relayed} bytes relayed")
    assert 0 < relayed < MIB
    assert f"Source {ash.id[:8]} serves directly, at 11.0.2.1" in beech.home.log.read_text()


@pytest.mark.parametrize("keeps_ports", [False, True], ids=["both", "one"])
def test_download_finishes_through_the_relay_behind_nats_that_draw_ports(internet, peers, keeps_ports):
    hub, ash, beech = peers
    internet.home(ash, "11.0.2.1")
    internet.home(beech, "11.0.3.1", keeps_ports=keeps_ports)
    assert relayed_for(data := random.Random(1).randbytes(100 * MIB), hub, ash, beech) > len(data)
    assert "the relay goes on" in beech.home.log.read_text()
    assert not [line for peer in peers for line in peer.home.log.read_text().splitlines() if "WARNING" in line]


@pytest.mark.parametrize("keeps_ports", [False, True])
def test_housemates_talk_directly(internet, peers, keeps_ports):
    hub, ash, beech = peers
    router = internet.router("home", "11.0.2.1", keeps_ports=keeps_ports)
    internet.behind(router, ash, 2)
    internet.behind(router, beech, 3)
    assert relayed_for(content(10), hub, ash, beech) < MIB
    assert "serves directly, at 192.168.1.2" in beech.home.log.read_text()


@pytest.mark.parametrize("unwilling", range(3), ids=["relay", "source", "downloader"])
def test_any_of_the_three_can_turn_it_off(internet, peers, unwilling):
    hub, ash, beech = peers
    internet.home(ash, "11.0.2.1", keeps_ports=True)
    internet.home(beech, "11.0.3.1", keeps_ports=True)
    peers[unwilling].settings["network.hole_punching"] = False
    assert relayed_for(data := content(1), hub, ash, beech) > len(data)


@pytest.mark.parametrize("refusal", ["DROP", "REJECT --reject-with tcp-reset"])
def test_syns_cross_on_long_lines_of_unequal_length(cluster, refusal):
    """Behind firewalls that answer an early SYN with a reset, only two that are timed well get through."""
    hub, ash, beech = cluster.add("hub", {"network.advertise": "11.0.1.1:7470"}), *map(cluster.add, ("ash", "beech"))
    with Lines() as lines:
        for peer, round_trip in ((hub, 0.04), (ash, 0.02), (beech, 0.12)):
            lines.connect(peer, Line(round_trip=round_trip))
        for peer in (ash, beech):
            lines.run(peer.client.namespace, f"iptables -A INPUT -i line -p tcp -m state --state NEW -j {refusal}")
        assert relayed_for(content(2), hub, ash, beech) < MIB
