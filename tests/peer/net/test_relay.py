import asyncio

import pytest

from config.errors import Unreachable
from peer.net.relay import Relay
from protocol.address import Address, Scope
from protocol.bounded import Throttle
from protocol.check import Confirm, Confirmed
from protocol.link import Ping
from protocol.summons import Bridge, Bridged
from protocol.transfer import AskChunk, Data
from tests.peer.net.boards import answers, link


async def relay_for(board, neighbour, **settings):
    middle = await board(**settings)
    middle.relay = Relay(middle, middle.database, Throttle(), middle.settings)
    middle.neighbours[neighbour.me().id] = await link(middle, neighbour)
    return middle


async def bridged(caller, middle, token=bytes(16)):
    outer = await link(caller, middle)
    return outer if (await outer.request(Bridge(token), Bridged)).accepted else None


async def tunnel(downloader, middle, source):
    near = downloader.tunnel(await bridged(downloader, middle), outgoing=False)
    source.tunnel(await bridged(source, middle), outgoing=True)
    await near.greeted.wait()
    return near


async def test_relay_sees_no_plaintext_and_carries_no_vote_check(board, monkeypatch):
    downloader, source = await board(), await board()
    source.on(AskChunk, lambda link, request: Data("ok", b"the secret recipe"), relayed=True)
    source.on(Confirm, lambda link, request: Confirmed(True))
    middle, carried = await relay_for(board, downloader), bytearray()
    near = await tunnel(downloader, middle, source)
    for end in middle.relay._circuits[bytes(16)].ends:
        monkeypatch.setattr(end, "write", lambda data, write=end.write: carried.extend(data) or write(data))

    assert near.peer == source.me().id
    assert (await near.request(AskChunk(bytes(32), 0), Data)).data == b"the secret recipe"
    assert carried and b"secret" not in carried
    with pytest.raises(Unreachable, match="does not serve"):
        await near.request(Confirm(bytes(32)), Confirmed)


async def test_only_a_neighbour_opens_circuits_and_only_half_of_them(board):
    neighbour, stranger = await board(), await board()
    middle = await relay_for(board, neighbour, relay__circuits=4)
    assert not await bridged(stranger, middle)
    assert [bool(await bridged(neighbour, middle, bytes([n]) * 16)) for n in range(3)] == [True, True, False]


async def test_third_party_cannot_join_a_circuit(board):
    downloader, source = await board(), await board()
    middle = await relay_for(board, downloader)
    near = await tunnel(downloader, middle, source)
    assert not await bridged(await board(), middle)
    assert await answers(near)


async def test_spent_quota_cuts_the_circuit_and_outlasts_a_restart(board):
    downloader, source = await board(), await board()
    source.on(AskChunk, lambda link, request: Data("ok", bytes(20_000)), relayed=True)
    middle = await relay_for(board, downloader, relay__daily_bytes=10_000)
    with pytest.raises(Unreachable, match="hung up"):
        await (await tunnel(downloader, middle, source)).request(AskChunk(bytes(32), 0), Data)
    Relay(middle, middle.database, Throttle(), middle.settings)
    assert not await bridged(downloader, middle)


async def test_one_socket_takes_both_versions_of_ip_and_a_mapped_address_is_its_ipv4_form(board):
    caller, callee, seen = await board(), await board(network__listen="[::]:0"), asyncio.Queue()
    callee.on(Ping, lambda link, ping: seen.put_nowait(link.host))
    for host, expected in [("::1", "::1"), ("127.0.0.1", "127.0.0.1"), ("::ffff:127.0.0.1", "127.0.0.1")]:
        (await caller.dial(Address(host, callee.listening.port), Scope.LOOPBACK, None)).send(Ping())
        assert await seen.get() == expected
