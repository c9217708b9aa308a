import pytest
from msgspec.structs import replace

from protocol.codec import decode
from protocol.epoch import headcount
from protocol.epoch import messages as m
from tests.protocol.epoch.networks import network


def claiming(wards):
    def lie(notary, to, letter):
        if letter.step != m.CLAIMS:
            return letter
        claims = replace(decode(letter.content.signed.body, m.Claims), wards=wards)
        return replace(letter, content=m.Statement(notary.sign(claims)))

    return lie


@pytest.mark.parametrize(("size", "roster"), [(1, 1), (9, 1), (2, 2), (9, 2), (9, 5), (6, 6)])
def test_small_roster_counts_exactly_though_nobody_trusts_anybody(size, roster):
    net = network(size=size, roster=roster)
    for peer in net.peers.values():
        peer.row.clear()
    assert net.epoch(net.opener, net.roster).peers == size


def test_rows_without_room_are_counted_and_those_handed_on_are_not():
    net = network(size=30, roster=1, limits={"row_bytes": 4000})
    assert net.epoch(net.opener, net.roster).peers == 30
    for peer in net.ids[10:]:
        net.peers[peer].alive = False
    assert net.epoch(net.opener, net.roster).peers == 10


@pytest.mark.parametrize("wards", [0, 1 << 53, None])
def test_minority_that_lies_or_says_nothing_barely_moves_the_count(wards):
    net = network(size=60, roster=8)
    for liar in net.roster[1:4]:
        net.peers[liar].lie = claiming(wards)
    assert net.epoch(net.opener, net.roster).peers == pytest.approx(60, rel=0.15)


def test_liars_among_managers_that_say_nothing_cannot_set_the_count():
    net = network(size=8, roster=7)
    for manager in net.roster[1:]:
        net.peers[manager].lie = claiming(1 << 53 if manager in net.roster[1:3] else None)
    assert net.epoch(net.opener, net.roster).peers == 0


def test_count_is_bounded(monkeypatch):
    monkeypatch.setattr(headcount, "MOST_WARDS", 4)
    net = network(size=9, roster=1)
    net.open(net.opener, net.roster)
    net.run(1)
    assert len(net.peers[net.opener].participant._manager.headcount) == 4
