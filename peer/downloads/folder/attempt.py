"""Drives one folder's transfer. A file comes from this machine, from the folder's sources or from anyone else."""

import asyncio
import random
import time
from collections import Counter, deque
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from typing import TypeVar

from config import wire
from config.paths import raw
from config.settings import Settings
from peer.downloads.attempt import Attempt
from peer.downloads.folder.handfuls import SMALL_BYTES, Handfuls
from peer.downloads.folder.placement import Plan, Wanted
from peer.downloads.folder.writer import Writer
from peer.downloads.progress import SAMPLE_SECONDS, SPEED_SECONDS
from peer.net.pipes import Pipes
from peer.runtime.tasks import Tasks, nap
from protocol.listing import Item
from protocol.pace import Speed
from protocol.query import Offer, Source

T = TypeVar("T")
_SYNC_SECONDS = 0.2
_TEAM = 8
_LOOKS = 8
"""Looking for a file floods the network, so this many are looked for, and more only if that finds a new source."""
_WORTH_HELP_BYTES = 4 * wire.CHUNK_BYTES


class FolderAttempt:
    """One try at the missing files of a folder, with one team of sources after another."""

    def __init__(
        self,
        *,
        folder: bytes,
        plan: Plan,
        originals: dict[bytes, bytes],
        sources: Sequence[Source],
        writer: Writer,
        pipes: Pipes,
        settings: Settings,
        look_for: Callable[[Item], Awaitable[list[Source]]],
        before_writing: Callable[[list[Wanted]], None],
        on_served: Callable[[bytes], None],
        on_bad: Callable[[bytes], None],
    ) -> None:
        """`originals` has, by id, the paths of files on this machine that may save a download."""
        self._folder, self._originals, self._writer, self._pipes = folder, originals, writer, pipes
        self._settings, self._look_for, self._on_served, self._on_bad = settings, look_for, on_served, on_bad
        self._missing = dict.fromkeys(plan.missing)
        self._reserve, self._met = deque(sources), {source.contact.id for source in sources}
        self._offering = set(self._met)
        self._team: dict[bytes, Source] = {}
        self._handfuls: Handfuls | None = None
        self._attempts: set[Attempt] = set()
        self._saved_bytes = sum(one.item.size for one in (*plan.had, *plan.edited))
        self._size = self._saved_bytes + sum(one.item.size for one in plan.missing)
        self._before_writing, self._writing, self._unsynced = before_writing, asyncio.Lock(), asyncio.Event()
        self.planned, self.speed, self.done_files = True, 0.0, len(plan.had) + len(plan.edited)
        self.served, self.bad_sources = Counter[bytes](), list[bytes]()

    @property
    def done_bytes(self) -> int:
        return self._saved_bytes + sum(attempt.done_bytes for attempt in self._attempts)

    @property
    def arriving(self) -> int:
        return sum(part.arriving for part in (self._handfuls, *self._attempts) if part)

    @property
    def seconds_left(self) -> float | None:
        return max(self._size - self.done_bytes - self.arriving, 0) / self.speed if self.speed else None

    @property
    def in_line(self) -> tuple[bytes, int] | None:
        places = [attempt.in_line for attempt in self._attempts]
        if self._handfuls and self._handfuls.places.keys() >= self._team.keys():
            places += self._handfuls.places.items()
        return min(filter(None, places), key=lambda place: place[1]) if places and all(places) else None

    @property
    def retrying(self) -> bool:
        return bool(self._attempts) and all(attempt.retrying for attempt in self._attempts)

    @property
    def cheated(self) -> bool:
        return len(self.bad_sources) >= min(self._settings.downloads.give_up_after, len(self._met) or 1)

    async def run(self) -> bool:
        """Whether every file is there. Raises `OSError` if the local disk fails."""
        chores = Tasks()
        try:
            chores.start(self._keep_measuring())
            syncing = chores.start(self._keep_syncing())
            await self._copy_what_is_here()
            if self._reserve and self._size - self._saved_bytes >= _WORTH_HELP_BYTES:
                chores.start(self._look([max(self._missing, key=lambda one: one.item.size)]))
            while self._missing and len(self.bad_sources) < self._settings.downloads.give_up_after:
                if not self._reserve:
                    await self._look(random.sample(list(self._missing), min(len(self._missing), _LOOKS)))
                if not self._reserve:
                    break
                await self._fetch_with([self._reserve.popleft() for _ in range(min(len(self._reserve), _TEAM))])
                await self._copy_what_is_here()
            await asyncio.to_thread(self._writer.sync)
            if syncing.done():
                raise syncing.result()
        finally:
            await chores.close()
        return not self._missing

    async def _write(self, files: list[Wanted], step: Callable[..., T], *arguments: object) -> T:
        """One thread at a time, since two that make files only wait for each other."""
        self._before_writing(files)
        async with self._writing:
            return await asyncio.to_thread(step, *arguments)

    async def _keep_syncing(self) -> OSError:
        """So that little is left to wait for at the end. The kernel reports a failed write to one sync only."""
        try:
            while True:
                await nap(self._unsynced, None)
                began = time.monotonic()
                await asyncio.to_thread(self._writer.sync)
                await asyncio.sleep(max(_SYNC_SECONDS, time.monotonic() - began))
        except OSError as error:
            return error

    async def _keep_measuring(self) -> None:
        speed = Speed(SPEED_SECONDS)
        while True:
            served = self.served.total() + sum(attempt.served.total() for attempt in self._attempts)
            self.speed = speed.note(time.monotonic(), served + self.arriving)
            await asyncio.sleep(SAMPLE_SECONDS)

    async def _look(self, files: list[Wanted]) -> None:
        """Whoever has one file of a folder is likely to have more, so it is asked for all."""
        for found in await asyncio.gather(*(self._look_for(one.item) for one in files)):
            for source in found:
                if (peer := source.contact.id) not in self._met:
                    self._met.add(peer)
                    self._reserve.append(source)
        while self._reserve and 0 < len(self._team) < _TEAM:
            source = self._reserve.popleft()
            self._team[source.contact.id] = source
            if self._handfuls:
                self._handfuls.enlist(source)

    async def _copy_what_is_here(self) -> None:
        def copy(files: list[Wanted]) -> list[Wanted]:
            saved, _ = self._writer.save((one, b"") for one in files if not one.item.size)
            return saved + [one for one in files if one.item.size and self._writer.copy(originals[one.item.id], one)]

        originals, self._originals = self._originals, {}
        here = [one for one in self._missing if one.item.id in originals or not one.item.size]
        for start in range(0, len(here), wire.FILES_PER_REQUEST):
            batch = here[start : start + wire.FILES_PER_REQUEST]
            self._note_saved(await self._write(batch, copy, batch))

    async def _fetch_with(self, team: list[Source]) -> None:
        self._team = {source.contact.id: source for source in team}
        distinct = list({one.item.id: one for one in self._missing}.values())
        small = [one for one in distinct if one.item.size <= SMALL_BYTES]
        settings = self._settings.downloads
        handfuls = self._handfuls = Handfuls(small, self._folder, self._pipes, settings, self._deliver)
        try:
            await handfuls.run(team if small else ())
        finally:
            self._handfuls = None
            for peer in handfuls.bad:
                self._blame(peer)
        for peer in handfuls.parted:
            self._team.pop(peer, None)
        left = deque(one for one in distinct if one in self._missing)

        async def lane() -> None:
            while left and self._team:
                one = left.popleft()
                able = self._team.keys() & handfuls.unable if one.item.size <= SMALL_BYTES else self._team
                if sources := [source for peer, source in self._team.items() if peer in able]:
                    await self._fetch_one(one, sources)

        try:
            async with asyncio.TaskGroup() as lanes:
                for _ in range(settings.per_source):
                    lanes.create_task(lane())
        except ExceptionGroup as group:
            raise group.exceptions[0] from None
        self._team = {}

    async def _deliver(self, peer: bytes, files: list[tuple[Wanted, bytes]]) -> bool:
        saved, sound = await self._write([one for one, _ in files], self._writer.save, files)
        self._note_saved(saved)
        if sound and saved:
            self._credit({peer: sum(one.item.size for one in saved)}.items())
        return sound

    async def _fetch_one(self, wanted: Wanted, sources: list[Source]) -> None:
        def on_bad(peer: bytes) -> None:
            # Until the hashes are proven, the size is only the listing's word, for which no helper answers.
            if attempt.planned or peer in self._offering:
                self._blame(peer)

        offer, partial = Offer(wanted.item.id, wanted.item.name, wanted.item.size), self._writer.partial(wanted)
        sources = [source._replace(offer=offer) for source in sources]
        self._attempts.add(attempt := Attempt(sources, partial, self._pipes, self._settings, lambda peer: None, on_bad))
        try:
            if await attempt.run():
                await self._write([wanted], self._writer.name, raw(partial.path), wanted)
                self._note_saved([wanted])
            else:
                for source in sources:
                    if source.contact.id not in attempt.lacking:
                        self._team.pop(source.contact.id, None)
        finally:
            self._attempts.remove(attempt)
            self._credit(attempt.served.items())

    def _note_saved(self, saved: list[Wanted]) -> None:
        for one in saved:
            with suppress(KeyError):
                del self._missing[one]
                self._originals[one.item.id] = one.path
                self._unsynced.set()
                self._saved_bytes, self.done_files = self._saved_bytes + one.item.size, self.done_files + 1

    def _credit(self, amounts: Iterable[tuple[bytes, int]]) -> None:
        for peer, amount in amounts:
            if peer not in self.served and peer not in self.bad_sources:
                self._on_served(peer)
            self.served[peer] += amount

    def _blame(self, peer: bytes) -> None:
        self._team.pop(peer, None)
        if peer not in self.bad_sources:
            self.bad_sources.append(peer)
            self._on_bad(peer)
