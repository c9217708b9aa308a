import asyncio
from contextlib import suppress

import pytest

from config.errors import Unreachable
from crypto.identity import Identity
from peer.net.relay import Relay
from protocol.bounded import Throttle
from protocol.framing import frame, prefix
from protocol.link import Ping, Pong
from protocol.summons import Bridge, Bridged
from protocol.transfer import AskChunk, Data
from testbed import floods
from tests.peer.net.boards import answers, link, next_closed

MALFORMED = {
    "cut short": (100).to_bytes(4) + b"\x93",
    "deeply nested": prefix(nested := b"\x91" * 100_000 + b"\x00") + nested,
    "not a frame": prefix(b"\xc0") + b"\xc0",
}


def intruder(callee, *hosts):
    return floods.Intruder(callee.listening, bytes(16), hosts=hosts)


async def is_served(caller, identity=None):
    with suppress(Unreachable):
        return await answers(await caller.link(identity=identity))
    return False


async def test_peer_that_keeps_sending_malformed_frames_is_dropped_and_others_are_not(board):
    callee, offender = await board(), Identity.generate()
    closed = next_closed(callee)
    for data in MALFORMED.values():
        opened = await intruder(callee).link(identity=offender)
        assert await answers(opened)
        opened.send_frame(data)
        assert (await closed()).peer == offender.id
    assert not await is_served(intruder(callee), offender)
    assert await is_served(intruder(callee))


async def test_host_that_offends_under_fresh_keys_is_dropped(board):
    callee = await board()
    for _ in range(30):
        await floods.garbage(intruder(callee, "127.1.0.1"))
    assert not await is_served(intruder(callee, "127.1.0.1"))
    assert await is_served(intruder(callee, "127.1.0.2"))


async def test_one_host_holds_only_so_many_connections(board):
    callee = await board(limits__connections_per_host=3)
    assert [await is_served(intruder(callee, "127.1.0.1")) for _ in range(4)] == [True, True, True, False]


async def test_relay_is_not_blamed_for_what_passes_through_it(board):
    victim, offender, middle = await board(), await board(), await board()
    Relay(middle, middle.database, Throttle(), middle.settings)
    middle.neighbours[victim.me().id] = await link(middle, victim)
    for number in range(4):
        ends = []
        for end in (victim, offender):
            await (outer := await link(end, middle)).request(Bridge(bytes([number]) * 16), Bridged)
            ends.append(end.tunnel(outer, outgoing=end is offender))
        assert await ends[1].greeted.wait() and await answers(ends[1])
        ends[1].send_frame(MALFORMED["not a frame"])
        with pytest.raises(Unreachable):
            await ends[1].request(Ping(), Pong)
    assert await answers(await link(middle, victim))


async def test_half_sent_records_together_cannot_exceed_the_budget(board):
    caller, callee = await board(), await board(limits__buffered_bytes=4 << 20)
    working, closed = await link(caller, callee), next_closed(callee)
    attacks = [asyncio.create_task(floods.half_records(intruder(callee))) for _ in range(12)]
    assert all(["too much memory" in str((await closed()).closed) for _ in range(7)])
    assert await answers(working)
    for attack in attacks:
        attack.cancel()


async def test_reader_that_never_reads_is_hung_up_on_though_it_keeps_talking(board):
    callee = await board(network__idle_timeout=1)
    callee.on(AskChunk, lambda link, request: Data("ok", bytes(1 << 20)))
    deaf, ended = await intruder(callee).link(), asyncio.ensure_future(next_closed(callee)())
    deaf.stop_reading()
    deaf.send_frame(frame(AskChunk(bytes(32), 0), 1) * 4)
    while not (await asyncio.wait([ended], timeout=0.05))[0]:
        deaf.send(Pong())
    assert "does not read" in str(ended.result().closed)


async def test_record_full_of_requests_does_not_hold_up_another_link(board):
    caller, callee, served = await board(), await board(), []
    callee.on(Pong, lambda link, pong: served.append(None))
    honest, greedy = await link(caller, callee), await intruder(callee).link()
    begun = asyncio.Event()
    callee.on(AskChunk, lambda link, request: begun.set())
    greedy.send_frame(frame(AskChunk(bytes(32), 0)) + frame(Pong()) * 80_000)
    await begun.wait()
    await honest.request(Ping(), Pong)
    assert len(served) < 80_000


async def test_refused_record_is_freed_without_waiting_for_the_garbage_collector(board):
    callee = await board()
    closed = next_closed(callee)
    (await intruder(callee).link()).send_frame(MALFORMED["deeply nested"])
    reason = (await closed()).closed
    assert (reason.__traceback__, reason.__context__) == (None, None)


async def test_refused_calls_do_not_get_a_busy_host_dropped(board):
    callee = await board(limits__connections_per_host=1)
    held = await intruder(callee, "127.1.0.1").link()
    for _ in range(40):
        await floods.silent_connections(intruder(callee, "127.1.0.1"))
    assert await answers(held)
