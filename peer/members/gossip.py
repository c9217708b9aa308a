"""Keeps the register in step with the neighbours.

Decrees and new members are passed on as they come. What a peer has missed it asks for: decrees from every new
neighbour, the chains of those who answer its searches, and in the background the rest of the tree.
"""

import asyncio
import math
import random
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from config import wire
from config.errors import PeerError
from config.settings import Settings
from peer.members.register import Register
from peer.net.floods import Floods
from peer.net.link import Link
from peer.net.overlay import Overlay
from peer.net.switchboard import Switchboard
from peer.runtime.tasks import Started, Tasks
from protocol.codec import encode
from protocol.link import Feature
from protocol.members import messages as m
from protocol.signing import Signed

_FIRST_SYNC, _SYNC_EVERY = 30, 600
_SYNC_SECONDS = 15
_NEIGHBOURS_ASKED = 4
_CHAINS_PER_REQUEST = wire.CERTIFICATES_PER_MESSAGE // wire.TREE_DEPTH
_CERTIFICATES_PER_REQUEST = 256
"""Few enough for a slow line to bring them within a request's time."""
_CHECKED_PER_TURN = 16
_ANSWER_BYTES = 128 << 10
_MOST_ANSWERS = 1000


class Gossip:
    """Spreads, asks for and serves certificates and decrees."""

    def __init__(
        self,
        register: Register,
        switchboard: Switchboard,
        overlay: Overlay,
        floods: Floods,
        settings: Settings,
        tasks: Tasks,
    ) -> None:
        self.register, self._overlay, self._floods = register, overlay, floods
        self._switchboard, self._settings, self._tasks = switchboard, settings, tasks
        self._syncing = asyncio.Lock()
        self.behind = False
        """Whether the last sync was cut short. What it brought is kept, and the next goes on from there."""
        self.on_member: list[Callable[[], None]] = []
        switchboard.on(m.Admitted, lambda link, admitted: self.take_in(link, admitted.chain))
        switchboard.on(m.Decree, lambda link, decree: self._obey(decree))
        switchboard.on(m.AskDecrees, self._serve_decrees)
        switchboard.on(m.AskMembers, self._serve_members)
        switchboard.on(m.AskChains, self._serve_chains)
        floods.answer(m.Decree, self._on_flooded)
        overlay.on_arrival.append(self._on_arrival)
        register.on_decree.append(lambda decree: overlay.tell_all(decree, Feature.MEMBERS))

    def start(self) -> Started:
        return [self._tasks.start(self._keep_syncing())]

    def chain(self, member: bytes) -> list[Signed]:
        return self.register.certificates.chain(member)

    def take_in(self, link: Link | None, chain: Sequence[Signed]) -> None:
        if new := self.register.learn(chain):
            self._overlay.tell_all(m.Admitted(self.chain(new[-1])), Feature.MEMBERS, but=link)
            for listener in self.on_member:
                listener()

    def proclaim(self, decree: m.Decree) -> None:
        """A released peer passes on no decree, but does pass on a flood."""
        if len(encode(decree)) <= wire.FLOOD_BYTES:
            self._tasks.start(self._floods.ask(decree, lambda reply, arrival: None))

    async def admitted(self, peers: Collection[bytes]) -> set[bytes]:
        """Those of `peers` whose hits and ballots count. Under a lock, the neighbours are asked about the unknown."""
        for link in self._some_neighbours() if self.register.lock else ():
            with suppress(PeerError, TimeoutError):
                async with asyncio.timeout(self._switchboard.allow(self._settings.trust.lookup_timeout, 2)):
                    await self._fetch(link, peers, whole=True)
        return set(filter(self.register.admits, peers))

    async def catch_up(self, link: Link) -> None:
        """Ask for the decrees that this peer lacks."""
        seen: list[bytes] = []
        for _ in range(_MOST_ANSWERS):
            held = list(dict.fromkeys([*self.register.digests(), *seen]))[: 2 * wire.NOTICES]
            answer = await link.request(m.AskDecrees(b"".join(held)), m.Decrees)
            for decree in answer.decrees:
                self.register.obey(decree)
                await asyncio.sleep(0)
            seen += [decree.digest for decree in answer.decrees]
            if not answer.more or len(seen) > wire.NOTICES:
                return

    async def sync(self) -> list[bytes]:
        """Fetch all of the tree that a few neighbours have. Returns those that answered to the end."""
        async with self._syncing:
            asked = self._some_neighbours()
            answered = [link.peer for link in asked if await self._try_syncing(link)]
            self.behind = len(answered) < len(asked)
        return answered

    async def sync_with(self, peer: bytes) -> bool:
        """The same with one peer, if it is a neighbour."""
        links = [link for link in self._overlay.having(Feature.MEMBERS) if link.peer == peer]
        return bool(links) and await self._try_syncing(links[0])

    async def _try_syncing(self, link: Link) -> bool:
        """The time is limited, since the neighbour may be the one that the user is waiting to expel."""
        with suppress(PeerError, TimeoutError):
            async with asyncio.timeout(_SYNC_SECONDS):
                await self.catch_up(link)
                await self._fetch_tree(link)
                return True
        return False

    async def _keep_syncing(self) -> None:
        await asyncio.sleep(_FIRST_SYNC)
        while True:
            await self.sync()
            await asyncio.sleep(_SYNC_EVERY * random.uniform(0.75, 1.25))

    def _some_neighbours(self) -> list[Link]:
        """Those that this peer chose come first."""
        links = sorted(self._overlay.having(Feature.MEMBERS), key=lambda link: (not link.outgoing, random.random()))
        return links[:_NEIGHBOURS_ASKED]

    async def _fetch_tree(self, link: Link) -> None:
        tree = self.register.tree
        for page in range(math.ceil(self._settings.limits.members / wire.IDS_PER_PAGE)):
            ids = (await link.request(m.AskMembers(tree.fingerprint, page), m.Members)).ids
            await self._fetch(link, ids, whole=False)
            if len(ids) < wire.IDS_PER_PAGE:
                return

    async def _fetch(self, link: Link, members: Iterable[bytes], *, whole: bool) -> None:
        unknown = (member for member in members if member not in self.register.tree)
        while batch := list(islice(unknown, _CHAINS_PER_REQUEST if whole else _CERTIFICATES_PER_REQUEST)):
            acceptances = (await link.request(m.AskChains(batch, whole), m.Chains)).acceptances
            for start in range(0, len(acceptances), _CHECKED_PER_TURN):
                self.register.learn(acceptances[start : start + _CHECKED_PER_TURN], void_too=True)
                await asyncio.sleep(0)

    def _on_arrival(self, link: Link) -> None:
        if link.features & Feature.MEMBERS:
            self._tasks.start(self.catch_up(link))

    def _obey(self, decree: m.Decree) -> None:
        self.register.obey(decree)

    def _on_flooded(self, decree: m.Decree, flood: bytes) -> list[bytes]:
        self._obey(decree)
        return []

    async def _serve_decrees(self, link: Link, request: m.AskDecrees) -> m.Decrees:
        async with link.answering():
            held = {request.held[at : at + m.DIGEST_BYTES] for at in range(0, len(request.held), m.DIGEST_BYTES)}
            decrees, size = list[m.Decree](), 0
            for decree in filter(None, (self.register.decree(d) for d in self.register.digests() if d not in held)):
                if size > _ANSWER_BYTES:
                    return m.Decrees(decrees, more=True)
                decrees.append(decree)
                size += len(encode(decree))
            return m.Decrees(decrees)

    async def _serve_members(self, link: Link, request: m.AskMembers) -> m.Members:
        async with link.answering():
            tree, start = self.register.tree, min(request.page * wire.IDS_PER_PAGE, len(self.register.tree.places))
            same = request.fingerprint == tree.fingerprint
            return m.Members([] if same else list(islice(tree.places, start, start + wire.IDS_PER_PAGE)))

    async def _serve_chains(self, link: Link, request: m.AskChains) -> m.Chains:
        def wanted() -> Iterator[bytes]:
            for member in request.members:
                yield from self.register.certificates.certified_path(member) if request.whole else [member]

        async with link.answering():
            members = islice(dict.fromkeys(wanted()), wire.CERTIFICATES_PER_MESSAGE)
            return m.Chains(list(filter(None, map(self.register.certificates.acceptance, members))))
