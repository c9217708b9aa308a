"""One encrypted, authenticated connection to another peer."""

import asyncio
import itertools
import logging
import math
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import asynccontextmanager
from typing import Any, Protocol, TypeVar

from config import wire
from config.errors import Overrun, OwnFault, PeerError, Unreachable, Violation
from config.settings import Settings
from crypto.channel import TAG_BYTES, Handshake
from crypto.identity import peer_id
from peer.net.sockets import keep_lean
from peer.net.stream import Stream
from peer.runtime.faults import faults
from peer.runtime.tasks import Tasks
from protocol.address import Contact, ip_of, scope_of
from protocol.admission import origin_of
from protocol.codec import Message, convert
from protocol.framing import PREFIX_BYTES, RECORD_BYTES, Frame, Octets, Splitter, frame, frames_in, pack_records, prefix
from protocol.hubs import Serving
from protocol.link import Hello, Ping, Pong, Unknown
from protocol.routing import Way

M = TypeVar("M", bound=Message)
Handler = Callable[["Link", M], Message | Coroutine[Any, Any, Message] | None]
Handlers = dict[str, tuple[type[Message], Handler[Any]]]

_HANDSHAKE_BYTES = 512
_REQUEST_BYTES = 4096
TURN_SECONDS = 0.002
_LONGEST_ROUND_TRIP = 5
"""The other side can make a round trip as long as it likes."""
log = logging.getLogger(__name__)


def allowing(seconds: float, trips: int, round_trip: float) -> float:
    """A time-out that was chosen for a fast line, with room for the round trips of its exchange."""
    return seconds + trips * min(round_trip, _LONGEST_ROUND_TRIP)


class Budget(Protocol):
    """What a link reports its use of memory and time to."""

    def note_buffered(self, amount: int) -> None: ...
    def rest_after(self, link: "Link", worked: float) -> float: ...


class Link(Stream):
    """Frames, requests and answers over one Noise channel.

    `greeted` is set once the handshake is done and `Hello` has come, and no handler runs before that.
    """

    def __init__(
        self,
        handshake: Handshake,
        hello: Hello,
        settings: Settings,
        handlers: Handlers,
        on_greeted: Callable[["Link"], None],
        on_closed: Callable[["Link"], None],
        budget: Budget | None = None,
    ) -> None:
        super().__init__()
        self._handshake, self._hello, self._settings, self.handlers = handshake, hello, settings, handlers
        self._on_greeted, self._on_closed, self._budget = on_greeted, on_closed, budget
        self._loop = asyncio.get_running_loop()
        self._splitter = Splitter()
        self._frames: Iterator[Frame] = iter(())
        self._worked = 0.0
        self._resting = False
        self._unsent: list[Octets] = []
        self._unsent_bytes = self._last_record = 0
        self._refs = itertools.count(1)
        self._awaited: dict[int, asyncio.Future[Frame]] = {}
        self._tasks = Tasks()
        self._timer = self._loop.call_later(
            settings.network.handshake_timeout, self.close, Unreachable("the handshake took too long")
        )
        self.outgoing = handshake.my_turn
        self.greeted = asyncio.Event()
        self.relayed = self.punched = False
        self.peer, self.host, self.origin = b"", "", ""
        self.floods_taken: float | None = None
        self.features = 0
        """What the other side has announced in its hello. Send it nothing newer than that."""
        self.serving: Serving | None = None
        self.way = Way()
        """What the router goes by."""
        self.run = 0
        self.admitted = self.twin = False
        self.contact = Contact(b"")
        self.closed: PeerError | None = None
        self.began_at = self.heard_at = self.cleared_at = time.monotonic()
        self._written_bytes = 0
        self._shook_at = self.round_trip = 0.0
        """From the handshake, and then from each `ping`."""
        self.clock_lead: float | None = None
        """How far the other side's clock is ahead, if it has said."""
        self.turn = asyncio.Lock()
        """For handlers whose large answers should be made one at a time."""

    def send(self, message: Message) -> None:
        self.send_frame(frame(message))

    def send_frame(self, data: Octets) -> None:
        if self.closed:
            return
        if self.backlog > self._settings.limits.send_queue_bytes:
            self.close(Overrun("it does not read what is sent"))
            return
        if not self._unsent:
            self._loop.call_soon(self._flush)
        self._unsent.append(data)
        self._unsent_bytes += len(data)
        if self._unsent_bytes >= wire.CHUNK_BYTES:
            self._flush()

    @property
    def backlog(self) -> int:
        return self._unsent_bytes + super().backlog

    @property
    def buffered(self) -> int:
        """The memory that the other side keeps tied up. A record is freed only once all of it has left."""
        unsent = backlog + self._last_record if (backlog := self.backlog) else 0
        return 0 if self.closed else unsent + len(self._splitter) + _REQUEST_BYTES * len(self._tasks)

    @property
    def departed_bytes(self) -> int:
        return self._written_bytes - super().backlog

    @property
    def arriving(self) -> int:
        """How much of the next record has come."""
        return len(self._splitter)

    @property
    def unanswered(self) -> int:
        return len(self._awaited)

    async def drain(self) -> None:
        await self._writable.wait()
        if self.closed:
            raise self.failure()

    @asynccontextmanager
    async def answering(self) -> AsyncIterator[None]:
        """A large answer is made only once the last has left, so a peer that does not read costs the memory of one."""
        async with self.turn:
            await self.drain()
            yield

    async def request(self, message: Message, wanted: type[M], timeout: float = 0) -> M:
        """With a `timeout` of infinity, the caller watches over the link."""
        if self.closed:
            raise self.failure()
        ref = next(self._refs)
        future = self._awaited[ref] = self._loop.create_future()
        self.send_frame(frame(message, ref))
        timeout = allowing(timeout or self._settings.network.request_timeout, 2, self.round_trip)
        try:
            async with asyncio.timeout(None if timeout == math.inf else timeout):
                answer = await future
        except TimeoutError:
            raise Unreachable("it did not answer in time") from None
        finally:
            del self._awaited[ref]
        if answer.kind != wanted.kind():
            raise Unreachable(f"it does not serve {message.kind()}")
        return convert(answer.body, wanted)

    async def ping(self, timeout: float = 0) -> None:
        sent = time.monotonic()
        pong = await self.request(Ping(), Pong, timeout)
        self.round_trip = time.monotonic() - sent
        # The stamp was made at some moment of the round trip, so only what exceeds that is certain.
        if pong.time is not None:
            self.clock_lead = max(pong.time - time.time(), min(pong.time + self.round_trip - time.time(), 0))

    def close(self, reason: PeerError | None = None) -> None:
        if self.closed:
            return
        # A copy, since a traceback would keep the offending record alive until the next garbage collection.
        self.closed = type(reason)(*reason.args) if reason else Unreachable("the link was closed")
        self._timer.cancel()
        self._tasks.cancel()
        if not reason:
            self._flush()
        self.abort()
        self._splitter, self._frames, self._unsent = Splitter(), iter(()), []
        self._fail_requests(self.failure)
        self.greeted.set()
        # Not at once: whoever closed the link may be halfway through its own list of them.
        self._loop.call_soon(self._on_closed, self)

    def failure(self) -> Unreachable:
        """What to raise at whoever needs this link, once it is closed."""
        return (OwnFault if isinstance(self.closed, OwnFault) else Unreachable)(str(self.closed))

    def writability_changed(self, *, writable: bool) -> None:
        super().writability_changed(writable=writable)
        if writable:
            self.cleared_at = time.monotonic()

    def hand_over(self, successor: Stream) -> None:
        self._flush()
        super().hand_over(successor)
        self.close()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        remote = transport.get_extra_info("peername")
        if self.closed or not remote or not (ip := ip_of(remote[0])):
            self.close()
            self.abort()
            return
        self.host, self.scope = str(ip).partition("%")[0], scope_of(ip)
        self.port, self.origin = remote[1], origin_of(ip)
        keep_lean(transport)
        self.local_host = str(ip_of(transport.get_extra_info("sockname")[0])).partition("%")[0]
        try:
            self._shake()
        except Exception as error:
            self._break_off(error)

    def received(self, data: bytes) -> None:
        if self.peer:
            self.heard_at = time.monotonic()
        self._splitter.feed(data)
        if self._budget:
            self._budget.note_buffered(len(data))
        if not self._resting:
            self._take_turn()

    def _take_turn(self) -> None:
        """One record can hold seconds of work. Between turns the socket is left unread, and other links get theirs."""
        began = time.perf_counter()
        try:
            finished = self._work_until(began + TURN_SECONDS - self._worked)
        except Exception as error:
            self._break_off(error)
            return
        self._worked += time.perf_counter() - began
        self._resting = not finished
        self.set_reading(reading=finished)
        if self._resting:
            rest, self._worked = self._budget.rest_after(self, self._worked) if self._budget else 0, 0
            self._loop.call_later(rest, self._take_turn)

    def _drop_record(self, error: Exception) -> None:
        """It may have held answers, and the other side must not seem to have kept silent."""
        faults.report("Reading a record", error)
        self._frames = iter(())
        self._fail_requests(lambda: OwnFault("this peer failed"))

    def _fail_requests(self, failure: Callable[[], Exception]) -> None:
        for future in self._awaited.values():
            if not future.done():
                future.set_exception(failure())

    def _break_off(self, error: Exception) -> None:
        """An error of our own gets here only before the greeting, or from the ciphers, which are then out of step."""
        if not isinstance(error, PeerError):
            faults.report("A link's channel", error)
            error = OwnFault("this peer failed")
        log.log(logging.INFO if self.peer else logging.DEBUG, "Closing the link to %s: %s", self.host, error)
        self.close(error)

    def _work_until(self, deadline: float) -> bool:
        while not self.closed:
            try:
                for received in self._frames:
                    self._dispatch(received)
                    if time.perf_counter() > deadline:
                        return False
            except Exception as error:
                if isinstance(error, PeerError) or not self.greeted.is_set():
                    raise
                self._drop_record(error)
            if (record := self._splitter.next(RECORD_BYTES + TAG_BYTES if self.peer else _HANDSHAKE_BYTES)) is None:
                break
            if not self._handshake.finished:
                self._handshake.read(bytes(record))
                self._shake()
            elif plaintext := self._receiving.decrypt(record):
                self._frames = frames_in(plaintext)
                if not self.backlog:
                    self.cleared_at = time.monotonic()
            else:
                raise Violation("a record is empty")
        return True

    def connection_lost(self, exc: Exception | None) -> None:
        self.close(Unreachable("it hung up" if self.peer else "it hung up: another network, or a wrong secret"))

    def _shake(self) -> None:
        if self._shook_at:
            self.round_trip = time.monotonic() - self._shook_at
        if self._handshake.my_turn and not self._handshake.finished:
            message = self._handshake.write()
            self.write(prefix(message), message)
            self._shook_at = time.monotonic()
        if self._handshake.finished:
            self._sending, self._receiving = self._handshake.ciphers()
            self.send(self._hello)
            self._flush()

    def _flush(self) -> None:
        frames, self._unsent, self._unsent_bytes = self._unsent, [], 0
        try:
            for plaintext in pack_records(frames) if frames else ():
                record = self._sending.encrypt(plaintext)
                self.write(prefix(record), record)
                self._last_record = len(record)
                self._written_bytes += PREFIX_BYTES + len(record)
                if self._budget and not self.closed:
                    self._budget.note_buffered(len(record))
        except Exception as error:
            self._break_off(error)

    def _dispatch(self, received: Frame) -> None:
        if self.closed:
            return
        if not self.peer:
            self._greet(received)
        elif received.ref < 0:
            if (future := self._awaited.get(-received.ref)) and not future.done():
                future.set_result(received)
        elif received.kind not in self.handlers:
            self._decline(received.ref)
        else:
            try:
                self._serve(received)
            except PeerError:
                raise
            except Exception as error:
                faults.report(f"Serving {received.kind}", error)
                self._decline(received.ref)

    def _serve(self, received: Frame) -> None:
        wanted, handler = self.handlers[received.kind]
        answer = handler(self, convert(received.body, wanted))
        if isinstance(answer, Message):
            self.send_frame(frame(answer, -received.ref))
        elif answer and len(self._tasks) >= wire.REQUESTS_AT_ONCE:
            answer.close()
            self._decline(received.ref)
        elif answer:
            # If the link closes before the task has begun, nothing else would finish the coroutine.
            self._tasks.start(self._answer_later(answer, received)).add_done_callback(lambda _: answer.close())

    async def _answer_later(self, answer: Coroutine[Any, Any, Message], request: Frame) -> None:
        """It is sent before another task runs, so the next handler to take the link's `turn` sees the backlog."""
        try:
            self.send_frame(frame(await answer, -request.ref))
        except Exception as error:
            faults.report(f"Serving {request.kind}", error)
            self._decline(request.ref)

    def _decline(self, ref: int) -> None:
        if ref:
            self.send_frame(frame(Unknown(), -ref))

    def _greet(self, received: Frame) -> None:
        if received.kind != Hello.kind():
            raise Violation("it did not say hello")
        hello = convert(received.body, Hello)
        if not hello.oldest <= wire.VERSION <= hello.version:
            raise Unreachable(f"it speaks protocol versions {hello.oldest} to {hello.version}, not {wire.VERSION}")
        self.peer = peer_id(self._handshake.remote_key)
        self.contact = Contact(self.peer, hello.address and hello.address.seen_from(self.host), hello.name)
        self.floods_taken, self.features, self.run = hello.floods, hello.features, hello.run
        self.way.role = hello.role
        self._timer.cancel()
        self._on_greeted(self)
        self.greeted.set()
