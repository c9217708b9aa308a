"""Finds the hubs that a leaf or a hub links to, and lets go of the neighbours that it no longer needs."""

import asyncio
import random
import time
from contextlib import closing, suppress

from config.errors import PeerError
from config.settings import Settings
from peer.net.addressbook import AddressBook
from peer.net.floods import Floods
from peer.net.link import Link
from peer.net.overlay import Overlay
from peer.net.roles import Roles
from peer.net.switchboard import Switchboard
from peer.runtime.tasks import Started, Tasks, nap
from protocol import hubs
from protocol.bounded import Recent
from protocol.link import Feature

_HEARD_OF = 128


class HubLinks:
    """Keeps enough hubs that answer, in different groups and with standing where it can."""

    def __init__(
        self,
        *,
        switchboard: Switchboard,
        overlay: Overlay,
        floods: Floods,
        roles: Roles,
        book: AddressBook,
        settings: Settings,
        tasks: Tasks,
    ) -> None:
        self._switchboard, self._overlay, self._room, self._roles = switchboard, overlay, overlay.room, roles
        self._router, self._book = floods.router, book
        self._repute, self._look_up = roles.reputations.of, roles.reputations.look_up
        self._settings, self._tasks = settings.network, tasks
        self._heard_of = Recent[bytes, None](_HEARD_OF)
        self._wake, self._rng = asyncio.Event(), random.SystemRandom()
        overlay.on_hubs_named.append(self._note)
        roles.on_change.append(self._wake.set)

    def start(self) -> Started:
        chores = (self._keep_up, self._keep_renewing) if self._settings.discover else ()
        return [self._tasks.start(chore()) for chore in chores]

    @property
    def _wanted(self) -> int:
        return hubs.dialled_by(self._roles.role, self._settings) if self._roles.leans_on_hubs else 0

    @property
    def _patience(self) -> float:
        """With one candidate. A hub that has gone without a word must not hold up the others."""
        return self._switchboard.allow(self._settings.handshake_timeout / 5, 6)

    def _held(self) -> list[bytes]:
        own = self._room.hubs_with_room if self._roles.role == "peer" else self._room.own_hubs
        return [link.peer for link in own if self._answers(link)]

    def _answers(self, link: Link) -> bool:
        """One that has frozen, or lost its line, is replaced long before its link times out."""
        overdue = self._switchboard.allow(1.25 * self._settings.keepalive, 1)
        return time.monotonic() < link.heard_at + overdue and not self._router.is_silent(link.peer)

    def _note(self, named: list[bytes]) -> None:
        self._heard_of.update(dict.fromkeys(random.sample(named, len(named))))

    async def _keep_up(self) -> None:
        """While no hub is to be had, the pauses between tries grow. Losing one starts them anew."""
        pause, seek_at, held = self._settings.retry_first, 0.0, 0
        while True:
            self._shed()
            if len(self._held()) < held:
                pause, seek_at = self._settings.retry_first, 0
            if (held := len(self._held())) < self._wanted and time.monotonic() >= seek_at:
                if await self._seek(self._some_neighbour()):
                    pause = self._settings.retry_first
                    continue
                seek_at, pause = time.monotonic() + pause, min(2 * pause, self._settings.role_interval)
            await nap(self._wake, min(pause, self._settings.keepalive / 20) if self._wanted else None)

    async def _keep_renewing(self) -> None:
        """From any known peer, so that the parts of a network that was split find each other again."""
        while True:
            await asyncio.sleep(hubs.REVIEWS_PER_RENEWAL * self._settings.role_interval * random.uniform(0.5, 1.5))
            held, known = self._held(), [one.contact.id for one in self._book if one.contact.address]
            if self._room.large and held and known:
                await self._look_up(held)
                if hubs.renews(self._roles.role, held, self._repute, self._rng):
                    await self._seek(random.choice(known))

    def _some_neighbour(self) -> Link | None:
        links = list(filter(self._answers, self._overlay.neighbours.values()))
        return random.choice(links) if links else None

    async def _seek(self, start: Link | bytes | None) -> bool:
        """Walk from hub to hub, and link to the best of those heard of last. A peer with no hub has no time to walk."""
        if start and (self._held() or not self._candidates()):
            with suppress(PeerError, TimeoutError):
                await self._walk(start)
        candidates = self._candidates()
        await self._look_up(candidates)
        for hub in hubs.to_dial(candidates, self._repute, self._held(), self._rng):
            await self._overlay.court(hub, self._patience)
            if hub in self._held():
                return True
            self._heard_of.pop(hub, None)
        return False

    def _candidates(self) -> list[bytes]:
        now = time.monotonic()
        free = [hub for hub in reversed(self._heard_of) if self._book.get(hub) and self._overlay.may_dial(hub, now)]
        return free[: hubs.WEIGHED]

    async def _walk(self, start: Link | bytes) -> None:
        named = await self._ask(start)
        for _ in range(hubs.walk_length(self._roles.headcount())):
            named = named and await self._ask(random.choice(named))

    async def _ask(self, whom: Link | bytes) -> list[bytes]:
        async with asyncio.timeout(self._patience):
            if isinstance(whom, Link):
                return await self._overlay.ask_contacts(whom)
            with closing(await self._switchboard.call(whom)) as link:
                return await self._overlay.ask_contacts(link)

    def _shed(self) -> None:
        for link in self._surplus() if self._roles.role != "peer" else ():
            self._overlay.part_with(link)

    def _surplus(self) -> list[Link]:
        is_leaf, links, held = self._roles.role == "leaf", self._overlay.neighbours, self._held()
        own = [link.peer for link in (self._room.relays if is_leaf else self._room.hubs) if link.outgoing]
        best_first = [*hubs.to_keep(held, self._repute), *(peer for peer in own if peer not in held)]
        surplus = [links[peer] for peer in best_first[self._wanted :]]
        if is_leaf and own:
            surplus += [link for link in links.values() if link.peer not in own and self._is_needless(link)]
        return surplus

    def _is_needless(self, link: Link) -> bool:
        """To a leaf that has a relay of its own choice: a leaf that has one too, and in a large network any caller."""
        undeclared = link.features & Feature.HUBS and not link.serving
        if undeclared or (link.serving and link.serving.fixed) or self._roles.depends_on_this_peer(link):
            return False
        if link.serving and link.serving.role == "leaf":
            return link.serving.linked
        return self._room.large and bool(self._held())
