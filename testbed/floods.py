"""Floods against one daemon on loopback. Each function is the life of one hostile connection, under a fresh key."""

import asyncio
import itertools
import secrets
from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import closing, suppress
from typing import Any

from config import wire
from config.errors import PeerError
from config.settings import Limits, Settings
from crypto.channel import Handshake
from crypto.identity import Identity
from crypto.sealing import OneTimeKey
from peer.net.link import Handlers, Link
from protocol.address import Address, Contact
from protocol.codec import Message, decode, encode
from protocol.epoch.messages import COLLECT, EpochId, Letter, Parcel, Row, Submission
from protocol.flood import Flood, Reply, flood_of
from protocol.framing import RECORD_BYTES, Octets, frame, prefix
from protocol.link import AskContacts, Contacts, Hello, Join, Joined, Ping
from protocol.poll import Poll
from protocol.query import Hit, Offer, Query
from protocol.signing import Notary
from protocol.transfer import AskChunk, AskHashes

_UNBOUNDED = Settings(limits=Limits(send_queue_bytes=1 << 40))


class HostileLink(Link):
    _deaf = False

    def stop_reading(self) -> None:
        self._deaf = True
        self.set_reading(reading=False)

    def set_reading(self, *, reading: bool) -> None:
        super().set_reading(reading=reading and not self._deaf)


class Intruder:
    """Makes hostile connections to one daemon."""

    def __init__(self, target: Address, network: bytes, file: bytes = bytes(32), hosts: Sequence[str] = ()) -> None:
        """`file` is one that the target shares and has rated. Calls come from `hosts` in turn."""
        self.target, self.network, self.file = target, network, file
        self._hosts = itertools.cycle(hosts or ["127.0.0.1"])

    async def connect(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        return await asyncio.open_connection(self.target.host, self.target.port, local_addr=(next(self._hosts), 0))

    async def link(self, handlers: Handlers | None = None, identity: Identity | None = None) -> HostileLink:
        handshake = Handshake(identity or Identity.generate(), self.network, None, initiator=True)
        hello = Hello(wire.VERSION, "", _nowhere())
        link = HostileLink(handshake, hello, _UNBOUNDED, handlers or {}, lambda _: None, lambda _: None)
        await asyncio.get_running_loop().create_connection(
            lambda: link, self.target.host, self.target.port, local_addr=(next(self._hosts), 0)
        )
        await link.greeted.wait()
        return link

    async def neighbour(self, handlers: Handlers | None = None) -> Link:
        link = await self.link(handlers)
        if not (await link.request(Join(), Joined)).accepted:
            link.close()
        return link

    def notary(self) -> Notary:
        return Notary(Identity.generate(), self.network)


def _nowhere() -> Address:
    return Address(f"127.255.{secrets.randbelow(256)}.{1 + secrets.randbelow(254)}", 1)


async def _pour(link: Link, frames: Iterator[Octets], pause: float = 0) -> None:
    with closing(link):
        for data in frames:
            link.send_frame(data)
            await asyncio.sleep(pause)
            await link.drain()


async def silent_connections(intruder: Intruder) -> None:
    reader, writer = await intruder.connect()
    with closing(writer):
        await reader.read()


async def garbage(intruder: Intruder) -> None:
    reader, writer = await intruder.connect()
    with closing(writer):
        writer.write((prefix(noise := secrets.token_bytes(32)) + noise) * 2)
        await reader.read()


async def half_records(intruder: Intruder) -> None:
    link = await intruder.link()
    link.write(RECORD_BYTES.to_bytes(4), bytes(RECORD_BYTES - 1))
    await _until_closed(link)


async def _until_closed(link: Link) -> None:
    with closing(link):
        while not link.closed:  # noqa: ASYNC110
            await asyncio.sleep(0.5)


async def never_reading(intruder: Intruder) -> None:
    link = await intruder.link()
    link.stop_reading()
    for ref in range(1, 31):
        link.send_frame(frame(AskChunk(intruder.file, 0), ref) + frame(AskHashes(intruder.file, 0), 100 + ref))
    await _pour(link, itertools.repeat(frame(Ping())), 1)


async def requests(intruder: Intruder) -> None:
    """Tens of thousands of small requests in each record."""
    await _pour(await intruder.link(), itertools.repeat(frame(AskContacts(), 1) * 40_000))


async def nested_frames(intruder: Intruder) -> None:
    bomb = b"\x93\xa1x\x00\xdd" + (1_000_000).to_bytes(4) + b"\x90" * 1_000_000
    await _pour(await intruder.link(), itertools.repeat(prefix(bomb) + bomb))


def _floods(make: Callable[[], Message]) -> Iterator[Octets]:
    while True:
        yield frame(flood_of(make(), wire.TTL))


async def queries(intruder: Intruder) -> None:
    """Just under the rate that is an offence, and each matches what the target shares."""
    await _pour(await intruder.neighbour(), _floods(lambda: Query(secrets.token_bytes(16), "a")), 1 / 200)


async def fast_queries(intruder: Intruder) -> None:
    await _pour(await intruder.neighbour(), _floods(lambda: Query(secrets.token_bytes(16), "a")))


async def polls(intruder: Intruder) -> None:
    def poll() -> Poll:
        return Poll(OneTimeKey(secrets.token_bytes(32)).public, "a", [intruder.file] * 50)

    await _pour(await intruder.neighbour(), _floods(poll), 1 / 200)


async def hits(intruder: Intruder) -> None:
    """Answers each query with hits by fresh keys, all for the largest file that there can be."""
    asked: asyncio.Queue[Flood] = asyncio.Queue()

    def replies(flood: Flood) -> Iterator[Octets]:
        words = decode(flood.body, Query).words or "x"
        for _ in range(100):
            offers = [Offer(secrets.token_bytes(32), words, wire.FILE_BYTES) for _ in range(wire.OFFERS_PER_HIT)]
            yield frame(Reply(flood.id, encode(intruder.notary().sign(Hit(flood.id, offers, _nowhere())))))

    with closing(await intruder.neighbour({Flood.kind(): (Flood, lambda _, flood: asked.put_nowait(flood))})) as link:
        while not link.closed:
            with suppress(TimeoutError):
                if (flood := await asyncio.wait_for(asked.get(), 1)).topic == Query.kind():
                    link.send_frame(b"".join(replies(flood)))


async def addresses(intruder: Intruder) -> None:
    """Joins, leaves a false address, answers with more if it is asked, and comes again."""

    def contacts(link: Link, request: AskContacts) -> Contacts:
        return Contacts([Contact(secrets.token_bytes(20), _nowhere()) for _ in range(wire.CONTACTS_PER_MESSAGE)])

    (await intruder.neighbour({AskContacts.kind(): (AskContacts, contacts)})).close()


async def rows(intruder: Intruder) -> None:
    """Full rows for an epoch that has yet to be opened, which a manager must hold on to."""
    epoch = EpochId(1, 1 << 40, bytes(20))
    row = intruder.notary().sign(Row(epoch, {secrets.token_bytes(20): 1.0 for _ in range(wire.ROW_ENTRIES)}))
    parcel = frame(Parcel(encode(Letter(epoch, COLLECT, Submission(row))), True))
    await _pour(await intruder.link(), itertools.repeat(parcel * 100))


Attack = Callable[[Intruder], Coroutine[Any, Any, None]]

# With the number of connections that each keeps open.
FLOODS: dict[Attack, int] = {
    silent_connections: 600,
    garbage: 100,
    half_records: 300,
    never_reading: 300,
    requests: 32,
    nested_frames: 32,
    queries: 16,
    fast_queries: 16,
    polls: 16,
    hits: 8,
    addresses: 32,
    rows: 32,
}


async def keep_up(attack: Attack, intruder: Intruder, connections: int) -> None:
    async def again_and_again() -> None:
        while True:
            with suppress(PeerError, OSError):
                await attack(intruder)
            await asyncio.sleep(connections / 1000)

    async with asyncio.TaskGroup() as group:
        for _ in range(connections):
            group.create_task(again_and_again())
