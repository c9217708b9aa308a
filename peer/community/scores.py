"""Recent scores from the tracker, for deciding who may see a layered share and whose layered shares to search.

Keys are free, so anyone can make this peer wonder about a new one. Three things keep that cheap. Requests go out one
at a time and at a fixed rate, each for all who wait. A stranger is in line only while its request is, so the line is no
longer than the links are many, and fits in one request. And strangers are remembered apart from members, so they push
none out.
"""

import asyncio
import logging
import math
import time
from collections.abc import Collection
from contextlib import suppress
from itertools import chain

from config import wire
from config.errors import VouchdError
from config.settings import Settings
from peer.community import messages as m
from peer.community.client import CommunityClient
from peer.runtime.tasks import Tasks
from protocol.bounded import Bucket, Recent
from reputation.layers import reach

_SECONDS_PER_REQUEST, _BURST = 1, 5
_STRANGERS = 4096
_STRANGER_SECONDS = 5
"""Short, since it may be about to join."""
log = logging.getLogger(__name__)


class MemberScores:
    """The tracker's word on who is a member, and with what score, for as long as that word holds."""

    def __init__(self, client: CommunityClient, settings: Settings, tasks: Tasks) -> None:
        self._client, self._settings, self._tasks = client, settings.community, tasks
        self._members = Recent[bytes, tuple[float, float]](settings.limits.scores_cached)
        """Each one's score, and when it was heard."""
        self._strangers = Recent[bytes, float](_STRANGERS)
        self._waiting: dict[asyncio.Event, set[bytes]] = {}
        self._overdue: set[bytes] = set()
        """Members that are asked about with nobody waiting."""
        self._rate = Bucket(1 / _SECONDS_PER_REQUEST, _BURST * _SECONDS_PER_REQUEST)
        self._asking: asyncio.Task[None] | None = None
        self._failed_at = -math.inf
        client.on_joined.append(self._forget)

    async def reach(self, peer: bytes) -> int:
        """The highest layer that is open to a peer, or 0."""
        scores = await self.in_good_standing([peer])
        return reach(scores[peer]) if scores else 0

    async def in_good_standing(self, peers: Collection[bytes]) -> dict[bytes, float]:
        """The scores of those that are members, and not below this peer's threshold."""
        if self._client.tracker and (due := set(filter(self._is_due, peers))):
            await self._renew(due)
        held = {peer: score for peer in peers if (score := self._held(peer)) is not None}
        return {peer: score for peer, score in held.items() if score >= self._settings.threshold}

    def was_member(self, peer: bytes) -> bool:
        """When the tracker was last heard on it, however long ago."""
        return peer in self._members

    def _held(self, peer: bytes) -> float | None:
        score, heard_at = self._members.get(peer, (None, -math.inf))
        return score if _within(heard_at, self._settings.refresh + self._settings.grace) else None

    def _is_due(self, peer: bytes) -> bool:
        if peer in self._members:
            return not _within(self._members[peer][1], self._settings.refresh)
        return not _within(self._strangers.get(peer, -math.inf), min(self._settings.refresh, _STRANGER_SECONDS))

    async def _renew(self, due: set[bytes]) -> None:
        """A tracker that hangs must not stall every chunk, so once it has failed, no score that holds waits for it."""
        patience = _SECONDS_PER_REQUEST + self._settings.timeout
        if _within(self._failed_at, self._settings.refresh):
            held = {peer for peer in due if self._held(peer) is not None}
            self._overdue |= held
            due, patience = due - held, min(patience, 2 * _SECONDS_PER_REQUEST)
        if not self._asking or self._asking.done():
            self._asking = self._tasks.start(self._keep_asking())
        if not due:
            return
        self._waiting[answered := asyncio.Event()] = due
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(patience):
                    await answered.wait()
        finally:
            self._waiting.pop(answered, None)

    async def _keep_asking(self) -> None:
        while wanted := dict.fromkeys(chain(self._overdue, *self._waiting.values())):
            if not self._rate.take(time.monotonic()):
                await asyncio.sleep(_SECONDS_PER_REQUEST / 10)
                continue
            batch = sorted(wanted, key=self.was_member, reverse=True)[: wire.SCORES_PER_REQUEST]
            await self._look_up(batch)
            self._overdue.difference_update(batch)
            for answered, peers in list(self._waiting.items()):
                peers.difference_update(batch)
                if not peers:
                    answered.set()
                    del self._waiting[answered]

    async def _look_up(self, peers: list[bytes]) -> None:
        tracker = self._client.tracker
        try:
            scores = (await self._client.ask(m.Look(peers))).scores
        except VouchdError as error:
            log.debug("No scores from the tracker: %a", str(error))
            self._failed_at = time.time()
            return
        self._failed_at = -math.inf
        for peer in peers if tracker == self._client.tracker else ():
            if peer in scores:
                self._members[peer] = scores[peer], time.time()
            else:
                self._members.pop(peer, None)
                self._strangers[peer] = time.time()

    def _forget(self) -> None:
        self._members.clear()
        self._strangers.clear()


def _within(moment: float, seconds: float) -> bool:
    """By the wall clock, which unlike the monotonic one runs on while the machine sleeps. Setting it back ends all."""
    return 0 <= time.time() - moment < seconds
