import asyncio

import pytest

from peer.net.overlay import Overlay
from peer.runtime.tasks import Tasks
from protocol.link import Join, Joined, Ping, Pong
from protocol.swap import Leave
from tests.peer.net.boards import link


def overlay_of(switchboard):
    overlay = Overlay(switchboard, switchboard.book, [], switchboard.settings, Tasks())
    overlay.changes = []
    overlay.on_arrival.append(lambda link: overlay.changes.append("came"))
    overlay.on_departure.append(lambda peer: overlay.changes.append("went"))
    return overlay


@pytest.mark.parametrize("order", ["crossed", "lower first", "higher first"])
async def test_peers_that_dial_each_other_never_give_up_a_link_that_carries_floods(board, order):
    low, high = sorted([await board(), await board()], key=lambda switchboard: switchboard.me().id)
    lower, higher = overlay_of(low), overlay_of(high)
    proposals = [lower.propose(await link(low, high), Join()), higher.propose(await link(high, low), Join())]
    if order == "crossed":
        await asyncio.gather(*proposals)
    else:
        for proposal in proposals if order == "lower first" else reversed(proposals):
            await proposal
    (ours,), (theirs,) = lower.neighbours.values(), higher.neighbours.values()
    await asyncio.gather(ours.request(Ping(), Pong), theirs.request(Ping(), Pong))
    assert (ours.outgoing, theirs.outgoing) == (order != "higher first", order == "higher first")
    assert lower.changes == higher.changes == ["came"]


async def test_peer_that_says_no_was_never_a_neighbour(board):
    caller, callee = await board(), await board()
    overlay = overlay_of(caller)
    callee.on(Join, lambda link, join: Joined(False))
    assert not await overlay.propose(await link(caller, callee), Join())
    assert overlay.changes == []


async def test_what_a_new_neighbour_sends_ahead_of_its_consent_is_heeded(board):
    caller, callee = await board(), await board()
    overlay, heeded = overlay_of(caller), []
    caller.on(Leave, lambda link, leave: heeded.append(overlay.heeds(link)))
    callee.on(Join, lambda link, join: link.send(Leave()) or Joined(True))
    assert await overlay.propose(await link(caller, callee), Join())
    assert (heeded, overlay.changes) == ([True], ["came"])
