"""All of a peer's connections: accepting them, and dialling under the policy."""

import asyncio
import secrets
import socket
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import partial
from itertools import product
from statistics import median_low
from typing import Protocol

from config import wire
from config.errors import OwnFault, Unreachable
from config.settings import Settings
from crypto.channel import Handshake
from crypto.identity import Identity
from peer.net.addressbook import AddressBook
from peer.net.limits import ConnectionLimits
from peer.net.link import Handler, Handlers, Link, M, allowing
from peer.net.own_address import OwnAddress
from peer.net.race import race
from peer.net.sockets import NotDialled, cannot_dial, listen, resolve
from peer.runtime.tasks import Tasks
from protocol.address import IP, Address, Contact, Scope, ip_of, may_dial, scope_of
from protocol.admission import origin_of
from protocol.bounded import Bucket, Recent
from protocol.invite import Invite
from protocol.link import ROLE_BITS, Hello, Ping, Pong
from protocol.reach import Stay
from protocol.routing import Role


class Gate(Protocol):
    """Says who belongs to the network. Without one, everybody does."""

    def admits(self, peer: bytes) -> bool: ...
    def is_expelled(self, peer: bytes) -> bool: ...
    async def introduce(self, link: Link) -> None: ...


class Switchboard:
    """Makes every link, in either direction, and holds the handlers that links call."""

    def __init__(
        self,
        identity: Identity,
        invite: Invite,
        name: str,
        settings: Settings,
        book: AddressBook,
        blocked: Callable[[bytes], bool],
    ) -> None:
        self._identity, self._invite, self.name, self._settings = identity, invite, name, settings
        self._book, self._blocked = book, blocked
        self.gate: Gate | None = None
        self.features, self.run = 0, 1 + secrets.randbits(52)
        self.role: Role = "peer"
        self._handlers: dict[tuple[bool, bool], Handlers] = {kind: {} for kind in product((False, True), (False, True))}
        """By whether a link is relayed or punched, and whether its peer is admitted."""
        self._pool: dict[bytes, asyncio.Task[Link]] = {}
        self._staying: dict[bytes, Link] = {}
        self._rates = Recent[IP, Bucket](settings.limits.known_peers)
        self._tasks = Tasks()
        self.neighbours: dict[bytes, Link] = {}
        """Kept by the overlay. These links are never closed to make room."""
        self.own_address = OwnAddress(settings.network, self.neighbours)
        self._limits = ConnectionLimits(settings, self.neighbours)
        self.on_greeted: list[Callable[[Link], None]] = []
        self.on_closed: list[Callable[[Link], None]] = []
        self.on(Ping, lambda link, ping: Pong(int(time.time())), relayed=True, public=True)
        self.on(Stay, self._on_stay)

    def on(self, wanted: type[M], handler: Handler[M], *, relayed: bool = False, public: bool = False) -> None:
        """What a handler returns is the answer. Only a `PeerError` from it closes the link.

        Only `relayed` kinds are served through a relay or a punched hole, so that no such link passes for proof of an
        address. Only `public` ones are served to a key that the gate does not admit, such as that of a vote check.
        """
        for (is_relayed, is_admitted), handlers in self._handlers.items():
            if (relayed or not is_relayed) and (public or is_admitted):
                handlers[wanted.kind()] = wanted, handler

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        server, bound = await listen(self.listening, self._answer)
        self.own_address.bound_to(bound)
        self._tasks.start(self._close_silent_links())
        try:
            yield
        finally:
            server.close()
            self.on_closed.clear()
            await self._tasks.close()
            for link in self._limits:
                link.close()

    @property
    def listening(self) -> Address:
        return self.own_address.listening

    @property
    def most_links(self) -> int:
        return self._limits.most

    @property
    def round_trip(self) -> float:
        """What this peer's own line costs. By the median, so that no one neighbour can lengthen every wait."""
        return median_low([link.round_trip for link in self.neighbours.values()] or [0])

    def allow(self, seconds: float, trips: int) -> float:
        """A time-out for an exchange of that many round trips. Dialling takes three."""
        return allowing(seconds, trips, self.round_trip)

    def me(self) -> Contact:
        """Without an address while calls may not get through, since a voter that fails its check looks a forger."""
        address = self.own_address.address if self.own_address.accepts_inbound else None
        return Contact(self._identity.id, address, self.name)

    async def dial(self, address: Address | None, via: Scope, peer: bytes | None, *, anonymous: bool = False) -> Link:
        """A new link, which the caller closes. `peer` is who must answer, where that is known."""
        link = await self.dial_unintroduced(address, via, peer, anonymous=anonymous)
        if not anonymous:
            await self.introduce(link)
        return link

    async def dial_unintroduced(
        self, address: Address | None, via: Scope, peer: bytes | None, *, anonymous: bool = False
    ) -> Link:
        """A new link on which neither side has been shown to be a member."""
        if not address or (peer and self.refuses(peer)):
            raise NotDialled("it is blocked, dropped or expelled" if address else "its address is not known")
        try:
            async with asyncio.timeout(self.allow(self._settings.network.handshake_timeout, 3)):
                link = await self._connect(address, via, anonymous)
        except TimeoutError:
            raise Unreachable("it did not answer in time") from None
        if peer and link.peer != peer:
            link.close()
            raise Unreachable("another peer answered")
        return link

    async def introduce(self, link: Link) -> None:
        """On a link that this peer opened. It is closed unless the other side belongs to the network."""
        try:
            if self.gate:
                await self.gate.introduce(link)
            if link.closed or not link.admitted:
                raise link.failure() if link.closed else Unreachable("it is not a member")
        except BaseException:
            link.close()
            raise

    def review(self, link: Link) -> None:
        """Serve a link as the gate now says. One that has lost its admission is closed."""
        admitted = not self.gate or self.gate.admits(link.peer)
        if link.admitted and not admitted:
            link.close()
        link.admitted, link.handlers = admitted, self._handlers[link.relayed or link.punched, admitted]

    def links(self) -> list[Link]:
        return [link for link in self._limits if link.peer and not link.closed]

    async def call(self, peer: bytes) -> Link:
        """A new link to a peer in the address book."""
        known = self._book.get(peer)
        try:
            link = await self.dial(known.contact.address if known else None, known.via if known else Scope.PUBLIC, peer)
        except Unreachable as error:
            if not isinstance(error, OwnFault):
                self._book.dialled(peer, reached=False)
            raise
        self._book.dialled(peer, reached=True)
        return link

    async def shared_link(self, peer: bytes) -> Link:
        """A link for small exchanges, which the caller leaves open."""
        if (link := self.neighbours.get(peer) or self._staying.get(peer)) and not link.closed:
            return link
        if peer not in self._pool or not _usable(self._pool[peer]):
            self._pool[peer] = self._tasks.start(self.call(peer))
        link = await asyncio.shield(self._pool[peer])
        if time.monotonic() - link.heard_at > self._settings.network.keepalive:
            # Letters go one way, so a link in use could otherwise seem silent.
            link.send(Ping())
        return link

    def tunnel(self, relay: Link, *, outgoing: bool) -> Link:
        """A link to whoever is at the other end of a relay's bridge. It takes over the connection to the relay."""
        link = self._link(outgoing=outgoing)
        link.relayed = True
        relay.hand_over(link)
        return link

    async def take_over(self, connection: socket.socket, peer: bytes, *, outgoing: bool) -> Link:
        """A link over a connection that hole punching has made. The tunnel has shown that `peer` is a member."""
        link = self._link(outgoing=outgoing)
        link.punched = True
        await _opened(link, asyncio.get_running_loop().create_connection(lambda: link, sock=connection))
        if link.peer != peer or not link.admitted:
            link.close()
            raise Unreachable("another peer answered")
        return link

    def check_dialling(self, address: Address, via: Scope) -> None:
        """The policy, for a call to an IP address that is made elsewhere."""
        if not ((ip := ip_of(address.host)) and may_dial(ip, address.port, via) and self._within_rate(ip)):
            raise NotDialled("its address may not be dialled from here, or not so often")

    def _on_stay(self, link: Link, stay: Stay) -> Pong:
        self._staying[link.peer] = link
        return Pong()

    def hang_up(self, peer: bytes) -> None:
        for link in self._limits:
            if link.peer == peer:
                link.close()

    async def _connect(self, address: Address, via: Scope, anonymous: bool) -> Link:
        """The policy is applied to what a name resolves to, and just that is then dialled."""
        if not (allowed := [ip for ip in await resolve(address) if may_dial(ip, address.port, via)]):
            raise NotDialled("its address may not be dialled from here")
        return await race([partial(self._establish, ip, address.port, anonymous) for ip in allowed])

    async def _establish(self, ip: IP, port: int, anonymous: bool) -> Link:
        if not self._within_rate(ip):
            raise NotDialled("its host has been dialled too often")
        link = self._link(ip, outgoing=True, anonymous=anonymous)
        # Only a port that is bound first is this connection's alone, so that a hole can be punched from it.
        own = None if anonymous else ("::" if ip.version == 6 else "0.0.0.0", 0)
        await _opened(link, asyncio.get_running_loop().create_connection(lambda: link, str(ip), port, local_addr=own))
        return link

    def _within_rate(self, ip: IP) -> bool:
        if scope_of(ip) == Scope.LOOPBACK:
            return True
        bucket = self._rates[ip] = self._rates.get(ip) or Bucket(self._settings.limits.dials_per_second)
        return bucket.take(time.monotonic())

    def _answer(self, ip: IP) -> Link | None:
        return self._link(ip, outgoing=False) if self._limits.admits(origin_of(ip)) else None

    def _link(self, other: IP | None = None, *, outgoing: bool, anonymous: bool = False) -> Link:
        identity = Identity.generate() if anonymous else self._identity
        handshake = Handshake(identity, self._invite.network, self._invite.secret, initiator=outgoing)
        hello = Hello(wire.VERSION) if anonymous else self._hello(other)
        link = Link(handshake, hello, self._settings, {}, self._greeted, self._closed, self._limits)
        self._limits.add(link)
        return link

    def _hello(self, other: IP | None) -> Hello:
        address, floods = self.own_address.in_hello(other), self._settings.limits.floods_per_second
        features = int(self.features | ROLE_BITS[self.role])
        return Hello(wire.VERSION, self.name, address, floods=floods, features=features, run=self.run)

    def refuses(self, peer: bytes) -> bool:
        return self._shuns(peer) or self.is_expelled(peer)

    def is_expelled(self, peer: bytes) -> bool:
        return self.gate is not None and self.gate.is_expelled(peer)

    def _shuns(self, peer: bytes) -> bool:
        """An expelled peer is not among these. It may call, to be told why it is refused."""
        return self._blocked(peer) or self._limits.has_dropped(peer)

    def _greeted(self, link: Link) -> None:
        if self._shuns(link.peer):
            raise Unreachable("it is blocked or dropped")
        self.review(link)
        for listener in self.on_greeted:
            listener(link)
        if link.peer == self._identity.id:
            raise Unreachable("it is this peer itself")

    def _closed(self, link: Link) -> None:
        self._limits.remove(link)
        if self._staying.get(link.peer) is link:
            del self._staying[link.peer]
        for listener in self.on_closed:
            listener(link)

    async def _close_silent_links(self) -> None:
        while True:
            await asyncio.sleep(self._settings.network.idle_timeout / 4)
            self._limits.close_idle()
            self._pool = {peer: dial for peer, dial in self._pool.items() if _usable(dial)}


async def _opened(link: Link, connecting: Awaitable[object]) -> None:
    try:
        await connecting
        await link.greeted.wait()
    except BaseException as error:
        link.close()
        raise cannot_dial(error) if isinstance(error, OSError) else error from None
    if link.closed:
        raise link.failure()


def _usable(dial: asyncio.Task[Link]) -> bool:
    return not dial.done() or not (dial.cancelled() or dial.exception() or dial.result().closed)
