"""Drives the flood router over the neighbours' links."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterable
from typing import Any

from msgspec.structs import replace

from config.errors import Violation
from config.settings import Settings
from peer.net.link import Link, M
from peer.net.overlay import Overlay
from peer.net.switchboard import Switchboard
from peer.runtime.faults import faults
from peer.runtime.tasks import Tasks, nap
from protocol.codec import Message, decode
from protocol.flood import Answer, Arrival, Done, Event, Finished, Flood, Replied, Reply, Router, Send, flood_of
from protocol.framing import frame

OnReply = Callable[[bytes, Arrival], object]
SlowResponder = Callable[[M, bytes, Arrival], Awaitable[bytes | None] | None]
_SCOPED = Flood, Reply
log = logging.getLogger(__name__)


class Floods:
    """Sends this peer's floods, relays those of others, and hands each topic to its responder."""

    def __init__(self, switchboard: Switchboard, overlay: Overlay, settings: Settings, tasks: Tasks) -> None:
        self._switchboard, self._overlay, self._settings, self._tasks = switchboard, overlay, settings, tasks
        self._router = router = Router(settings.limits)
        self._responders: dict[str, tuple[type[Message], Callable[[Any, bytes], Iterable[bytes]]]] = {}
        self._slow_responders: dict[str, tuple[type[Message], SlowResponder[Any]]] = {}
        self._asking: dict[bytes, tuple[OnReply, asyncio.Event]] = {}
        switchboard.on(Flood, self._from_neighbour(lambda peer, flood: router.flood(peer, flood, time.monotonic())))
        switchboard.on(Reply, self._from_neighbour(router.reply))
        switchboard.on(Done, self._from_neighbour(router.done))
        overlay.on_arrival.append(lambda link: router.add(link.peer, link.floods_taken))
        overlay.on_departure.append(lambda peer: self._perform(router.remove(peer)))

    def answer(self, topic: type[M], responder: Callable[[M, bytes], Iterable[bytes]]) -> None:
        """`responder` gets the flooded message and the flood's id, and yields the replies."""
        self._responders[topic.kind()] = topic, responder

    def answer_slowly(self, topic: type[M], responder: SlowResponder[M]) -> None:
        """`responder` also learns how the flood came, and returns the work of replying, if any."""
        self._slow_responders[topic.kind()] = topic, responder

    async def ask(self, message: Message, on_reply: OnReply, wait: float | None = None) -> None:
        """Flood `message`, and return once every peer in reach has answered or the time is up."""
        flood, finished = flood_of(message, self._settings.network.ttl), asyncio.Event()
        self._asking[flood.id] = on_reply, finished
        try:
            self._perform(self._router.start(flood, time.monotonic()))
            await nap(finished, self._switchboard.allow(wait or self._settings.network.flood_wait, 4))
        finally:
            del self._asking[flood.id]

    def _from_neighbour(self, route: Callable[[bytes, M], Iterable[Event]]) -> Callable[[Link, M], None]:
        def handle(link: Link, message: M) -> None:
            if self._overlay.heeds(link):
                if isinstance(message, _SCOPED) and link.scope < message.via:
                    message = replace(message, via=link.scope)
                self._perform(route(link.peer, message), link.peer)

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
                        self._asking[reply.flood][0](reply.body, Arrival(neighbour, reply.via))
                    case Finished(flood_id) if flood_id in self._asking:
                        self._asking[flood_id][1].set()
            except Violation as error:
                # The neighbour may only have relayed it, so the link stays.
                log.debug("Dropped part of a flood: %s", error)
            except Exception as error:
                # The events after it must still be carried out, or the flood would never be done.
                faults.report("Handling a flood", error)

    def _answer(self, flood: Flood, flood_id: bytes, sender: bytes) -> None:
        if flood.topic in self._responders:
            topic, responder = self._responders[flood.topic]
            for body in responder(decode(flood.body, topic), flood_id):
                self._perform(self._router.reply(None, Reply(flood_id, body)))
        elif flood.topic in self._slow_responders:
            topic, slow = self._slow_responders[flood.topic]
            if work := slow(decode(flood.body, topic), flood_id, Arrival(sender, flood.via)):
                self._router.hold(flood_id)
                self._tasks.start(self._reply_later(flood_id, work))

    async def _reply_later(self, flood: bytes, work: Awaitable[bytes | None]) -> None:
        try:
            if body := await work:
                self._perform(self._router.reply(None, Reply(flood, body)))
        finally:
            self._perform(self._router.release(flood))

    def _send(self, to: list[bytes], message: Flood | Reply | Done) -> None:
        data, congested = frame(message), self._settings.limits.send_queue_bytes // 4
        for peer in to:
            link = self._overlay.neighbours.get(peer)
            if link and (isinstance(message, Done) or link.backlog < congested):
                link.send_frame(data)
