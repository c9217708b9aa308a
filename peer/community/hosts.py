"""Finds the members that have a layered share, so that a search can ask them in person.

A flood names no asker, so it finds no layered file. Nor does a host know who the members are, to tell them as it tells
friends. So a member floods a call that names nothing but its community, and every host answers.
"""

import asyncio
import math
import random
import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from config.display import count
from config.settings import Community
from peer.community.client import CommunityClient
from peer.community.scores import MemberScores
from peer.net.floods import Floods
from peer.net.visits import Visits
from peer.runtime.tasks import Tasks
from protocol.flood import Arrival
from protocol.query import Destination
from protocol.visit import SeekLayered

_ASKED = 64
_UNKNOWN = 512
"""New keys that one call has the tracker look up. That leaves room in the request for the peers that wait."""
_REPLIES_PER_NEIGHBOUR = 1024
_KEPT_SECONDS = 60


class Called(NamedTuple):
    hosts: list[bytes]
    notice: str = ""


class LayeredHosts:
    """Both ends of the call. A host sees who searches for what, so only members in good standing count."""

    def __init__(
        self,
        *,
        client: CommunityClient,
        scores: MemberScores,
        floods: Floods,
        visits: Visits,
        is_host: Callable[[], bool],
        refuses: Callable[[bytes], bool],
        settings: Community,
        tasks: Tasks,
    ) -> None:
        self._client, self.scores, self._floods, self._visits = client, scores, floods, visits
        self._is_host, self._refuses, self._settings, self._tasks = is_host, refuses, settings, tasks
        self._call: asyncio.Task[Called] | None = None
        self._called_at = -math.inf
        floods.answer(SeekLayered, self._on_seek)
        client.on_joined.append(self._forget)

    async def find(self, *, afresh: bool) -> Called:
        """In a large network even a call `afresh` is made only so often, since it goes to every hub."""
        if not (self._client.tracker and self._settings.search_layers):
            return Called([])
        outdated = (afresh and not self._floods.large) or time.monotonic() - self._called_at > _KEPT_SECONDS
        if not self._call or (self._call.done() and outdated):
            self._call, self._called_at = self._tasks.start(self._seek(self._client.tracker.id)), time.monotonic()
        return await asyncio.shield(self._call)

    async def _seek(self, tracker: bytes) -> Called:
        seek = SeekLayered.within(tracker, secrets.token_bytes(16))
        ways: dict[bytes, Destination] = {}
        turns: dict[bytes, float] = {}
        brought = Counter[bytes]()

        def note(reply: bytes, arrival: Arrival) -> None:
            way = self._visits.way_in(reply, seek, arrival)
            if (peer := way.contact.id) in ways or self._refuses(peer):
                return
            brought[arrival.neighbour] += 1
            if self.scores.was_member(peer):
                ways[peer] = way
            elif brought[arrival.neighbour] <= _REPLIES_PER_NEIGHBOUR:
                # The neighbours get even shares, and chance lets a host that was crowded out be heard another time.
                ways[peer], turns[peer] = way, random.random() * brought[arrival.neighbour]

        await self._floods.ask(seek, note)
        checked = [*(ways.keys() - turns.keys()), *sorted(turns, key=turns.__getitem__)[:_UNKNOWN]]
        scores = await self.scores.in_good_standing(checked)
        hosts = sorted(scores, key=scores.__getitem__, reverse=True)[:_ASKED]
        for host in hosts:
            self._visits.remember(ways[host])
        if ways and self._client.trouble:
            return Called(hosts, "Layered shares may be missing, since the last request to the tracker failed.")
        if unasked := len(ways) - len(checked) + len(scores) - len(hosts):
            return Called(hosts, f"There was no room to ask {count(unasked, 'more peer')} with a layered share.")
        return Called(hosts)

    def _on_seek(self, seek: SeekLayered, flood: bytes) -> Iterator[bytes]:
        tracker = self._client.tracker
        if tracker and self._is_host() and seek == SeekLayered.within(tracker.id, seek.nonce):
            yield self._visits.own_way(flood)

    def _forget(self) -> None:
        self._call = None
