"""PCP and NAT-PMP, over UDP."""

import asyncio
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import TypeVar

from protocol import portmap
from protocol.portmap import Lease, NotSpoken, Refused

T = TypeVar("T")
_WAITS = 0.25, 0.5, 1.0
"""As RFC 6886 begins. It goes on for two minutes, but the router is one hop away and a user is waiting."""


@dataclass(frozen=True)
class Pcp:
    name = "PCP"
    gateway: str
    host: str
    nonce: bytes

    async def map(self, port: int, outer_port: int, seconds: int) -> Lease:
        request = portmap.pcp_request(self.host, self.nonce, port, outer_port, seconds)
        return await _ask(self.gateway, request, lambda data: portmap.read_pcp(data, self.nonce, port))

    async def unmap(self, port: int, outer_port: int) -> None:
        await self.map(port, 0, 0)


@dataclass(frozen=True)
class NatPmp:
    name = "NAT-PMP"
    gateway: str

    async def map(self, port: int, outer_port: int, seconds: int) -> Lease:
        host = await _ask(self.gateway, portmap.PMP_ASK_ADDRESS, portmap.read_pmp_address)
        request = portmap.pmp_request(port, outer_port, seconds)
        return await _ask(self.gateway, request, lambda data: portmap.read_pmp(data, host, port))

    async def unmap(self, port: int, outer_port: int) -> None:
        await _ask(self.gateway, portmap.pmp_request(port, 0, 0), lambda data: portmap.read_pmp(data, "", port))


class _Exchange(asyncio.DatagramProtocol):
    """Waits for the first datagram that answers its request."""

    def __init__(self, read: Callable[[bytes], T | None], answer: asyncio.Future[T]) -> None:
        self._read, self._answer = read, answer

    def datagram_received(self, data: bytes, addr: object) -> None:
        try:
            if not self._answer.done() and (found := self._read(data)) is not None:
                self._answer.set_result(found)
        except (NotSpoken, Refused) as error:
            self._answer.set_exception(error)

    def error_received(self, exc: Exception) -> None:
        if not self._answer.done():
            self._answer.set_exception(NotSpoken())


async def _ask(gateway: str, request: bytes, read: Callable[[bytes], T | None]) -> T:
    """The socket is connected, so that no other host on the network can answer."""
    loop = asyncio.get_running_loop()
    answer: asyncio.Future[T] = loop.create_future()
    try:
        transport, _ = await loop.create_datagram_endpoint(
            lambda: _Exchange(read, answer), remote_addr=(gateway, portmap.PORT)
        )
    except OSError:
        raise NotSpoken from None
    with closing(transport):
        for wait in _WAITS:
            transport.sendto(request)
            if (await asyncio.wait([answer], timeout=wait))[0]:
                return answer.result()
    raise NotSpoken
