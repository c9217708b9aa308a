"""All of a peer's connections: accepting them, dialling under the policy, and keeping their number bounded."""

import asyncio
import errno
import os
import resource
import socket
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from config import wire
from config.errors import Unreachable, VouchdError
from config.settings import Settings
from crypto.channel import Handshake
from crypto.identity import Identity
from peer.net.addressbook import AddressBook
from peer.net.link import Handler, Handlers, Link, M
from peer.tasks import Tasks
from protocol.address import IP, Address, Contact, Scope, ip_of, may_dial, scope_of
from protocol.bounded import Bucket, Recent
from protocol.invite import Invite
from protocol.link import Hello, Ping, Pong


class NotDialled(Unreachable):
    """This peer chose not to dial, which says nothing about the other."""


def cannot_listen(address: Address, error: OSError, flag: str) -> VouchdError:
    if error.errno == errno.EADDRINUSE:
        return VouchdError(f"{address} is already in use. Choose another port with {flag}; port 0 picks a free one.")
    return VouchdError(f"Cannot listen on {address}: {_reason(error)}. Choose another address with {flag}.")


def dialable(listening: Address, host: str | None = None) -> Address:
    """A listening address with `host`, or this machine's outward address, in place of a wildcard."""
    wildcard = (ip := ip_of(listening.host)) and ip.is_unspecified
    return Address(host or _outward_host(), listening.port) if wildcard else listening


class Switchboard:
    def __init__(
        self,
        identity: Identity,
        invite: Invite,
        name: str,
        settings: Settings,
        book: AddressBook,
        blocked: Callable[[bytes], bool],
    ) -> None:
        self._identity, self._invite, self._name, self._settings = identity, invite, name, settings
        self._book, self._blocked = book, blocked
        descriptors, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        self._limit = min(settings.limits.connections, descriptors // 2 if descriptors > 0 else 1 << 30)
        self._advertised = Address.parse(settings.network.advertise) if settings.network.advertise else None
        self._handlers: Handlers = {}
        self._links: set[Link] = set()
        self._pool: dict[bytes, asyncio.Task[Link]] = {}
        self._rates = Recent[IP, Bucket](settings.limits.known_peers)
        self._tasks = Tasks()
        self.listening = Address.parse(settings.network.listen)
        self.neighbours: dict[bytes, Link] = {}
        """Kept by the overlay. These links are never closed to make room."""
        self.on_closed: list[Callable[[Link], None]] = []
        self.on(Ping, lambda link, ping: Pong())

    def on(self, wanted: type[M], handler: Handler[M]) -> None:
        """What a handler returns is the answer. If it raises `Violation`, the link is closed."""
        self._handlers[wanted.kind()] = wanted, handler

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        host, port = self.listening.host, self.listening.port
        try:
            server = await asyncio.get_running_loop().create_server(lambda: self._link(outgoing=False), host, port)
        except OSError as error:
            raise cannot_listen(self.listening, error, "--listen") from None
        self.listening = Address(host, server.sockets[0].getsockname()[1])
        self._tasks.start(self._close_silent_links())
        try:
            yield
        finally:
            server.close()
            self.on_closed.clear()
            await self._tasks.close()
            for link in list(self._links):
                link.close()

    def me(self) -> Contact:
        """This peer as others should dial it."""
        address = self._advertised or self.listening
        outermost = min(self.neighbours.values(), key=lambda link: link.scope, default=None)
        address = dialable(address, outermost.local_host if outermost else None)
        return Contact(self._identity.id, Address(address.host, address.port or self.listening.port), self._name)

    async def dial(self, address: Address | None, via: Scope, peer: bytes | None, *, anonymous: bool = False) -> Link:
        """A new link, which the caller closes. `peer` is who must answer, where that is known."""
        if not address or (peer and self._blocked(peer)):
            raise NotDialled("it is blocked" if address else "its address is not known")
        try:
            async with asyncio.timeout(self._settings.network.handshake_timeout):
                link = await self._connect(address, via, anonymous)
        except TimeoutError:
            raise Unreachable("it did not answer in time") from None
        if link.closed:
            raise Unreachable(str(link.closed))
        if peer and link.peer != peer:
            link.close()
            raise Unreachable("another peer answered")
        return link

    async def call(self, peer: bytes) -> Link:
        """A new link to a peer in the address book."""
        known = self._book.get(peer)
        try:
            link = await self.dial(known.contact.address if known else None, known.via if known else Scope.PUBLIC, peer)
        except Unreachable as error:
            if not isinstance(error, NotDialled):
                self._book.dialled(peer, reached=False)
            raise
        self._book.dialled(peer, reached=True)
        return link

    async def shared_link(self, peer: bytes) -> Link:
        """A link for small exchanges, which the caller leaves open."""
        if (link := self.neighbours.get(peer)) and not link.closed:
            return link
        if peer not in self._pool or not _usable(self._pool[peer]):
            self._pool[peer] = self._tasks.start(self.call(peer))
        link = await asyncio.shield(self._pool[peer])
        if time.monotonic() - link.heard_at > self._settings.network.keepalive:
            # Letters go one way, so a link in use could otherwise seem silent.
            link.send(Ping())
        return link

    def hang_up(self, peer: bytes) -> None:
        for link in self._links:
            if link.peer == peer:
                link.close()

    async def _connect(self, address: Address, via: Scope, anonymous: bool) -> Link:
        failure: Unreachable = NotDialled("its address may not be dialled from here")
        for ip in await _resolve(address):
            if not may_dial(ip, address.port, via):
                continue
            if not self._within_rate(ip):
                raise NotDialled("its host has been dialled too often")
            try:
                return await _establish(self._link(outgoing=True, anonymous=anonymous), ip, address.port)
            except OSError as error:
                own_fault = error.errno in (errno.EMFILE, errno.ENFILE, errno.ENETDOWN)
                failure = (NotDialled if own_fault else Unreachable)(_reason(error))
        raise failure

    def _within_rate(self, ip: IP) -> bool:
        if scope_of(ip) == Scope.LOOPBACK:
            return True
        bucket = self._rates[ip] = self._rates.get(ip) or Bucket(self._settings.limits.dials_per_second)
        return bucket.take(time.monotonic())

    def _link(self, *, outgoing: bool, anonymous: bool = False) -> Link:
        identity = Identity.generate() if anonymous else self._identity
        handshake = Handshake(identity, self._invite.network, self._invite.secret, initiator=outgoing)
        address = self.me().address if self._advertised else self.listening
        hello = Hello(wire.VERSION) if anonymous else Hello(wire.VERSION, self._name, address)
        link = Link(handshake, hello, self._settings, self._handlers, self._greeted, self._closed)
        self._links.add(link)
        if len(self._links) > self._limit:
            self._make_room(link)
        return link

    def _make_room(self, newest: Link) -> None:
        """Callers still in their handshake get a quarter of the room, so they cannot displace all working links."""
        spare = self._links.difference(self.neighbours.values(), [newest])
        unproven = [link for link in spare if not link.peer and not link.outgoing]
        candidates = unproven if len(unproven) >= max(1, self._limit // 4) else spare.difference(unproven)
        victim = min(candidates, key=lambda link: link.heard_at, default=newest)
        self._links.discard(victim)
        victim.close()

    def _greeted(self, link: Link) -> None:
        if link.peer == self._identity.id or self._blocked(link.peer):
            raise Unreachable("it is this peer itself" if link.peer == self._identity.id else "it is blocked")

    def _closed(self, link: Link) -> None:
        self._links.discard(link)
        for listener in self.on_closed:
            listener(link)

    async def _close_silent_links(self) -> None:
        limit = self._settings.network.idle_timeout
        while True:
            await asyncio.sleep(limit / 4)
            for link in self._links:
                if time.monotonic() - link.heard_at > limit:
                    link.close(Unreachable("it fell silent"))
            self._pool = {peer: dial for peer, dial in self._pool.items() if _usable(dial)}


async def _establish(link: Link, ip: IP, port: int) -> Link:
    try:
        await asyncio.get_running_loop().create_connection(lambda: link, str(ip), port)
        await link.greeted.wait()
    except BaseException:
        link.close()
        raise
    return link


def _usable(dial: asyncio.Task[Link]) -> bool:
    return not dial.done() or not (dial.cancelled() or dial.exception() or dial.result().closed)


async def _resolve(address: Address) -> list[IP]:
    """The policy is applied to what a name resolves to, and just that is then dialled."""
    if ip := ip_of(address.host):
        return [ip]
    try:
        found = await asyncio.get_running_loop().getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise Unreachable("its host name does not resolve") from None
    return [ip for *_, place in found[:4] if (ip := ip_of(str(place[0])))]


def _outward_host() -> str:
    """The address of the interface with the default route. Connecting a UDP socket sends nothing."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe, suppress(OSError):
        probe.connect(("192.0.2.1", 9))
        return str(probe.getsockname()[0])
    return "127.0.0.1"


def _reason(error: OSError) -> str:
    return (os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or str(error)).lower()
