import asyncio
import socket

import pytest

from config import wire
from config.errors import Unreachable
from crypto.channel import TAG_BYTES
from peer.net.sockets import NotDialled
from peer.runtime.tasks import Tasks
from peer.trust.courier import Courier
from protocol.address import Address, Scope
from protocol.codec import Message
from protocol.epoch.messages import Batch, EpochId, Letter
from protocol.framing import frame
from protocol.link import Hello, Ping, Pong
from protocol.transfer import AskChunk, Data
from tests.peer.net.boards import answers, link, next_closed


class FromTheFuture(Message, frozen=True):
    pass


async def test_unknown_messages_are_ignored_and_the_link_lives_on(board):
    opened = await link(await board(), await board())
    opened.send(FromTheFuture())
    with pytest.raises(Unreachable, match="does not serve"):
        await opened.request(FromTheFuture(), Pong)
    assert await answers(opened)


def test_longest_hello_fits_in_its_record():
    """A released peer closes a link whose first record is over 512 bytes."""
    most = 1 << 53
    hello = Hello(wire.VERSION, "\U0001f600" * wire.NICKNAME_CHARS, Address("h" * 253, 65535), 1, 1e12, most, most)
    assert 464 < len(frame(hello)) + TAG_BYTES <= 512


async def test_features_are_known_from_the_hello_and_unknown_ones_do_no_harm(board, monkeypatch):
    monkeypatch.setattr("peer.net.switchboard.Hello", lambda *_, **__: Hello(1, features=1 << 52 | 1))
    opened = await link(await board(), await board())
    assert (opened.features, await answers(opened)) == (1 << 52 | 1, True)


async def test_vote_check_does_not_show_who_calls(board):
    caller, callee, callers = await board(), await board(), []
    callee.on(Ping, lambda link, ping: callers.append(link.contact) or Pong())
    for anonymous in (False, True):
        await (await link(caller, callee, anonymous=anonymous)).request(Ping(), Pong)
    assert callers[0] == caller.me()
    assert callers[1].id != caller.me().id and callers[1].address is None


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
async def test_loopback_learned_over_a_public_link_is_not_dialled(board, host):
    caller, callee = await board(), await board()
    with pytest.raises(NotDialled):
        await caller.dial(type(callee.listening)(host, callee.listening.port), Scope.PUBLIC, None)


async def test_oversized_record_is_refused_on_its_prefix(board):
    callee = await board()
    closed = next_closed(callee)
    _, writer = await asyncio.open_connection("127.0.0.1", callee.listening.port)
    writer.write((1 << 30).to_bytes(4))
    assert "over the limit" in str((await closed()).closed)
    writer.close()


@pytest.mark.looptime
async def test_handshake_that_never_finishes_is_closed(board):
    callee = await board()
    closed = next_closed(callee)
    _, writer = await asyncio.open_connection("127.0.0.1", callee.listening.port)
    assert "took too long" in str((await closed()).closed)
    writer.close()


async def test_flood_of_connections_displaces_no_working_link(board):
    caller, callee = await board(), await board(limits__connections=4)
    working, closed = await link(caller, callee), next_closed(callee)
    await working.request(Ping(), Pong)
    flood = [await asyncio.open_connection("127.0.0.1", callee.listening.port) for _ in range(20)]
    assert [(await closed()).peer for _ in range(17)] == [b""] * 17
    assert await answers(working)
    for _, writer in flood:
        writer.close()


async def test_idle_links_make_room_for_callers_that_arrive_together(board):
    caller, callee = await board(), await board(limits__connections=16)
    for _ in range(16):
        await (await link(caller, callee)).request(Ping(), Pong)
    together = await asyncio.gather(*(link(caller, callee) for _ in range(3)))
    assert [await answers(opened) for opened in together] == [True] * 3


async def test_send_queue_is_bounded(board):
    opened = await link(await board(limits__send_queue_bytes=1 << 20), await board())
    # Nothing is read meanwhile, since the other side shares this event loop.
    for _ in range(64):
        opened.send(Data("ok", bytes(wire.CHUNK_BYTES)))
    assert "does not read" in str(opened.closed)


async def test_unanswered_requests_are_bounded(board):
    caller, callee = await board(), await board()
    callee.on(AskChunk, lambda link, request: asyncio.Event().wait())
    opened = await link(caller, callee)
    for index in range(wire.REQUESTS_AT_ONCE):
        opened.send(AskChunk(bytes(32), index))
    with pytest.raises(Unreachable, match="does not serve"):
        await opened.request(AskChunk(bytes(32), 0), Data)


@pytest.mark.parametrize(
    ("is_manager", "megabytes", "arrives"), [(True, 3, True), (True, 18, False), (False, 3, False)]
)
async def test_only_managers_send_long_letters_and_only_up_to_the_limit(board, is_manager, megabytes, arrives):
    sender, receiver, tasks, events = await board(), await board(), Tasks(), asyncio.Queue()
    sender.book.learn(receiver.me(), Scope.LOOPBACK)
    receiver.on_closed.append(lambda link: events.put_nowait(str(link.closed)))
    Courier(
        receiver, lambda peer, letter, size: events.put_nowait(letter), lambda _: is_manager, receiver.limits, tasks
    )
    letter = Letter(EpochId(1, 1, bytes(20)), 10, Batch(bytes(megabytes << 20), 0.0))
    Courier(sender, None, None, sender.limits, tasks).post(receiver.me().id, letter)
    assert await events.get() == (letter if arrives else "a letter is too long")
    await tasks.close()


async def test_silent_address_of_a_name_does_not_use_up_the_time_of_the_others(board, monkeypatch):
    caller, callee = await board(network__handshake_timeout=600), await board()
    port = callee.listening.port
    found = [(socket.AF_INET, socket.SOCK_STREAM, 6, "", (host, port)) for host in ("127.0.0.2", "127.0.0.1")]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *name, **options: found)
    with socket.create_server(("127.0.0.2", port)):
        assert (await caller.dial(Address("both.test", port), Scope.LOOPBACK, None)).peer == callee.me().id


async def test_own_resolver_being_down_says_nothing_about_the_other_peer(board, monkeypatch):
    def fail(*name, **options):
        raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure")

    caller = await board()
    monkeypatch.setattr(socket, "getaddrinfo", fail)
    with pytest.raises(NotDialled):
        await caller.dial(Address("voter.test", 7470), Scope.LOOPBACK, None)
