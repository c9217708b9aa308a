"""One turn of a folder's download: its listing, its plan, its attempt, and the record of it."""

import asyncio
import random
from contextlib import suppress

from config.display import count
from config.errors import Violation
from config.paths import path_of, raw, real
from config.settings import Settings
from peer.downloads.dispatcher import Dispatcher
from peer.downloads.folder import placement
from peer.downloads.folder.attempt import FolderAttempt
from peer.downloads.folder.copies import FolderCopies
from peer.downloads.folder.records import FolderRecords
from peer.downloads.folder.writer import Writer
from peer.downloads.partial import Staging, check_room
from peer.downloads.record import Download
from peer.net.pipes import Pipes
from peer.search.asking import Result, Searcher
from peer.search.browsing import Contents
from peer.system.files import room_taken
from peer.trust.ratings import Ratings
from protocol.listing import Item
from protocol.query import Source
from reputation.models.base import Model


class FolderFetcher:
    """Takes a folder as far as its sources, and those of its files, allow."""

    def __init__(
        self,
        *,
        searcher: Searcher,
        dispatcher: Dispatcher,
        copies: FolderCopies,
        records: FolderRecords,
        ratings: Ratings,
        model: Model,
        pipes: Pipes,
        settings: Settings,
    ) -> None:
        self._searcher, self._dispatcher, self._copies, self._ratings = searcher, dispatcher, copies, ratings
        self._records, self._model, self._pipes, self._settings = records, model, pipes, settings

    async def look(self, download: Download) -> Result | None:
        """With its listing at hand it can go on though nobody offers the folder any more."""
        sighting, contents = download.sighting, None
        with suppress(Violation):
            contents = await Contents.of(await asyncio.to_thread(_staging(download).listing), sighting.file)
        if not (sources := await self._searcher.locate(sighting)) and not contents:
            return None
        if download.only_from and download.only_from not in sources:
            return None
        result = await self._searcher.assess(sighting, sources, contents)
        return result if result.contents else None

    async def fetch(self, download: Download, result: Result) -> bool:
        """Whether it is finished."""
        assert result.contents
        sources, folder, staging = self._dispatcher.choose(download, result), result.sighting, _staging(download)
        items = await asyncio.to_thread(placement.picked, result.contents.items, download.only)
        download.picked = len(items), sum(item.size for item in items)
        await asyncio.to_thread(staging.save_listing, result.contents.listing)
        records, whole = self._records, len(items) == folder.files
        record = await records.open(folder, result.contents.items, raw(real(staging.path.parent)))
        earlier = await records.earlier(record)
        plan = await asyncio.to_thread(placement.plan, record.root, items, earlier)
        check_room(staging.path, await asyncio.to_thread(_needed, plan, staging), self._settings.limits.disk_free)
        originals = await records.originals(plan, earlier)
        brings_more = any((path, item.id) not in earlier.placed for path, item in plan.missing)
        self._copies.begin(record, result, partial=not whole, brings_more=brings_more)
        await records.begin(record, plan, earlier)
        writer, dealing = Writer(staging.path), self._ratings.dealing(folder)
        heard = dict.fromkeys(result.sources, result.survey.assessment)

        async def look_for(item: Item) -> list[Source]:
            if download.only_from:
                return []
            found = await self._searcher.locate(folder.holding(item))
            if not (new := {peer: source for peer, source in found.items() if peer not in heard}):
                return []
            assessment = (await self._searcher.weigh(folder, new)).survey.assessment
            heard.update(dict.fromkeys(new, assessment))
            dealing.helpers.update(new.keys() - dealing.offered)
            chosen = self._model.choose(folder.file, assessment, random.Random(), force=download.force)
            return [new[peer] for peer in chosen]

        attempt = FolderAttempt(
            folder=folder.file,
            plan=plan,
            originals=originals,
            sources=sources,
            writer=writer,
            pipes=self._pipes,
            settings=self._settings,
            look_for=look_for,
            before_writing=lambda files: records.expect(record, files),
            on_served=lambda peer: self._ratings.served(dealing, peer, heard[peer]),
            on_bad=lambda peer: self._ratings.bad_chunk(dealing, peer, heard[peer].testimony(peer)),
        )
        finished = await self._dispatcher.follow(download, attempt)
        records.note_synced(record, synced=True)
        if not finished:
            return False
        judged = await self._copies.keep(record, plan, writer.plain, whole=whole)
        await asyncio.to_thread(staging.discard)
        download.note = " ".join(filter(None, [judged, _account(plan)]))
        download.path, download.state, download.inspected = record.root, "finished", True
        return True


def _staging(download: Download) -> Staging:
    return Staging(path_of(download.folder), download.sighting.file)


def _needed(plan: placement.Plan, staging: Staging) -> int:
    begun = sum(room_taken(part.stat()) for part in staging.path.glob(".*.part"))
    return max(sum(one.item.size for one in plan.missing) - begun, 0)


def _account(plan: placement.Plan) -> str:
    """What a user would otherwise wonder at."""
    edited = (
        f"{count(len(plan.edited), 'file')} since fetching, such as {plan.edited[0].item.path!r}" if plan.edited else ""
    )
    remarks = {
        f"{count(len(plan.had), 'file')} had been there already.": plan.had,
        f"You have changed {edited}. Delete one to get it anew.": edited,
        f"A number was added to the name of {count(plan.numbered, 'file')}, so as to overwrite nothing.": plan.numbered,
    }
    return " ".join(remark for remark, applies in remarks.items() if applies)
