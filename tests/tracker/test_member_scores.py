"""How long the tracker's word holds, and how little strangers can make a peer ask for."""

import asyncio
import os
from types import SimpleNamespace

import pytest

from config.errors import Unreachable
from config.settings import Community, Settings
from peer.community import messages as m
from peer.community import scores as module
from peer.community.scores import MemberScores
from peer.runtime.tasks import Tasks

MEMBER, FALLEN = b"m" * 20, b"f" * 20


class Client:
    """Stands for a tracker that is `up`, `down` or `hanging`."""

    def __init__(self):
        self.tracker, self.on_joined, self.state = "joined", [], "up"
        self.scores, self.asked = {MEMBER: 40, FALLEN: -1}, []

    async def ask(self, look):
        self.asked.append(look.peers)
        if self.state == "hanging":
            await asyncio.Event().wait()
        if self.state == "down":
            raise Unreachable("The tracker cannot be reached.")
        return m.Ruling(bytes(16), scores={peer: self.scores[peer] for peer in look.peers if peer in self.scores})


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=1e6, time=lambda: clock.now, monotonic=lambda: clock.now)
    monkeypatch.setattr(module, "time", clock)
    return clock


@pytest.fixture
async def known(clock):
    client, tasks = Client(), Tasks()
    yield client, MemberScores(client, Settings(community=Community(timeout=60)), tasks)
    await tasks.close()


async def test_member_below_the_threshold_reaches_nothing_and_a_fall_counts_at_the_next_refresh(known, clock):
    client, scores = known
    assert [await scores.reach(peer) for peer in (MEMBER, FALLEN, bytes(20))] == [4, 0, 0]
    client.scores[MEMBER] = 0
    clock.now += 29
    assert (await scores.reach(MEMBER), await scores.reach(FALLEN), len(client.asked)) == (4, 0, 3)
    clock.now += 2
    assert await scores.reach(MEMBER) == 2


async def test_score_holds_for_the_grace_and_no_longer_while_the_tracker_is_down(known, clock):
    client, scores = known
    await scores.reach(MEMBER)
    client.state = "down"
    clock.now += 629
    assert await scores.reach(MEMBER) == 4
    clock.now += 2
    assert await scores.reach(MEMBER) == 0


async def test_member_does_not_wait_again_for_a_tracker_that_has_just_failed(known, clock):
    client, scores = known
    await scores.reach(MEMBER)
    client.state = "down"
    clock.now += 31
    await scores.reach(MEMBER)
    client.state = "hanging"
    assert await asyncio.wait_for(scores.reach(MEMBER), 1) == 4


async def test_scores_of_one_tracker_do_not_count_at_the_next(known):
    client, scores = known
    await scores.reach(MEMBER)
    client.tracker, client.scores = "another", {}
    for listener in client.on_joined:
        listener()
    assert await scores.reach(MEMBER) == 0


async def test_flood_of_fresh_keys_is_batched_and_paced_and_keeps_no_member_out(known, clock):
    client, scores = known

    def strangers(count):
        return [asyncio.create_task(scores.reach(os.urandom(20))) for _ in range(count)]

    assert not any(await asyncio.gather(*strangers(5000)))
    assert len(client.asked) == 5
    # The allowance is spent. These hang up before their turn, and leave nothing behind to be asked about.
    gone = strangers(2000)
    await asyncio.sleep(0)
    for task in gone:
        task.cancel()
    await asyncio.wait(gone)
    waiting = asyncio.gather(*strangers(250), scores.reach(MEMBER))
    await asyncio.sleep(0)
    assert len(client.asked) == 5
    clock.now += 1
    assert ((await waiting)[-1], list(map(len, client.asked[5:]))) == (4, [251])
    assert len(scores._strangers) == 4096
