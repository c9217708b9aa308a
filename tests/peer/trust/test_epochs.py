import asyncio
import random
import signal
from functools import partial

import pytest

from config.errors import VouchdError
from peer.conduct import Conduct
from peer.runtime.tasks import Tasks
from peer.trust.courier import SMALL_PARCEL_BYTES, Courier
from protocol.address import Scope
from protocol.epoch import messages as m
from protocol.epoch import pacing
from testbed import lies
from testbed.attackers import LyingManager
from testbed.cluster import wait_for
from tests import oracle
from tests.peer.conducts import skew
from tests.peer.net.boards import next_closed
from tests.peer.scenes import friends, get_and_rate, start_all, warned, why


def web_of_trust(cluster, size, seed=1):
    """A ring of vouches, so that trust reaches everyone, and rated downloads across it."""
    rng, daemons = random.Random(seed), cluster.daemons
    for number in range(len(daemons), size):
        cluster.add(f"peer{number}")
    for daemon in daemons:
        (daemon.shared / f"{daemon.name}.txt").write_text(daemon.id)
        daemon.start(daemons[0] if daemon is not daemons[0] else None)
    wait_for(lambda: not any(daemon.status()["indexing"] for daemon in daemons), "indexing")
    for number, daemon in enumerate(daemons):
        others = [other for other in daemons if other is not daemon]
        for vouched in (daemons[(number + 1) % size], rng.choice(others)):
            daemon.client.post("vouch", peer=vouched.id)
        source = rng.choice(others)
        get_and_rate(daemon, source.name, "good", source=source.id)
    return daemons


def rows_of(daemons):
    return {daemon.id: daemon.client.post("trust", peers=[daemon.id])["row"] for daemon in daemons}


def trust_seen_by(daemon, ids, epoch):
    wait_for(lambda: daemon.status()["epoch"] >= epoch, f"epoch {epoch} to reach {daemon.name}")
    return daemon.client.post("trust", peers=list(ids))


def values(answer):
    return {peer["id"]: peer["trust"] for peer in answer["peers"]}


def test_managers_of_eight_processes_match_networkx(cluster):
    daemons = web_of_trust(cluster, 8)
    founder, rows = daemons[0], rows_of(daemons)
    expected = oracle.eigentrust(rows, [founder.id])
    for _ in ("young", "grown"):
        epoch = founder.client.post("trust", now=True)["epoch"]
        for asker in daemons[::3]:
            answer = trust_seen_by(asker, rows, epoch)
            assert oracle.l1(values(answer), expected) < 1e-4
    assert len(answer["roster"]) == 8
    for peer in answer["peers"]:
        assert len(set(peer["managers"])) == 5
        assert peer["id"] not in peer["managers"]
    assert founder.status()["warnings"] == []


def test_founder_alone_manages_everyone_and_status_says_so(cluster):
    founder, other = start_all(cluster.add("founder", {"epochs.row_window": 0.2}), cluster.add("other"))
    with pytest.raises(VouchdError, match="pre-trusted"):
        other.client.post("trust", now=True)
    answer = founder.client.post("trust", now=True)
    assert {peer["id"]: (peer["trust"], peer["managers"]) for peer in answer["peers"]} == {
        founder.id: (1, [founder.id]),
        other.id: (0, [founder.id]),
    }
    warnings = " ".join(founder.status()["warnings"])
    assert "manages everyone" in warnings
    assert "trust nobody" in warnings and "vouchd vouch" in warnings


def test_epoch_on_the_timer_gives_a_voter_standing(cluster):
    founder = cluster.add("founder", {"epochs.interval": 0.5, "epochs.row_window": 0.5}).start()
    voter, asker = (cluster.add(name).start(founder) for name in ("voter", "asker"))
    assert why(asker, voter.id)["standing"] == 0
    founder.client.post("vouch", peer=voter.id)
    wait_for(lambda: why(asker, voter.id)["standing"] == pytest.approx(1), "standing from global trust")


def test_twelve_processes_with_a_lying_manager_and_one_killed_mid_round(cluster):
    founder = cluster.add("founder", {"epochs.patience": 3, "epochs.deadline": 600})
    liar, victim = cluster.add("liar"), cluster.add("victim")
    liar.conduct = partial(LyingManager, lies.equivocate)
    victim.conduct = partial(LyingManager, lies.crash)
    daemons = web_of_trust(cluster, 12)
    for daemon in daemons[1:]:
        founder.client.post("vouch", peer=daemon.id)
    rows = rows_of(daemons)
    expected = oracle.eigentrust(rows, [founder.id])

    first = founder.client.post("trust", now=True)
    assert victim.stop() == -signal.SIGKILL
    assert len(first["roster"]) == 12
    assert oracle.l1(values(trust_seen_by(daemons[7], rows, first["epoch"])), expected) < 1e-4

    second = trust_seen_by(daemons[11], rows, founder.client.post("trust", now=True)["epoch"])
    assert [named["id"] for named in second["liars"]] == [liar.id]
    assert set(second["roster"]) == set(rows) - {liar.id, victim.id}
    assert oracle.l1(values(second), expected) < 1e-4


def test_second_pretrusted_peer_carries_on_and_the_founder_catches_up(cluster):
    founder, heir, other = friends(cluster, "founder", "heir", "other")
    founder.client.post("pretrust", action="add", peer=heir.id)
    founder.client.post("vouch", peer=other.id)
    rows = rows_of([founder, heir, other])
    trust_seen_by(heir, rows, founder.client.post("trust", now=True)["epoch"])
    founder.kill()

    epoch = heir.client.post("trust", now=True)["epoch"]
    answer = trust_seen_by(founder.start(), rows, epoch)
    assert oracle.l1(values(answer), oracle.eigentrust(rows, [founder.id, heir.id])) < 1e-4
    assert answer["epoch_age"] > 0


@pytest.mark.parametrize("fast", ["founder", "manager"])
def test_clock_that_is_five_minutes_fast_stops_no_epoch_and_is_warned_of(cluster, fast):
    daemons = {name: cluster.add(name) for name in ("founder", "manager", "third")}
    skew(daemons[fast], 300)
    founder, *others = start_all(*daemons.values())
    for other in others:
        founder.client.post("vouch", peer=other.id)
    for _ in range(2):
        assert len(founder.client.post("trust", now=True)["roster"]) == 3
    wait_for(lambda: warned(daemons[fast], "clock is 5 minutes ahead of those of its neighbours"), "its own warning")
    wait_for(lambda: warned(daemons["third"], f"that of {daemons[fast].id[:8]} is 5 minutes ahead"), "a neighbour's")


def test_lookup_does_not_wait_for_a_frozen_manager_whose_link_then_serves_again(cluster):
    settings = {"trust.lookup_timeout": 3600, "network.request_timeout": 3600, "epochs.row_window": 0.3}
    daemons = start_all(*(cluster.add(name, settings) for name in ("founder", "first", "second", "asker")))
    founder, first, second, asker = daemons
    for manager in (first, second):
        founder.client.post("vouch", peer=manager.id)
    founder.client.post("vouch", peer=(absent := "ab" * 20))
    trust_seen_by(asker, [asker.id], founder.client.post("trust", now=True)["epoch"])
    expected = oracle.eigentrust(rows_of(daemons), [founder.id])[absent]

    for frozen, wanted, value in ((first, absent, expected), (second, "cd" * 20, 0)):
        frozen.send(signal.SIGSTOP)
        try:
            (answer,) = asker.client.post("trust", peers=[wanted])["peers"]
        finally:
            frozen.send(signal.SIGCONT)
        assert answer["current"] and answer["trust"] == pytest.approx(value, abs=1e-4)
    assert "Closing the link" not in asker.home.log.read_text()
    assert asker.status()["neighbours"] == 3


def _finding_any_network_large(*parts):
    pacing.SMALL_NETWORK, pacing.CALLS_PER_SECOND = 1, 16
    return Conduct(*parts)


def test_daemons_spread_their_rows_once_the_network_is_counted(cluster):
    settings = {"network.discover": False, "epochs.row_window": 0.5}
    founder, manager, ward = (cluster.add(name, settings) for name in ("founder", "manager", "ward"))
    founder.conduct, founder.settings["epochs.roster"] = _finding_any_network_large, 2
    for daemon in (founder, manager, ward):
        daemon.start(None if daemon is founder else founder)
    founder.client.post("vouch", peer=manager.id)
    founder.client.post("trust", now=True)
    manager.client.post("vouch", peer=ward.id)
    ward.client.post("vouch", peer=founder.id)
    rows = rows_of(cluster.daemons)
    answer = trust_seen_by(ward, rows, founder.client.post("trust", now=True)["epoch"])
    assert oracle.l1(values(answer), oracle.eigentrust(rows, [founder.id])) < 1e-4


@pytest.fixture
async def couriers(board):
    """A courier, the switchboard that it writes to, and a queue of what arrives there."""
    sender, receiver, tasks, arrived = await board(), await board(), Tasks(), asyncio.Queue()
    sender.book.learn(receiver.me(), Scope.LOOPBACK)
    Courier(receiver, lambda peer, letter, size: arrived.put_nowait(letter), lambda peer: 2, receiver.limits, tasks)
    yield Courier(sender, None, None, sender.limits, tasks), receiver, arrived
    await tasks.close()


def letter(step, content):
    return m.Letter(m.EpochId(1, 1, bytes(20)), step, content)


async def test_letter_that_is_dropped_off_arrives_and_leaves_no_link(couriers):
    courier, receiver, arrived = couriers
    closed = next_closed(receiver)
    courier.drop_off(receiver.me().id, sent := letter(m.DIGESTS, m.Digests([])))
    await closed()
    assert (arrived.get_nowait(), receiver.links()) == (sent, [])


async def test_rounds_that_wait_give_way_to_the_newest_and_push_out_no_other_letter(couriers):
    courier, receiver, arrived = couriers
    rounds = [letter(m.ROUND + done, m.Batch(b"", 0.0)) for done in range(40)]
    first, last = letter(m.SHARES, m.Shares({})), letter(m.AUDIT_FLOWS, m.Shares({}))
    for sent in (first, *rounds, last):
        courier.post(receiver.me().id, sent)
    assert [await arrived.get() for _ in range(4)] == [first, rounds[0], rounds[-1], last]


async def test_letter_within_its_allowance_arrives_in_small_parcels_that_are_buffered_a_few_at_a_time(couriers):
    courier, receiver, arrived = couriers
    sent, most = letter(m.ROUND, m.Batch(bytes(receiver.limits.letter_bytes + (1 << 20)), 0.0)), 0
    link = await courier._switchboard.shared_link(receiver.me().id)
    courier.post(receiver.me().id, sent, SMALL_PARCEL_BYTES)
    while arrived.empty() and not link.closed:
        most = max(most, link.buffered)
        await asyncio.sleep(0)
    assert arrived.get_nowait() == sent
    assert most < 5 * SMALL_PARCEL_BYTES
