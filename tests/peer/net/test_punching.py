"""Hole punching cannot be used to aim a peer at a third party. tests/nat has it at work behind real NATs."""

import asyncio

import pytest

from config.errors import Unreachable
from peer.net.punching import Puncher
from peer.runtime.tasks import Tasks
from protocol.address import Address
from protocol.punch import AskEnds, Ends, Punch, Punching, is_next_door
from protocol.summons import Bridge, Bridged
from tests.peer.net.boards import answers, link
from tests.peer.net.test_relay import relay_for

TOKEN = bytes(16)


@pytest.fixture
async def third_party():
    """Its address, and a queue of all that each caller has sent by the time it hangs up."""
    heard = asyncio.Queue()

    async def serve(reader, writer):
        heard.put_nowait(await reader.read())
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield Address(*server.sockets[0].getsockname()), heard


@pytest.fixture
async def circuit(board):
    """A downloader and a source that have met at a relay. `seen` replaces the relay's word to the source."""
    tasks = Tasks()

    async def made(seen=None):
        downloader, source = await board(), await board()
        middle = await relay_for(board, downloader)
        for one in (downloader, source, middle):
            one.puncher = Puncher(one, one.settings, tasks)
        first, second = await link(downloader, middle), await link(source, middle)
        middle.ends = [first.shared_port(), second.shared_port()]
        await first.request(Bridge(TOKEN), Bridged)
        near = downloader.tunnel(first, outgoing=False)
        told = (await second.request(Bridge(TOKEN), Bridged)).other
        assert told == middle.ends[0]
        source.puncher.expect(source.tunnel(second, outgoing=True), middle.me().id, seen or told)
        await near.greeted.wait()
        return downloader, middle, source, near

    yield made
    await tasks.close()


async def test_relay_tells_the_ends_only_to_the_circuits_owner(circuit, board):
    downloader, middle, source, _ = await circuit()
    assert (await (await link(downloader, middle)).request(AskEnds(TOKEN), Ends)).addresses == middle.ends
    for other in (source, await board()):
        assert (await (await link(other, middle)).request(AskEnds(TOKEN), Ends)).addresses == []


@pytest.mark.parametrize("has_called_in", [False, True])
async def test_source_dials_nothing_on_the_word_of_a_strangers_relay(circuit, third_party, has_called_in):
    _, middle, source, near = await circuit(third_party[0])
    if has_called_in:
        source.on_greeted.append(lambda call: source.neighbours.setdefault(call.peer, call))
        await answers(await link(middle, source))
    assert await near.request(Punch("127.0.0.1"), Punching) == Punching(dials=False)


async def test_neighbour_that_lies_gets_one_empty_connection_out_of_it(circuit, third_party):
    address, heard = third_party
    _, middle, source, near = await circuit(address)
    source.neighbours[middle.me().id] = await link(source, middle)
    assert [(await near.request(Punch(), Punching)).dials for _ in range(3)] == [True, False, False]
    assert (await heard.get(), heard.empty()) == (b"", True)


async def test_downloader_calls_nothing_at_home_on_the_word_of_a_relay_that_is_not_at_its_router(circuit):
    downloader, _, _, near = await circuit()
    with pytest.raises(Unreachable, match="not this peer's router"):
        await downloader.puncher._punch(near, [Address("11.0.0.9", 1), Address("11.0.0.9", 2)])


async def test_punch_outside_a_tunnel_is_declined(circuit):
    _, middle, source, _ = await circuit()
    source.neighbours[middle.me().id] = await link(source, middle)
    assert not (await (await link(middle, source)).request(Punch(), Punching)).dials


@pytest.mark.parametrize(
    ("address", "allowed"),
    [
        ("192.168.1.3:50000", True),
        ("192.168.4.3:50000", True),
        *((other, False) for other in ("192.168.1.1:80", "10.0.0.1:50000", "127.0.0.1:50000", "11.0.0.1:50000")),
        *((other, False) for other in ("169.254.0.1:50000", "router:50000", "[fd00::1]:50000")),
    ],
)
def test_housemate_is_called_only_on_the_same_network_and_at_no_services_port(address, allowed):
    assert is_next_door(Address.parse(address), "192.168.1.2") == allowed
