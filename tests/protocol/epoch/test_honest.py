from collections import Counter
from random import Random

import pytest

from protocol.epoch.committee import draw, seating_of
from tests.protocol.epoch.networks import error, network, until_done


@pytest.mark.parametrize("roster", [1, 2, 3, 5, 6])
def test_young_network_uses_the_managers_it_has(roster):
    net = network(size=20, roster=roster)
    assert net.epoch(net.opener, net.roster)
    assert error(net) < 1e-4


def test_rounds_do_not_stop_before_trust_has_reached_the_end_of_a_chain():
    net = network(size=30, roster=12)
    for peer, following in zip(net.ids, [*net.ids[1:], None], strict=True):
        net.peers[peer].row.clear()
        net.peers[peer].row.update({following: 1} if following else {})
    assert net.epoch(net.opener, net.roster).rounds >= 29
    assert error(net) < 1e-4


def test_slowest_matrix_settles_within_ninety_rounds():
    net = network(size=8, roster=8)
    x, y = net.ids[:2]
    for peer, trusted in ((x, y), (y, x)):
        net.peers[peer].row.clear()
        net.peers[peer].row[trusted] = 1
    assert 80 <= net.epoch(net.opener, net.roster).rounds <= 90
    assert error(net) < 1e-5


def test_warm_start_takes_fewer_rounds_and_follows_changed_rows():
    net = network(size=60, roster=12)
    cold, warm = net.epoch(net.opener, net.roster), until_done(net)
    assert warm.rounds < cold.rounds / 3
    net.trust_at_random(degree=2)
    until_done(net)
    assert error(net) < 1e-4


def test_seats_go_by_trust_and_not_by_head():
    candidates = {b"trusted": 0.9} | {b"key %d" % number: 0.1 / 300 for number in range(300)}
    first = Counter(draw(candidates, (), Random(seed))[0] for seed in range(300))
    assert first[b"trusted"] / 300 == pytest.approx(0.9, abs=0.06)


def test_rows_held_by_one_manager_are_bounded():
    net = network(size=60, roster=1, limits={"row_bytes": 4000})
    opening = net.epoch(net.opener, net.roster).opening
    assert seating_of(opening).roster == (net.opener,)
    rows = net.peers[net.opener].participant.memory.holdings.rows.values()
    assert 4000 <= sum(len(row.key + row.body + row.signature) for row in rows) < 4500


@pytest.mark.parametrize(("early_bytes", "kept"), [(1 << 20, True), (1, False)])
def test_row_that_overtakes_its_opening_is_kept_within_a_bound(early_bytes, kept):
    net = network(size=10, roster=1, limits={"early_bytes": early_bytes})
    manager, hasty = net.ids[1:3]
    participant = net.peers[manager].participant
    participant.hear = lambda news, at: []
    net.open(net.opener, [manager])
    net.run(1)
    del participant.hear
    net.tell(manager, net.peers[net.opener].participant.news())
    net.run()
    assert (hasty in participant.memory.holdings.rows) is kept
