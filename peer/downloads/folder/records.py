"""What earlier downloads of folders have left on this disk, and what a new one may build on."""

import asyncio
import os
from collections.abc import Iterable

from config import wire
from peer.downloads.folder import placement
from peer.downloads.folder.placement import Earlier, Plan, Wanted
from peer.sharing.fetched import FetchedFile, FetchedFolder
from peer.sharing.library import Library
from protocol.listing import Item
from protocol.query import Sighting

_ROWS_AT_ONCE = 1000
_WORTH_A_LOOK_BYTES = wire.CHUNK_BYTES // 4


class FolderRecords:
    """Gives each folder its root, and notes every file before it is written there."""

    def __init__(self, library: Library) -> None:
        self._library, self._fetched, self._choosing = library, library.fetched, asyncio.Lock()

    async def open(self, folder: Sighting, items: list[Item], destination: bytes) -> FetchedFolder:
        """A root that holds another folder of that name, and no earlier version of this one, is passed over."""
        async with self._choosing:
            roots = placement.roots_in(destination, folder.name)
            while True:
                root, exists = await asyncio.to_thread(next, roots)
                if not exists:
                    self._fetched.forget(root)
                if not (held := self._fetched.at(root)) or await self._is_a_version(folder, items, held):
                    break
            record = next((one for one in held if one.sighting.file == folder.file), FetchedFolder(folder, root))
            record.sighting = folder
            self._fetched.save(record)
            await asyncio.to_thread(os.makedirs, root, exist_ok=True)
        return record

    async def earlier(self, record: FetchedFolder) -> Earlier:
        """What came from a share for friends counts only for another such folder, or it could be shared onward."""
        held = {one.sighting.file: one for one in self._fetched.at(record.root)}
        earlier = Earlier()
        for page in self._fetched.pages(record.root):
            for path, folder, file, _ in page:
                if (one := held.get(folder)) and (record.sighting.confided or not one.sighting.confided):
                    earlier.placed.add((path, file))
                    earlier.synced.update([(path, file)] * one.synced)
                    earlier.settled.update([(path, file)] * one.finished)
            await asyncio.sleep(0)
        return earlier

    async def originals(self, plan: Plan, earlier: Earlier) -> dict[bytes, bytes]:
        """By id, where on this machine each missing file may be already.

        Beyond its own root only what is on offer to all, since a listing need only name a file to have it copied.
        """
        planned = {one.path for one in plan.missing}
        found = {file: path for path, file in earlier.placed if path not in planned}
        found |= {one.item.id: one.path for one in plan.had if (one.path, one.item.id) in earlier.placed}
        large = [item.id for _, item in plan.missing if item.size >= _WORTH_A_LOOK_BYTES and item.id not in found]
        for start in range(0, len(large), _ROWS_AT_ONCE):
            batch = large[start : start + _ROWS_AT_ONCE]
            for file, copy in zip(batch, self._library.index.first_copies(batch), strict=True):
                if copy and self._library.roots.is_open(copy.path):
                    found[file] = copy.path
            await asyncio.sleep(0)
        return found

    async def begin(self, record: FetchedFolder, plan: Plan, earlier: Earlier) -> None:
        """Files that came with an earlier version now count as this one's too."""
        self.note_synced(record, synced=record.synced and not plan.missing)
        ours = [one for one in (*plan.had, *plan.edited) if (one.path, one.item.id) in earlier.placed]
        for start in range(0, len(ours), _ROWS_AT_ONCE):
            self.expect(record, ours[start : start + _ROWS_AT_ONCE])
            await asyncio.sleep(0)

    def expect(self, record: FetchedFolder, files: Iterable[Wanted]) -> None:
        """Before they are written, or a scan could share them unjudged."""
        rows = [FetchedFile(path, record.sighting.file, item.id, item.size) for path, item in files]
        self._fetched.add(rows, replacing=len(self._fetched.at(record.root)) > 1)

    def note_synced(self, record: FetchedFolder, *, synced: bool) -> None:
        record.synced = synced
        self._fetched.save(record)

    async def _is_a_version(self, folder: Sighting, items: list[Item], held: list[FetchedFolder]) -> bool:
        """By its id, by its place at one of its sources, or by half of the files that are there."""
        for earlier in (one.sighting for one in held):
            same_place = earlier.path == folder.path and not set(earlier.offered).isdisjoint(folder.offered)
            if earlier.file == folder.file or same_place:
                return True
        listed, there = {item.id for item in items}, set[bytes]()
        for page in self._fetched.pages(held[0].root):
            there.update(file.id for file in page)
            await asyncio.sleep(0)
        return 2 * len(there & listed) > len(there)
