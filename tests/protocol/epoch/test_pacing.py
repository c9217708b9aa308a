"""Large networks in miniature: the rates are scaled down until 60 peers are many."""

import pytest
from msgspec.structs import replace

from protocol.codec import decode, encode
from protocol.epoch import messages as m
from protocol.epoch import pacing
from protocol.epoch.committee import seating_of
from testbed import lies
from testbed.virtual import Capacity
from tests.protocol.epoch.networks import error, network

SIZE = 60


@pytest.fixture
def miniature(monkeypatch):
    scaled = {
        "SMALL_NETWORK": 8,
        "CALLS_PER_SECOND": 2,
        "PATIENCE_PER_ROW": 1,
        "DEADLINE_PER_ROW": 25,
        "ROWS_PER_ROOM": 4,
    }
    for name, value in scaled.items():
        monkeypatch.setattr(pacing, name, value)


def crowd(counted=0, roster=3, **options):
    net = network(size=SIZE, roster=roster, **options)
    net.peers[net.opener].participant.memory.peers = counted
    return net


def rows_in_force(net):
    return len({ward for manager in net.roster for ward in net.peers[manager].participant.memory.holdings.rows})


def opening_for(peers, **epochs):
    net = network(size=64, roster=64, **epochs)
    net.peers[net.opener].participant.memory.peers = peers
    return net.open(net.opener, net.roster)


def times(opening):
    return opening.spread, opening.row_window, opening.patience, opening.deadline


@pytest.mark.parametrize(
    ("peers", "expected"), [(0, (0, 3, 5, 120)), (2499, (0, 3, 5, 120)), (100_000, (78, 81, 36, 979))]
)
def test_times_grow_only_in_a_large_network(peers, expected):
    assert times(opening_for(peers)) == pytest.approx(expected, abs=0.5 * (peers > 2499))


def test_absurd_count_keeps_the_opening_within_the_wire_and_the_room_within_its_multiple():
    opening = opening_for(1 << 53, row_window=600, patience=600, deadline=3600)
    assert decode(encode(opening), m.Opening) == opening
    assert pacing.growth(opening, 1 << 53) == pacing.MOST_GROWTH
    assert pacing.submission_delay(replace(opening, row_window=1), bytes(20)) < 1


def test_submissions_come_evenly_and_leave_the_end_of_the_window_free():
    opening = opening_for(100_000)
    seconds = [int(pacing.submission_delay(opening, number.to_bytes(20))) for number in range(7812)]
    assert max(seconds) == 78
    assert max(map(seconds.count, range(79))) < 1.5 * pacing.CALLS_PER_SECOND


@pytest.mark.parametrize(
    ("counted", "last", "failed", "expected"),
    [
        (100, 10, True, 100),
        (10_000, 9_000, False, 10_000),
        (10_000, 5_000, False, 20_000),
        (100, 80_000, False, 40_000),
        (10_000, 10_000, True, 20_000),
        (10_000, 40_000, True, 40_000),
    ],
)
def test_size_to_open_for(counted, last, failed, expected):
    net = network(size=1, roster=1)
    opening = replace(net.open(net.opener, net.roster), peers=last)
    assert pacing.peers_to_expect(counted, opening, failed=failed) == expected


@pytest.mark.usefixtures("miniature")
class TestMiniature:
    def test_rows_are_lost_at_the_end_of_the_window_until_the_network_is_counted(self):
        net = crowd(capacity=Capacity(handshakes=8))
        assert net.epoch(net.opener, net.roster).peers == SIZE
        assert rows_in_force(net) < 0.75 * SIZE
        for peer in net.peers.values():
            peer.most_waiting = 0
        assert net.epoch(net.opener, net.roster)
        assert rows_in_force(net) == SIZE
        assert max(peer.most_waiting for peer in net.peers.values()) < 8
        assert error(net) < 1e-4

    def test_count_catches_up_though_most_callers_are_turned_away(self):
        net = crowd(roster=1, capacity=Capacity(handshakes=8, backlog=6))
        counts = [net.epoch(net.opener, net.roster).peers for _ in range(3)]
        assert counts[0] < SIZE / 4 and counts[-1] == rows_in_force(net) == SIZE

    def test_epoch_too_slow_to_reach_its_claims_is_counted_by_the_opener_and_rerun_for_longer(self):
        net = crowd(capacity=Capacity(uplink=4000))
        assert not net.epoch(net.opener, net.roster)
        assert net.peers[net.opener].failures == ["the managers did not finish in time"]
        assert net.epoch(net.opener, net.roster).opening.peers == 2 * SIZE
        assert error(net) < 1e-4

    @pytest.mark.parametrize(("counted", "heard"), [(0, False), (SIZE, True)])
    def test_patience_grows_to_wait_for_a_slow_uplink(self, counted, heard):
        net = crowd(counted, capacity=Capacity())
        slow = net.roster[2]
        net.peers[slow].capacity = Capacity(uplink=10_000)
        net.open(net.opener, net.roster)
        opener = net.peers[net.opener].participant._opener
        net.run()
        assert (slow not in opener.result.silent) is heard

    @pytest.mark.parametrize(("row_bytes", "kept"), [(4000, range(SIZE, SIZE + 1)), (1000, range(15, 25))])
    def test_room_grows_with_the_count_up_to_a_multiple(self, row_bytes, kept):
        net = crowd(SIZE, roster=1, limits={"row_bytes": row_bytes})
        net.epoch(net.opener, net.roster)
        assert rows_in_force(net) in kept

    def test_count_and_room_outlast_an_opener_of_the_first_release(self, monkeypatch):
        net = crowd(SIZE, roster=1, limits={"row_bytes": 4000})
        net.epoch(net.opener, net.roster)
        with monkeypatch.context() as released:
            released.setattr(pacing, "sized", lambda opening, peers: opening)
            released.setattr("protocol.epoch.opener.peers_from", lambda counts, opening: 0)
            summary = net.epoch(net.opener, net.roster)
        assert (summary.peers, summary.opening.spread, rows_in_force(net)) == (0, 0, SIZE)
        assert net.open(net.opener, net.roster).peers >= SIZE

    def test_row_that_is_not_yet_due_is_sent_for_the_newer_opening_alone(self):
        net = crowd(SIZE, roster=1)
        first = net.open(net.opener, net.roster)
        last = max(net.ids, key=lambda peer: pacing.submission_delay(first, peer))
        net.run(1)
        assert net.epoch(net.opener, net.roster).peers == SIZE
        assert net.peers[last].letters == len(seating_of(first).committee(last))

    def test_only_a_challenged_manager_may_send_a_longer_letter(self):
        net = crowd(SIZE, roster=6)
        liar, opener = net.roster[3], net.peers[net.opener].participant
        allowances = []

        def inflate(notary, to, letter):
            if letter.step == m.DEFENCE:
                allowances.extend(map(opener.letter_allowance, (liar, net.roster[2], net.ids[-1])))
            return lies.inflate(notary, to, letter)

        net.peers[liar].lie = inflate
        assert net.epoch(net.opener, net.roster).liars == [liar]
        assert allowances == [pacing.MOST_GROWTH, 1, 0]
        assert opener.letter_allowance(liar) == 1
