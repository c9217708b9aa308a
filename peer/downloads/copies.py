"""Downloads that are whole: naming them, judging them, and sharing them onward while they are rated good."""

import asyncio
import os
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Literal

from msgspec.structs import replace

from config.errors import StorageError
from config.paths import path_of, raw, real
from config.settings import Settings
from peer.downloads.inspection import Inspector
from peer.downloads.partial import is_copy
from peer.downloads.record import Download
from peer.sharing.library import Library
from peer.sharing.roots import key
from peer.storage.database import Database
from peer.system.syncing import sync
from peer.trust.ratings import Ratings
from reputation.experience import Rating
from reputation.ledger import Ledger


class Copies:
    """Finished downloads on disk, by path."""

    def __init__(
        self, database: Database, ledger: Ledger, ratings: Ratings, library: Library, settings: Settings
    ) -> None:
        self._database, self._ledger, self._ratings, self._library = database, ledger, ratings, library
        self._settings, self._inspector = settings, Inspector(settings.downloads)
        # Every path ever downloaded to, since a file can be fetched again elsewhere.
        self._copies = database.read("copies", tuple[bytes, str])
        self._paths = defaultdict[bytes, list[bytes]](list)
        for path, (file, _) in self._copies.items():
            self._paths[file].append(path)
        self._withheld = database.read("withheld", str)
        """Those that the user has stopped sharing, by path: each `alone`, or with its `folder`."""
        ratings.on_rated.append(lambda dealing, rating: self._share_if_good([dealing.file]))
        ratings.on_rated.append(lambda dealing, rating: library.review(dealing.file))

    def named(self) -> dict[bytes, str]:
        """Each file that was ever downloaded, by the name that it came under."""
        return dict(self._copies.values())

    def of(self, file: bytes) -> list[bytes]:
        return list(self._paths.get(file, ()))

    def inside(self, folder: Path) -> list[bytes]:
        top = key(folder) + b"/"
        return [path for path in self._copies if path.startswith(top)]

    def withhold(self, paths: Iterable[bytes], how: Literal["alone", "folder"]) -> None:
        """Stop sharing these onward, however they are rated."""
        self._note_withheld([path for path in paths if self._withheld.get(path) != "alone"], how)

    def withholds_in(self, folder: Path) -> bool:
        return any(self._withheld.get(path) == "folder" for path in self.inside(folder))

    def release(self, paths: Iterable[bytes], *, alone_too: bool) -> None:
        kinds = ("folder", "alone") if alone_too else ("folder",)
        self._note_withheld([path for path in paths if self._withheld.get(path) in kinds], None)

    def _note_withheld(self, paths: list[bytes], how: str | None) -> None:
        if not paths:
            return
        with self._database.transaction(durable=True):
            for path in paths:
                self._database.put("withheld", path, how)
        self._withheld = self._database.read("withheld", str)
        self._share_if_good({self._copies[path][0] for path in paths})

    def rating(self, download: Download) -> Rating | None:
        return self._ledger.rating_as(download.sighting.file, download.sighting.name)

    def recall(self, wanted: Download) -> Download | None:
        """A copy in the same folder, as the finished download that it was before the list was cleared."""
        for path in reversed(self.of(wanted.sighting.file)):
            with suppress(OSError):
                if os.path.dirname(path) == wanted.folder:  # noqa: PTH120
                    sighting = replace(wanted.sighting, name=self._copies[path][1], size=os.lstat(path).st_size)
                    done = {"state": "finished", "path": path, "done_bytes": sighting.size, "inspected": True}
                    return replace(wanted, sighting=sighting, **done)
        return None

    async def satisfies(self, held: Download, wanted: Download) -> bool:
        """Whether it is still on the disk, and is what was asked for. Of a folder, only a run can tell."""
        if (
            not held.path
            or held.sighting.files
            or (held.folder, held.sighting.name) != (wanted.folder, wanted.sighting.name)
        ):
            return False
        if wanted.only_from and wanted.only_from not in held.sources:
            return False
        if self.rating(held) in ("bad", "harmful") and not wanted.force:
            return False
        return await asyncio.to_thread(is_copy, path_of(held.path), held.sighting.file, held.sighting.size)

    async def keep(self, download: Download) -> None:
        sighting, partial = download.sighting, download.partial()
        await asyncio.to_thread(partial.sync)
        download.whole_at = partial.path.stat().st_mtime_ns
        with self._database.transaction(durable=True):
            self._database.put("downloads", sighting.file, download)
        # Nothing is awaited between naming the file and withholding it, or a scan could share it unjudged.
        self._named(download, path := partial.publish(sighting.name))
        # What a shortage keeps from being judged now is judged at the next start, and is not shared until then.
        with suppress(OSError, StorageError):
            await self.inspect(download, path)

    def _named(self, download: Download, path: Path) -> None:
        # The folder may have been moved since the download began, with a link left in its place.
        file, path = download.sighting.file, real(path)
        download.path, download.state, download.note = raw(path), "finished", ""
        if earlier := self._copies.get(download.path):
            self._paths[earlier[0]].remove(download.path)
        self._copies[download.path] = file, download.sighting.name
        self._paths[file].append(download.path)
        with suppress(StorageError):
            self._library.note_download(path, file, good=False)
        with suppress(OSError):
            sync(path.parent)
        self._database.put("copies", download.path, self._copies[download.path])
        self._database.put("downloads", file, download)

    def recover(self, downloads: Iterable[Download]) -> None:
        """At the start. A download may have got its name, but not its record, when the daemon was killed."""
        for download in downloads:
            if download.whole_at is not None and not download.path and (path := _find_named(download)):
                download.partial().discard()
                download.done_bytes = download.sighting.size
                self._named(download, path)
        self._share_if_good()

    async def inspect(self, download: Download, path: Path) -> None:
        sighting = download.sighting
        judgement, rating = await self._inspector.judge(path, sighting.name), self.rating(download)
        if judgement and (rating is None or (rating, judgement.rating) == ("good", "bad")):
            outcome = f"Rated {judgement.rating}" if judgement.rating else "Not rated"
            rating, download.note = judgement.rating, f"{outcome}: {judgement.reason}."
        if rating:
            self._ratings.rate(sighting, rating)
        download.inspected = True

    def _share_if_good(self, only: Iterable[bytes] | None = None) -> None:
        for file in self._paths if only is None else only:
            for path in self.of(file):
                good = self._ledger.commends(file, self._copies[path][1]) and self._settings.discloses("reshare")
                good = good and path not in self._withheld
                self._library.note_download(path_of(path), file, good=good)


def _find_named(download: Download) -> Path | None:
    partial, sighting = download.partial().path, download.sighting
    with suppress(OSError):
        for path in partial.parent.iterdir():
            with suppress(OSError):
                stamp = (status := path.lstat()).st_size, status.st_mtime_ns
                alike = path != partial and stamp == (sighting.size, download.whole_at)
                if alike and is_copy(path, sighting.file, sighting.size):
                    return path
    return None
