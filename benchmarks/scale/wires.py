"""A real `Router` for each peer and real frames between them, in virtual time, with every byte counted."""

import heapq
import itertools
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache, lru_cache

from benchmarks.tap import DELAYS, PART_OF, REPLIES
from config import wire
from config.settings import Settings
from crypto.channel import TAG_BYTES, Handshake
from crypto.identity import Identity
from protocol.address import Address
from protocol.codec import Message
from protocol.flood import Done, Flood, Reply, flood_of
from protocol.framing import PREFIX_BYTES, frame
from protocol.link import Hello
from protocol.router import Answer, Event, Replied, Router, Send
from protocol.routing import Role, Way

RECORD_BYTES = PREFIX_BYTES + TAG_BYTES


class Meter:
    """Bytes handed to TCP, by the part of a search and by seat. Each frame is taken to fill a record of its own."""

    def __init__(self) -> None:
        self.parts, self.sent, self.received = Counter[str](), Counter[int](), Counter[int]()

    def count(self, part: str, sender: int, to: int, size: int) -> None:
        self.parts[part] += size
        self.sent[sender] += size
        self.received[to] += size

    def send(self, sender: int, to: int, message: Message, part: str = "", ref: int = 0) -> None:
        self.frame(part or PART_OF[message.kind()], sender, to, len(frame(message, ref)))

    def frame(self, part: str, sender: int, to: int, size: int) -> None:
        self.count(part, sender, to, size + RECORD_BYTES)

    def exchange(self, asker: int, other: int, request: Message, answer: Message, part: str = "") -> None:
        self.send(asker, other, request, part, 1)
        self.send(other, asker, answer, part, -1)

    def dial(self, caller: int, callee: int, part: str = "links", *, anonymous: bool = False) -> None:
        hello = Hello(wire.VERSION, "peer10", Address("127.0.0.1", 40000), features=47, run=1 << 51)
        for side, size in enumerate(_handshake()):
            self.count(part, *((callee, caller) if side % 2 else (caller, callee)), size)
        self.send(caller, callee, Hello(wire.VERSION) if anonymous else hello, part)
        self.send(callee, caller, hello, part)


class Wires:
    """Each link has a delay of its own. The `frozen` have lost their line, and their neighbours do not know it yet."""

    def __init__(
        self,
        roles: Sequence[Role],
        neighbours: Sequence[Mapping[int, Way]],
        frozen: Collection[int],
        settings: Settings,
    ) -> None:
        self._roles, self._neighbours, self._frozen, self._settings = roles, neighbours, frozen, settings
        self._routers: dict[int, Router] = {}
        self._now, self._order = 0.0, itertools.count()
        self.meter = Meter()

    def rest(self) -> None:
        """Let all routes expire."""
        self._now += 2 * self._settings.limits.flood_memory

    def flood(
        self, asker: int, message: Message, ttl: int, answer: Callable[[int, bytes], bytes | None]
    ) -> list[bytes]:
        """One ring. Returns the replies that reach the asker before it gives up."""
        due: list[tuple[float, int, int, int, Flood | Reply | Done]] = []
        heard, timed = list[bytes](), {asker}
        parts = {Flood: message.kind(), Reply: REPLIES[message.kind()], Done: PART_OF["done"]}

        def perform(seat: int, events: Iterable[Event]) -> None:
            for event in events:
                match event:
                    case Send(to, sent):
                        for other in map(int.from_bytes, to):
                            self.meter.frame(parts[type(sent)], seat, other, _size(sent))
                            heapq.heappush(due, (self._now + _delay(seat, other), next(self._order), seat, other, sent))
                    case Answer(_, flood) if body := answer(seat, flood):
                        perform(seat, self._router(seat).reply(None, Reply(flood, body)))
                    case Replied(reply, _) if self._now < until:
                        heard.append(reply.body)

        until = self._now + self._settings.network.flood_wait
        perform(asker, self._router(asker).start(flood_of(message, ttl), self._now))
        while due:
            self._now, _, sender, seat, sent = heapq.heappop(due)
            if seat not in self._frozen:
                router = self._router(seat)
                timed.add(seat)
                take = (
                    router.flood
                    if isinstance(sent, Flood)
                    else router.reply
                    if isinstance(sent, Reply)
                    else router.done
                )
                perform(seat, take(_key(sender), sent, self._now))
            if not due and self._frozen:
                self._now = max(self._now, until + 1)
                for waiting in list(timed):
                    perform(waiting, self._router(waiting).tick(self._now))
        return heard

    def _router(self, seat: int) -> Router:
        if seat not in self._routers:
            router = self._routers[seat] = Router(self._settings.limits)
            router.role = self._roles[seat]
            for other, way in self._neighbours[seat].items():
                # A leaf holds no tables.
                router.add(_key(other), way=Way(way.role) if router.role == "leaf" else way)
        return self._routers[seat]


def _key(seat: int) -> bytes:
    return seat.to_bytes(4)


def _delay(one: int, other: int) -> float:
    low, high = DELAYS
    return low + (high - low) * (hash((one, other)) % 1009) / 1009


@lru_cache(maxsize=256)
def _size(message: Message) -> int:
    return len(frame(message))


@cache
def _handshake() -> list[int]:
    writer, reader = (Handshake(Identity.generate(), bytes(16), None, initiator=side) for side in (True, False))
    sizes = []
    while not writer.finished:
        reader.read(message := writer.write())
        sizes.append(PREFIX_BYTES + len(message))
        writer, reader = reader, writer
    return sizes
