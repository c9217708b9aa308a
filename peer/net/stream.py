"""The bytes of one TCP connection, with back pressure and, for bulk traffic, the rate limits."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, cast

from config.errors import Unreachable
from peer.net.sockets import is_stalled
from peer.system.tcp import share_port
from protocol.address import Address
from protocol.bounded import Throttle


class Rates(NamedTuple):
    up: Throttle
    down: Throttle


class _Pacer:
    """Hands bytes on at a throttle's rate, in slices short enough not to clog a home line."""

    def __init__(self, throttle: Throttle, deliver: Callable[[bytes], None], on_empty: Callable[[], None]) -> None:
        self._throttle, self._deliver, self._on_empty = throttle, deliver, on_empty
        self._timer: asyncio.TimerHandle | None = None
        self.held = bytearray()

    def push(self, data: bytes) -> None:
        if self.held or self._throttle.limit:
            self.held += data
            if not self._timer:
                self._book()
        else:
            self._throttle.total += len(data)
            self._deliver(data)

    def stop(self) -> None:
        self.held.clear()
        if self._timer:
            self._timer.cancel()

    def _book(self) -> None:
        loop = asyncio.get_running_loop()
        amount, pause = self._throttle.book(len(self.held), loop.time())
        self._timer = loop.call_later(pause, self._release, amount)

    def _release(self, amount: int) -> None:
        piece = bytes(self.held[:amount])
        del self.held[:amount]
        self._throttle.total += amount
        self._deliver(piece)
        self._timer = None
        if self.held:
            self._book()
        else:
            self._on_empty()


class Stream(asyncio.Protocol):
    """A TCP connection that knows its backlog, and can be paced in either direction."""

    def __init__(self) -> None:
        self._transport: asyncio.Transport | None = None
        self._outward: _Pacer | None = None
        self._inward: _Pacer | None = None
        self._congested = self._suspended = False
        self._writable = asyncio.Event()
        self._writable.set()

    def received(self, data: bytes) -> None:
        raise NotImplementedError

    def writability_changed(self, *, writable: bool) -> None:
        (self._writable.set if writable else self._writable.clear)()

    def limit_sending(self, throttle: Throttle) -> None:
        self._outward = self._outward or _Pacer(throttle, self._transmit, self._review)

    def limit_receiving(self, throttle: Throttle) -> None:
        self._inward = self._inward or _Pacer(throttle, self.received, self._review_reading)

    @property
    def held_back(self) -> bool:
        """Whether bytes have come that the download limit has yet to let through."""
        return bool(self._inward and self._inward.held)

    @property
    def congested(self) -> bool:
        return self._congested or bool(self._outward and self._outward.held)

    @property
    def unheeded(self) -> bool:
        """Whether the other side has stopped reading, rather than being on a slow line."""
        return self._congested and self._transport is not None and is_stalled(self._transport)

    @property
    def backlog(self) -> int:
        paced = len(self._outward.held) if self._outward else 0
        return paced + (self._transport.get_write_buffer_size() if self._transport else 0)

    def shared_port(self) -> Address:
        """This end's address, which a second connection may from now on start from too."""
        with suppress(OSError):
            if self._transport and not self._transport.is_closing():
                share_port(connection := self._transport.get_extra_info("socket"))
                host, port, *_ = connection.getsockname()
                return Address(host.partition("%")[0], port)
        raise Unreachable("it hung up")

    def write(self, *pieces: bytes) -> None:
        if self._outward:
            for piece in pieces:
                self._outward.push(piece)
            self._review()
        elif self._transport and not self._transport.is_closing():
            self._transport.writelines(pieces)

    def set_reading(self, *, reading: bool) -> None:
        if self._suspended == reading:
            self._suspended = not reading
            self._review_reading()

    def abort(self) -> None:
        for pacer in filter(None, (self._outward, self._inward)):
            pacer.stop()
        if self._transport:
            self._transport.abort()
        self._writable.set()

    def hand_over(self, successor: "Stream") -> None:
        """The connection lives on, and belongs to `successor`."""
        transport, self._transport = self._transport, None
        if transport and not transport.is_closing():
            transport.set_protocol(successor)
            transport.resume_reading()
            successor.connection_made(transport)
        else:
            successor.connection_lost(None)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        (self._inward.push if self._inward else self.received)(data)
        if self.held_back:
            self._review_reading()

    def pause_writing(self) -> None:
        self._congested = True
        self._review()

    def resume_writing(self) -> None:
        self._congested = False
        self._review()

    def _transmit(self, data: bytes) -> None:
        if self._transport and not self._transport.is_closing():
            self._transport.write(data)

    def _review_reading(self) -> None:
        if self._transport and not self._transport.is_closing():
            (self._transport.pause_reading if self._suspended or self.held_back else self._transport.resume_reading)()

    def _review(self) -> None:
        self.writability_changed(writable=not self.congested)
