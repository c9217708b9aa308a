"""Drives the flood router over the neighbours' links."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from config import wire
from config.errors import PeerError, Violation
from config.settings import Settings
from peer.net.link import Link, M, allowing
from peer.net.overlay import Overlay
from peer.net.switchboard import Switchboard
from peer.runtime.faults import faults
from peer.runtime.tasks import Tasks, nap
from protocol.codec import Message, decode
from protocol.flood import Arrival, Done, Flood, Reply, flood_of
from protocol.framing import frame
from protocol.link import Ping
from protocol.router import Answer, Event, Finished, Replied, Router, Send
from protocol.silence import JITTER, FloodTimes

Enough = Callable[[], Awaitable[bool]]
OnReply = Callable[[bytes, Arrival], object]
SlowResponder = Callable[[M, bytes, Arrival], Awaitable[bytes | None] | None]
_SCOPED = Flood, Reply
log = logging.getLogger(__name__)


@dataclass
class _Asking:
    """One of this peer's own floods, while its replies are wanted."""

    on_reply: OnReply
    news: asyncio.Event = field(default_factory=asyncio.Event)
    finished: bool = False
    replied_at: float | None = None
    """Of the newest reply that has not been weighed yet."""


class Floods:
    """Sends this peer's floods, relays those of others, and hands each topic to its responder."""

    def __init__(self, switchboard: Switchboard, overlay: Overlay, settings: Settings, tasks: Tasks) -> None:
        self._switchboard, self._overlay, self._settings, self._tasks = switchboard, overlay, settings, tasks
        self.router = router = Router(settings.limits, settings.network.flood_wait)
        self._responders: dict[str, tuple[type[Message], Callable[[Any, bytes], Iterable[bytes]]]] = {}
        self._slow_responders: dict[str, tuple[type[Message], SlowResponder[Any]]] = {}
        self._asking: dict[bytes, _Asking] = {}
        self._times = FloodTimes(settings.network.flood_wait)
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = math.inf
        self._untried: dict[bytes, bool] = {}
        """The neighbours that have yet to end a flood, and whether each has been sent one."""
        switchboard.on(Flood, self._from_neighbour(router.flood))
        switchboard.on(Reply, self._from_neighbour(router.reply))
        switchboard.on(Done, self._from_neighbour(self._on_done))
        overlay.on_arrival.append(self._on_arrival)
        overlay.on_departure.append(self._on_departure)

    @property
    def large(self) -> bool:
        """Whether the network is too large for every flood to go to all."""
        return self._overlay.room.large

    def answer(self, topic: type[M], responder: Callable[[M, bytes], Iterable[bytes]]) -> None:
        """`responder` gets the flooded message and the flood's id, and yields the replies."""
        self._responders[topic.kind()] = topic, responder

    def answer_slowly(self, topic: type[M], responder: SlowResponder[M]) -> None:
        """`responder` also learns how the flood came, and returns the work of replying, if any."""
        self._slow_responders[topic.kind()] = topic, responder

    async def ask(self, message: Message, on_reply: OnReply, wait: float | None = None) -> None:
        """Flood `message`, and return once every peer in reach has answered or the time is up."""
        await self.spread(message, on_reply, [self._settings.network.ttl], None, wait)

    async def spread(
        self, message: Message, on_reply: OnReply, ttls: Sequence[int], enough: Enough | None, wait: float | None = None
    ) -> bool:
        """Flood `message` ring by ring. Returns whether it stopped short of the end, because `enough` had been heard.

        That is asked after each inner ring, and whenever replies have dried up while some peer is still awaited.
        """
        wait, flood = wait or self._settings.network.flood_wait, flood_of(message, 0)
        asking = self._asking[flood.id] = _Asking(on_reply)
        try:
            for ttl in ttls[:-1]:
                # Late replies still count in the next ring, so an inner one need not be waited out.
                seconds = self._switchboard.allow(wait * ttl / wire.TTL, ttl + 1)
                if await self._ring(replace(flood, ttl=ttl), asking, enough, seconds) or (enough and await enough()):
                    return True
            return await self._ring(replace(flood, ttl=ttls[-1]), asking, enough, self._switchboard.allow(wait, 4))
        finally:
            del self._asking[flood.id]

    async def _ring(self, flood: Flood, asking: _Asking, enough: Enough | None, seconds: float) -> bool:
        asking.finished, asking.replied_at, began = False, None, time.monotonic()
        self._times.began(flood.id, began)
        self._perform(self.router.start(flood, began))
        while not asking.finished and (now := time.monotonic()) < began + seconds:
            lull = math.inf
            if enough and asking.replied_at:
                lull = began + self._times.lull(asking.replied_at - began, self._switchboard.round_trip)
            if now < lull:
                await nap(asking.news, min(lull, began + seconds) - now)
                continue
            asking.replied_at = None
            if enough and await enough() and not (asking.finished or asking.replied_at):
                return True
        return False

    def _on_arrival(self, link: Link) -> None:
        self.router.add(link.peer, link.floods_taken, link.way)
        self._untried[link.peer] = False

    def _on_departure(self, peer: bytes) -> None:
        self._untried.pop(peer, None)
        self._perform(self.router.remove(peer))

    def _on_done(self, peer: bytes, done: Done, now: float) -> Iterable[Event]:
        self._untried.pop(peer, None)
        return self.router.done(peer, done, now)

    async def _try_out(self, link: Link) -> None:
        """If a neighbour's first flood drags on, send it one with no TTL, which is ended at once, and then a ping.

        A link keeps its order, so a pong without that `Done` tells a silent neighbour from a slow one with no wait.
        """
        sent_at, probe = time.monotonic(), flood_of(Ping(), 0)
        await asyncio.sleep(allowing(JITTER * self._settings.network.flood_wait, 2, link.round_trip))
        with suppress(PeerError):
            if link.peer in self._untried:
                link.send(probe)
                await link.ping()
            if link.peer in self._untried and self._overlay.is_neighbour(link):
                self.router.charge(link.peer, probe.id, sent_at)
                self._perform(())

    def _from_neighbour(self, route: Callable[[bytes, M, float], Iterable[Event]]) -> Callable[[Link, M], None]:
        def handle(link: Link, message: M) -> None:
            if self._overlay.heeds(link):
                if isinstance(message, _SCOPED) and link.scope < message.via:
                    message = replace(message, via=link.scope)
                self._perform(route(link.peer, message, time.monotonic()), link.peer)

        return handle

    def _perform(self, events: Iterable[Event], sender: bytes = b"") -> None:
        for event in events:
            try:
                match event:
                    case Send():
                        self._send(event.to, event.message)
                    case Answer():
                        self._answer(event.flood, event.id, sender)
                    case Replied(reply, neighbour) if reply.flood in self._asking:
                        self._hear(self._asking[reply.flood], reply, neighbour)
                    case Finished(flood_id, cut=False):
                        self._finish(flood_id)
            except Violation as error:
                # The neighbour may only have relayed it, so the link stays.
                log.debug("Dropped part of a flood: %s", error)
            except Exception as error:
                # The events after it must still be carried out, or the flood would never be done.
                faults.report("Handling a flood", error)
        if (wake_at := self.router.wake_at) is not None and wake_at < self._timer_at:
            if self._timer:
                self._timer.cancel()
            delay, self._timer_at = max(wake_at - time.monotonic(), 0.001), wake_at
            self._timer = asyncio.get_running_loop().call_later(delay, self._on_timer)

    def _on_timer(self) -> None:
        self._timer, self._timer_at = None, math.inf
        self.router.wait = self._switchboard.allow(self._settings.network.flood_wait, 4)
        self._perform(self.router.tick(time.monotonic()))

    def _hear(self, asking: _Asking, reply: Reply, neighbour: bytes) -> None:
        if not asking.replied_at:
            asking.news.set()
        asking.replied_at = time.monotonic()
        asking.on_reply(reply.body, Arrival(neighbour, reply.via))

    def _finish(self, flood: bytes) -> None:
        self._times.ended(flood, time.monotonic())
        if asking := self._asking.get(flood):
            asking.finished = True
            asking.news.set()

    def _answer(self, flood: Flood, flood_id: bytes, sender: bytes) -> None:
        if flood.topic in self._responders:
            topic, responder = self._responders[flood.topic]
            for body in responder(decode(flood.body, topic), flood_id):
                self._perform(self.router.reply(None, Reply(flood_id, body)))
        elif flood.topic in self._slow_responders:
            topic, slow = self._slow_responders[flood.topic]
            if work := slow(decode(flood.body, topic), flood_id, Arrival(sender, flood.via)):
                self.router.hold(flood_id)
                self._tasks.start(self._reply_later(flood_id, work))

    async def _reply_later(self, flood: bytes, work: Awaitable[bytes | None]) -> None:
        try:
            if body := await work:
                self._perform(self.router.reply(None, Reply(flood, body)))
        finally:
            self._perform(self.router.release(flood))

    def _send(self, to: list[bytes], message: Flood | Reply | Done) -> None:
        data, congested = frame(message), self._settings.limits.send_queue_bytes // 4
        for peer in to:
            link = self._overlay.neighbours.get(peer)
            if link and (isinstance(message, Done) or link.backlog < congested):
                link.send_frame(data)
                if self._untried.get(peer) is False and isinstance(message, Flood):
                    self._untried[peer] = True
                    self._tasks.start(self._try_out(link))
            elif isinstance(message, Flood):
                # It never gets this copy, so it must not be blamed for leaving it open.
                asyncio.get_running_loop().call_soon(self._settle, peer, message.id)

    def _settle(self, peer: bytes, flood: bytes) -> None:
        self._perform(self.router.done(peer, Done(flood), time.monotonic()))
