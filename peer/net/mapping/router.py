"""The router that this machine is behind just now, and whichever of the three protocols it speaks."""

import asyncio
import hashlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Protocol

from config.errors import VouchdError
from peer.net.mapping.datagrams import NatPmp, Pcp
from peer.net.sockets import host_towards
from peer.system.gateway import default_gateway
from protocol.address import Address, Scope, ip_of, scope_of
from protocol.portmap import Lease, NotSpoken, Refused

_LEASE_SECONDS = 3600
"""How long a mapping outlives a daemon that is killed."""


class Way(Protocol):
    """One protocol. Both methods raise `NotSpoken` or `Refused`."""

    @property
    def name(self) -> str: ...
    async def map(self, port: int, outer_port: int, seconds: int) -> Lease: ...
    async def unmap(self, port: int, outer_port: int) -> None: ...


async def find_router(listening: Address) -> tuple[str, str]:
    """The gateway, and this machine's address towards it. Raises the reason if there is none to ask."""
    if (ip := ip_of(listening.host)) and ip.is_loopback:
        raise VouchdError("this peer listens on loopback only. Leave out --listen.")
    gateway = await asyncio.to_thread(default_gateway)
    if not (gateway and (host := host_towards(gateway)) and (own := ip_of(host))):
        raise VouchdError("this machine has no router for IPv4 just now.")
    if scope_of(own) == Scope.PUBLIC:
        raise VouchdError(f"this machine has the public address {host}, so there is no router to ask.")
    if not listening.wildcard and listening.host != host:
        raise VouchdError(f"the router reaches this machine at {host}, where the peer does not listen. Check --listen.")
    return gateway, host


class Router:
    """Holds one mapping. Asking for it again renews it, or makes it anew on a router that has restarted."""

    def __init__(self, gateway: str, host: str, port: int, secret: bytes) -> None:
        self.gateway, self.host, self._port, self._outer_port = gateway, host, port, port
        # The same after a crash, when PCP would refuse another the port that is still held.
        self._nonce = hashlib.sha256(f"vouchd mapping {gateway} {host} {port}".encode() + secret).digest()[:12]
        self._held_by: Way | None = None
        self._being_asked: Way | None = None

    async def map(self, *, as_before: bool) -> tuple[str, Lease]:
        """With the name of the protocol. `as_before` tries none but the one that last worked."""
        refusal = ""
        for way in [self._held_by] if as_before and self._held_by else self._ways():
            self._being_asked = way
            try:
                lease = await way.map(self._port, self._outer_port, _LEASE_SECONDS)
            except Refused as error:
                refusal = refusal or str(error)
            except NotSpoken:
                continue
            else:
                if lease.port:
                    self._held_by, self._outer_port = way, lease.port
                    return way.name, lease
        self._being_asked = None
        if refusal:
            raise VouchdError(f"the router at {self.gateway} refuses, as {refusal}.")
        raise VouchdError(
            f"the router at {self.gateway} does not answer PCP, NAT-PMP or UPnP. Turn one of them on in its settings."
        )

    async def unmap(self) -> None:
        """A stop may have come between a request and its answer."""
        for way in filter(None, dict.fromkeys([self._held_by, self._being_asked])):
            with suppress(NotSpoken, Refused):
                await way.unmap(self._port, self._outer_port)

    def _ways(self) -> Iterator[Way]:
        """UPnP's library is loaded only if it comes to that."""
        held = self._held_by
        yield from filter(None, [held])
        yield from (way for way in (Pcp(self.gateway, self.host, self._nonce), NatPmp(self.gateway)) if way != held)
        from peer.net.mapping.upnp import Upnp

        if not isinstance(held, Upnp):
            yield Upnp(self.gateway, self.host, self._nonce)
