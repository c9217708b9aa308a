import pytest
from msgspec.structs import replace

from crypto.identity import Identity
from protocol.epoch.committee import seating_of
from tests.protocol.epoch.networks import error, network, until_done


def kill(net, peers):
    for peer in peers:
        net.peers[peer].alive = False


@pytest.mark.parametrize(("seed", "after"), [(1, 3.5), (3, 5.5)])
def test_tenth_of_the_peers_killed_mid_epoch(seed, after):
    net = network(size=200, seed=seed)
    net.epoch(net.opener, net.roster)
    net.trust_at_random(degree=1)
    began, opening = net.now, net.open(net.opener)
    managers = [manager.id for manager in opening.roster if manager.id != net.opener]
    victims = managers[:2] + net.rng.sample([peer for peer in net.ids[1:] if peer not in managers], 18)
    net.run(after)
    opener = net.peers[net.opener]
    assert opener.participant.unfinished
    kill(net, victims)
    net.run(opening.deadline - (net.now - began))
    assert opener.failures or not opener.participant.unfinished

    rows = net.rows()
    assert set(victims).isdisjoint(seating_of(net.epoch(net.opener).opening).roster)
    assert error(net, rows) < 1e-4


def test_epoch_that_loses_most_managers_fails_in_time_and_leaves_the_last_scores():
    net = network(size=60, roster=12)
    good, rows = net.epoch(net.opener, net.ids[:6]), net.rows()
    net.trust_at_random(degree=3)
    opening = net.open(net.opener, net.ids[10:22])
    net.run(4)
    kill(net, net.ids[10:18])
    net.run(opening.deadline - 3.9)
    assert net.peers[net.opener].failures
    net.run(1)
    assert all(peer.participant.wake_at is None for peer in net.peers.values() if peer.alive)
    assert net.peers[net.ids[30]].participant.summary == good
    assert error(net, rows, asker=net.ids[30]) < 1e-4


def test_next_opener_steps_in_for_one_that_crashed():
    net = network(size=40, roster=10, pretrusted=3, interval=600, step_in=60)
    first, second, third = net.charter.pretrusted
    net.epoch(first, net.roster)
    assert [net.peers[peer].participant.pause() for peer in (second, third, first, net.ids[9])] == [600, 660, 720, None]
    opening = net.open(second)
    net.run(4)
    kill(net, [second])
    net.run()
    assert net.peers[third].participant.pause() == opening.deadline + 60
    assert net.epoch(third).opening.epoch.number == 3
    assert error(net, asker=first) < 1e-4


def test_after_a_partition_heals_all_converge_on_one_epoch():
    net = network(size=40, roster=10, pretrusted=2)
    left, right = net.ids[:2]
    net.epoch(left, net.roster)
    for peer in net.ids[1::2]:
        net.peers[peer].side = 1
    until_done(net, right)
    for _ in range(2):
        newest = until_done(net, left)
    for peer in net.peers.values():
        peer.side = 0
    net.meet(net.ids[10], net.ids[11])
    net.run()
    assert all(peer.participant.summary == newest for peer in net.peers.values())
    assert until_done(net, right).opening.epoch.number == newest.opening.epoch.number + 1
    assert error(net) < 1e-4


def test_two_openers_at_once_end_in_one_epoch():
    net = network(size=30, roster=8, pretrusted=2)
    openings = [net.open(opener, net.roster) for opener in net.charter.pretrusted]
    net.run()
    assert all(peer.participant.summary.opening == openings[1] for peer in net.peers.values())
    assert error(net) < 1e-4


def test_absent_peers_row_lasts_and_then_expires():
    net = network(size=30, roster=8, row_lifetime=2)
    net.epoch(net.opener, net.roster)
    kill(net, [absent := net.ids[12]])
    for _ in range(2):
        until_done(net)
        assert error(net) < 1e-4
    until_done(net)
    assert error(net, net.rows() | {absent: {}}) < 1e-4 < error(net)


def test_peer_that_joins_mid_round_counts_in_the_next_epoch():
    net = network(size=30, roster=8)
    net.open(net.opener, net.roster)
    net.run(4)
    rows, late = net.rows(), net.join(Identity(bytes(32)), {net.ids[29]: 1})
    net.meet(late, net.ids[5])
    net.run()
    assert error(net, rows, asker=late) < 1e-4
    net.peers[net.opener].row[late] = 10
    until_done(net)
    assert error(net) < 1e-4


def test_removed_opener_cannot_outnumber_the_new_charter():
    net = network(size=20, roster=6, pretrusted=2)
    kept, removed = net.ids[:2]
    for _ in range(3):
        net.epoch(removed, net.roster)
    net.charter = replace(net.charter, version=2, pretrusted=(kept,))
    summary = until_done(net, kept)
    assert net.peers[removed].participant.pause() is None
    assert net.peers[net.ids[9]].participant.summary == summary
    assert error(net) < 1e-4
