"""What this peer offers: the files in its shared folders that nothing withholds, and downloads judged good.

All of that is decided here. The index withdraws what the policy refuses, so hits, counts and lists agree.
"""

import logging
import os
import stat
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path

from config.paths import path_of, raw
from peer.sharing import ignore, secrecy
from peer.sharing.fetched import Fetched
from peer.sharing.ignore import Patterns
from peer.sharing.roots import parent, shown_name
from peer.system.files import is_hidden

Spurns = Callable[[bytes, str], bool]
"""Whether the user has rated a file bad under that name, or harmful."""
log = logging.getLogger(__name__)


class SharePolicy:
    """Decides whether a path is on offer."""

    def __init__(
        self,
        home: Path,
        general: Sequence[str],
        spurns: Spurns = lambda file, name: False,
        fetched: Fetched | None = None,
    ) -> None:
        ignore.check(general)
        self._home, self._general, self._spurns, self._fetched = home, general, spurns, fetched
        self._own = secrecy.HomeFiles(home)
        self.suspended: Collection[Path] = ()
        self.folders: dict[Path, Patterns] = {}
        """Replaced and never changed, since a walk reads it from its thread."""
        self.downloads: dict[Path, bytes | None] = {}
        """The id of each that was judged good."""
        self._download_folders: set[bytes] = set()

    def read(self, folder: Path) -> bool:
        """Take in a folder with its patterns as they are now, and say whether that changed anything."""
        earlier = self.folders.get(folder)
        if (patterns := Patterns(folder, self._general, earlier)) == earlier:
            return False
        if patterns.trouble:
            log.warning("%s", patterns.trouble)
        self.folders = self.folders | {folder: patterns}
        return True

    def drop(self, folder: Path) -> None:
        self.folders = {kept: patterns for kept, patterns in self.folders.items() if kept != folder}

    def approach(self, top: Path) -> None:
        """Before a walk, read what bears on it from outside."""
        self._own.read()
        for folder in reversed(top.parents):
            self.enter(folder)

    def enter(self, folder: Path) -> None:
        for patterns in self._around(folder).values():
            patterns.read(folder)

    def walks(self, path: Path, status: os.stat_result) -> bool:
        """Whether a walk is to enter this folder, or take this file."""
        if is_hidden(status) and path not in self.folders and not self.is_download(path):
            return False
        if stat.S_ISDIR(status.st_mode):
            return self.offers(path, True) and not secrecy.is_home(path)
        return not self._own.is_link(status) and self.offers(path)

    def hidden_above(self, path: Path) -> Path | None:
        """A folder between a path and its share that the system hides, so that no walk from there gets past it."""
        if not (around := self._around(path)) or self.is_download(path):
            return None
        return _hidden_between(max(around, key=lambda top: len(top.parts)), path.parent)

    def offers(self, path: Path, is_folder: bool = False) -> bool:
        """Going by its place alone, as a walk must. Where shares are nested, the patterns of each hold."""
        return self._offers(path, self._around(path), is_folder)

    def _offers(self, path: Path, around: dict[Path, Patterns], is_folder: bool) -> bool:
        if any(map(path.is_relative_to, self.suspended)):
            return False
        if is_folder or path not in self.downloads:
            wanted = bool(around) or ((root := self.fetched_root(path)) is not None and not self._hidden(root))
        else:
            wanted = bool(self.downloads[path]) and (bool(around) or not self._hidden(path))
        return wanted and not any(patterns.ignore(path, is_folder=is_folder) for patterns in around.values())

    def offers_file(self, path: Path, file: bytes | None) -> bool:
        """A download that was edited is the user's own file, which only a share offers. None is a file yet to hash."""
        if file and (file in self._own.ids or self._spurns(file, shown_name(raw(path)))):
            return False
        commended = self._fetched.commended(raw(path)) if self._fetched else None
        if path in self.downloads:
            commended = {good} if (good := self.downloads[path]) else set()
        if commended is None:
            return self._in_a_share(path)
        if not commended or file is None or file in commended:
            return bool(commended) and self.offers(path)
        return self._in_a_share(path) and not secrecy.home_around(path)

    def offers_files(self, files: Iterable[tuple[bytes, bytes]]) -> Iterator[bool]:
        """`offers_file` for many paths and ids. Without patterns or downloads, a folder answers for its files."""
        for folder, neighbours in groupby(files, lambda pair: parent(pair[0])):
            plain = self._is_plain(folder)
            for path, file in neighbours:
                if plain and not (name := shown_name(path)).startswith("."):
                    yield not (file in self._own.ids or self._spurns(file, name))
                else:
                    yield self.offers_file(path_of(path), file)

    def note_download(self, path: Path, good: bytes | None) -> None:
        self.downloads[path] = good
        self._download_folders.add(parent(raw(path)))

    def _is_plain(self, folder: bytes) -> bool:
        if folder in self._download_folders or (self._fetched and self._fetched.holds(folder)):
            return False
        around = self._around(path := path_of(folder))
        return bool(around) and all(patterns.empty for patterns in around.values()) and self._offers(path, around, True)

    def fetched_root(self, path: Path) -> Path | None:
        """The folder, fetched and judged good, that a path lies in."""
        good, above = self._fetched.good if self._fetched else {}, raw(path)
        while good and above and above not in good:
            above, _, name = above.rpartition(b"/")
            if name.startswith(b"."):
                return None
        return path_of(above) if above in good else None

    def is_download(self, path: Path) -> bool:
        """Such a path may lie where no share's walk goes, such as in the home."""
        return path in self.downloads or self.fetched_root(path) is not None

    def _in_a_share(self, path: Path) -> bool:
        return bool(around := self._around(path)) and self._offers(path, around, False)

    def outer_share(self, folder: Path) -> Path | None:
        """Another share through which this one's files are on offer."""
        outer = {other: patterns for other, patterns in self._around(folder).items() if other != folder}
        outer = {other: patterns for other, patterns in outer.items() if not _hidden_between(other, folder)}
        ignored = any(patterns.ignore(folder, is_folder=True) for patterns in outer.values())
        return None if ignored else next(iter(outer), None)

    def _hidden(self, download: Path) -> bool:
        """Of one that no share exposes: whether that is because it lies in a share's dot-folder."""
        return not download.is_relative_to(self._home) and any(map(download.is_relative_to, self.folders))

    def _around(self, path: Path) -> dict[Path, Patterns]:
        return {top: patterns for top, patterns in self.folders.items() if secrecy.exposes(top, path, self._home)}


def _hidden_between(share: Path, folder: Path) -> Path | None:
    """That folder, or one above it and below the share."""
    for step in (folder, *folder.parents)[: max(len(folder.parts) - len(share.parts), 0)]:
        with suppress(OSError):
            if is_hidden(step.lstat()):
                return step
    return None
