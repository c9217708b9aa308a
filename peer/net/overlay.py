"""The neighbours: finding them, keeping them alive, and replacing those that go."""

import asyncio
import logging
import math
import random
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from config import wire
from config.errors import PeerError, Unreachable
from config.settings import Settings
from peer.net.addressbook import AddressBook
from peer.net.link import Link
from peer.net.room import Room
from peer.net.switchboard import Switchboard
from peer.runtime.tasks import Started, Tasks, nap
from protocol.address import Address, Contact, Scope
from protocol.bounded import Recent
from protocol.codec import Message
from protocol.framing import frame
from protocol.link import AskContacts, Contacts, Join, Joined
from protocol.swap import Leave

_PAUSE_ALONE = 10
log = logging.getLogger(__name__)


class Overlay:
    """Dials and accepts neighbours until there are enough, and tells listeners who comes and goes."""

    def __init__(
        self,
        switchboard: Switchboard,
        book: AddressBook,
        invited_by: Sequence[Address],
        settings: Settings,
        tasks: Tasks,
    ) -> None:
        self._switchboard, self._book, self._settings, self._tasks = switchboard, book, settings.network, tasks
        self.room = Room(switchboard, settings)
        self._invited_by = invited_by if settings.network.discover else invited_by[:1]
        self._dialling: dict[bytes | None, asyncio.Task[None]] = {}
        self._proposed: dict[bytes, Link] = {}
        """Links on which this peer awaits the consent. They carry no floods yet, so giving one up loses nothing."""
        self._adopted_at: dict[bytes, float] = {}
        self._backoff = Recent[bytes | None, tuple[float, float]](settings.limits.known_peers)
        """The last pause and its end, by peer. None stands for the addresses in the invite."""
        self._wake = asyncio.Event()
        self.neighbours = switchboard.neighbours
        self.on_arrival: list[Callable[[Link], None]] = []
        self.on_departure: list[Callable[[bytes], None]] = []
        self.on_hubs_named: list[Callable[[list[bytes]], None]] = []
        switchboard.on(Join, self._on_join)
        switchboard.on(AskContacts, self._on_ask_contacts)
        switchboard.on_closed.append(self._drop)

    def start(self) -> Started:
        return [self._tasks.start(self._maintain()), self._tasks.start(self._keep_alive())]

    def is_neighbour(self, link: Link) -> bool:
        return self.neighbours.get(link.peer) is link

    def has_link_to(self, peer: bytes) -> bool:
        """As a neighbour, or with a proposal on its way."""
        return peer in self.neighbours or peer in self._proposed

    def heeds(self, link: Link) -> bool:
        """Whether to take what only a neighbour may send. That can come before its consent, and then stands for it."""
        if self._proposed.get(link.peer) is link:
            del self._proposed[link.peer]
            self.adopt(link)
        return self.is_neighbour(link)

    def having(self, features: int) -> list[Link]:
        return [link for link in self.neighbours.values() if link.features & features == features]

    def tell_all(self, message: Message, features: int = 0, but: Link | None = None) -> None:
        data = frame(message)
        for link in self.having(features):
            if link is not but:
                link.send_frame(data)

    def release(self, peer: bytes) -> None:
        """Drop a neighbour by choice, or at its wish. Neither side hurries to link again."""
        self._book.befriend(peer, undo=True)
        self._backoff[peer] = self._settings.retry_longest, time.monotonic() + self._settings.retry_longest
        if link := self.neighbours.get(peer):
            link.close()
            self._drop(link)

    def part_with(self, link: Link) -> None:
        link.send(Leave())
        self.release(link.peer)

    def forgive(self) -> None:
        """Forget every pause, since what caused it may be over."""
        self._backoff.clear()

    def redial(self) -> None:
        self.forgive()
        self._dial_more()

    async def reconnect(self) -> None:
        """If there is no neighbour, redial, and return once there is one or nobody answers."""
        if self.neighbours:
            return
        self.redial()
        with suppress(TimeoutError):
            async with asyncio.timeout(self._settings.handshake_timeout):
                while not self.neighbours and (dials := [dial for dial in self._dialling.values() if not dial.done()]):
                    await asyncio.wait(dials, return_when=asyncio.FIRST_COMPLETED)

    async def enter(self) -> None:
        """Link to the first address in the invite that answers."""
        failures = []
        for address in self._invited_by:
            try:
                # The user gave the invite, so its addresses may be as close as loopback.
                link = await self._switchboard.dial(address, Scope.LOOPBACK, None)
                self._book.learn(Contact(link.peer, address, link.contact.name), Scope.LOOPBACK)
                return await self._join(link)
            except PeerError as error:
                failures.append(f"{address}: {error}")
        raise Unreachable(failures[0] if failures else "the invite has no address")

    async def _maintain(self) -> None:
        while True:
            now = time.monotonic()
            self._dial_more()
            rests = [until - now for _, until in self._backoff.values() if until > now]
            await nap(self._wake, min(rests, default=None))

    def _dial_more(self) -> None:
        wanted = self.room.lacking - len(self._dialling)
        for peer in self._candidates(time.monotonic())[:wanted] if wanted > 0 else ():
            self._dialling[peer] = self._tasks.start(self._court(peer))

    def _candidates(self, now: float) -> list[bytes | None]:
        known = [k for k in self._book if k.contact.address and (k.was_neighbour or self._settings.discover)]
        known.sort(key=lambda k: (k.failures, not k.was_neighbour, random.random()))
        peers: list[bytes | None] = [k.contact.id for k in known]
        if self._invited_by and not self.neighbours:
            peers.insert(0, None)
        return [peer for peer in peers if self.may_dial(peer, now)]

    def may_dial(self, peer: bytes | None, now: float) -> bool:
        return peer not in self.neighbours and peer not in self._dialling and self._backoff.get(peer, (0, 0))[1] <= now

    async def court(self, peer: bytes, patience: float) -> None:
        """Try to make a neighbour of a peer in the address book. A try that takes longer goes on by itself."""
        if self.may_dial(peer, time.monotonic()):
            self._dialling[peer] = self._tasks.start(self._court(peer))
            await asyncio.wait([self._dialling[peer]], timeout=patience)

    def wake(self) -> None:
        """Look again at whether there are enough neighbours."""
        self._wake.set()

    async def _court(self, peer: bytes | None) -> None:
        try:
            await (self._join(await self._switchboard.call(peer)) if peer else self.enter())
        except PeerError as error:
            log.debug("Cannot link to %s: %s", peer.hex()[:8] if peer else "the inviter", error)
        finally:
            # Also after a success, or a peer that accepts and hangs up would be redialled without pause.
            pause = self._backoff.get(peer, (self._settings.retry_first / 2, 0))[0] * 2
            pause = min(pause, self._longest_pause(peer))
            self._backoff[peer] = pause, time.monotonic() + pause * random.uniform(0.75, 1.25)
            del self._dialling[peer]
            self._wake.set()

    def _longest_pause(self, peer: bytes | None) -> float:
        """A peer that has lost everyone is probably offline itself, and nothing tells it when its line is back."""
        known, longest = self._book.get(peer) if peer else None, self._settings.retry_longest
        alone = not self.neighbours and (not known or known.was_neighbour)
        return min(longest, _PAUSE_ALONE) if alone else longest

    async def _join(self, link: Link) -> None:
        """Even a peer with no room gives contacts, so a full inviter still leads into the network."""
        try:
            await self.ask_contacts(link)
        except PeerError:
            link.close()
            raise
        await self.propose(link, Join())

    async def propose(self, link: Link, request: Message) -> bool:
        """Whether the other side agreed to be a neighbour. If not, the link is closed."""
        accepted = False
        try:
            if not self.has_link_to(link.peer) and self.room.wants(link) and self.room.admits(link):
                self._proposed[link.peer] = link
                accepted = (await link.request(request, Joined)).accepted and self.heeds(link)
        finally:
            if self._proposed.get(link.peer) is link:
                del self._proposed[link.peer]
            if not accepted:
                log.debug("No link to %s came of the call", link.peer.hex()[:8])
                link.close()
        return accepted

    def _on_join(self, link: Link, join: Join) -> Joined:
        return Joined(self.is_neighbour(link) or self.adopt(link))

    def adopt(self, link: Link) -> bool:
        if link.closed or self._yields(link, self.neighbours.get(link.peer) or self._proposed.get(link.peer)):
            return self._refuse(link)
        if rival := self.neighbours.get(link.peer):
            rival.close()
            self._drop(rival)
        if not self.room.admits(link):
            return self._refuse(link)
        self.neighbours[link.peer], self._adopted_at[link.peer] = link, time.monotonic()
        self._tasks.start(link.ping())
        # An address that this peer has just dialled is better than the one that the other side believes in.
        known = self._book.get(link.peer)
        address = known.contact.address if known and link.outgoing else link.contact.address
        self._book.learn(Contact(link.peer, address, link.contact.name), link.scope)
        log.info("New neighbour %s at %s", link.peer.hex()[:8], link.host)
        self._book.befriend(link.peer)
        for listener in self.on_arrival:
            listener(link)
        return True

    def _yields(self, link: Link, rival: Link | None) -> bool:
        """When two peers dial each other at once, both keep the link that the lower id dialled.

        One that calls later has lost the earlier link, though this end may not know that yet.
        """
        if not rival or rival.closed:
            return False
        preferred = link.outgoing == (self._switchboard.me().id < link.peer)
        at_once = link.began_at <= self._adopted_at.get(link.peer, math.inf)
        return link.twin or (at_once and rival.outgoing != link.outgoing and not preferred)

    def _refuse(self, link: Link) -> bool:
        if link.outgoing:
            link.close()
        return False

    def _drop(self, link: Link) -> None:
        if self.is_neighbour(link):
            del self.neighbours[link.peer], self._adopted_at[link.peer]
            log.info("Lost neighbour %s: %s", link.peer.hex()[:8], link.closed)
            for listener in self.on_departure:
                listener(link.peer)
            self._wake.set()

    def _on_ask_contacts(self, link: Link, request: AskContacts) -> Contacts:
        """Hubs come first. Leaves are named only for want of others, and in a large network so are past neighbours."""
        known = [k.contact for k in self._book if k.was_neighbour and not k.failures and k.contact.id != link.peer]
        known = [contact for contact in known if not self._switchboard.is_expelled(contact.id)]
        roles = {peer: neighbour.way.role for peer, neighbour in self.neighbours.items()}
        useful = ("hub", "peer") if self.room.large else ("hub", "peer", None)
        known = [contact for contact in known if roles.get(contact.id) in useful] or known
        known.sort(key=lambda contact: (roles.get(contact.id) != "hub", contact.id not in roles, random.random()))
        del known[wire.CONTACTS_PER_MESSAGE :]
        return Contacts(known, sum(roles.get(contact.id) == "hub" for contact in known))

    async def ask_contacts(self, link: Link) -> list[bytes]:
        """Returns the hubs among them."""
        answer = await link.request(AskContacts(), Contacts)
        for contact in answer.contacts:
            self._book.learn(contact, link.scope, hearsay=True)
        hubs = [contact.id for contact in answer.contacts[: answer.hubs]]
        for listener in self.on_hubs_named:
            listener([link.peer, *hubs] if link.way.role == "hub" else hubs)
        self._wake.set()
        return hubs

    async def _keep_alive(self) -> None:
        while True:
            await asyncio.sleep(self._settings.keepalive)
            for peer, link in self.neighbours.items():
                self._tasks.start(link.ping())
                self._backoff.pop(peer, None)
            if self.neighbours and self.room.lacking > 0:
                self._tasks.start(self._ask_around())

    async def _ask_around(self) -> None:
        with suppress(PeerError, IndexError):
            await self.ask_contacts(random.choice(list(self.neighbours.values())))
