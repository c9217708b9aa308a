"""Where each file of a folder goes on this disk, and whether it is there already. It blocks, and runs in a thread.

Nothing that is there is overwritten, and no link is followed. A name that is taken gets a number. The choice depends
only on the listing and the disk, so a download that resumes finds its files where it put them.
"""

import os
import stat
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from config.errors import UsageError
from config.paths import path_of
from peer.downloads.partial import is_copy, safe_name, variants
from peer.sharing import secrecy
from peer.system.files import is_folder
from protocol.listing import Item, folded, joined

_TICK = 100
"""In nanoseconds. NTFS keeps no finer time."""


@dataclass
class Earlier:
    """The paths and ids of the files that earlier downloads have put below a root."""

    placed: set[tuple[bytes, bytes]] = field(default_factory=set)
    synced: set[tuple[bytes, bytes]] = field(default_factory=set)
    """Those that a power cut cannot have spoiled. They are not hashed again while they have their dates."""
    settled: set[tuple[bytes, bytes]] = field(default_factory=set)
    """Those whose downloads finished. If one differs now, the user has changed it."""


class Wanted(NamedTuple):
    path: bytes
    item: Item


@dataclass
class Plan:
    missing: list[Wanted] = field(default_factory=list)
    had: list[Wanted] = field(default_factory=list)
    edited: list[Wanted] = field(default_factory=list)
    """Fetched before, and changed by the user since. They are left as they are."""
    numbered: int = 0
    """How many of the missing cannot have their own names."""


def picked(items: list[Item], only: Sequence[str]) -> list[Item]:
    """Each of `only` is the path of a file or subfolder, or else a pattern for such a path or for a name."""
    if not only:
        return items
    folders = {item.folder for item in items}
    chosen: set[Item] = set()

    def pick(fits: Callable[[str], bool], *, by_name: bool) -> list[Item]:
        whole = {folder for folder in folders if folder and any(map(fits, accumulate(folder.split("/"), joined)))}
        return [item for item in items if item.folder in whole or fits(item.path) or (by_name and fits(item.name))]

    def is_named(path: str) -> bool:
        if path in texts:
            patterns.discard(path)
        return path in texts

    patterns = set(texts := {text.strip("/") for text in only})
    chosen.update(pick(is_named, by_name=False))
    for pattern in sorted(patterns):
        if not (matched := pick(partial(_fits, folded(pattern)), by_name=True)):
            raise UsageError(f"Nothing in that folder matches {pattern!r}. `vouchd browse` shows what is in it.")
        chosen.update(matched)
    return [item for item in items if item in chosen]


def _fits(pattern: str, path: str) -> bool:
    return fnmatchcase(folded(path), pattern)


def roots_in(destination: bytes, name: str) -> Iterator[tuple[bytes, bool]]:
    """The places where a folder of that name can go, each with whether it exists."""
    folder = _Folder(destination)
    while True:
        path = folder.subfolder(name).path
        yield path, os.path.lexists(path)


def plan(root: bytes, items: Iterable[Item], earlier: Earlier) -> Plan:
    folders, found, displaced = {"": _Folder(root)}, Plan(), []

    def folder_for(path: str) -> _Folder:
        if path not in folders:
            above, _, name = path.rpartition("/")
            folders[path] = folder_for(above).subfolder(name)
        return folders[path]

    def place(folder: _Folder, item: Item, name: str) -> bool:
        if (key := folded(name)) in folder.given:
            return False
        path = folder.path + b"/" + (folder.there.get(key) or name.encode())
        if key not in folder.there:
            found.missing.append(Wanted(path, item))
        elif _holds(path, item, (path, item.id) in earlier.synced):
            found.had.append(Wanted(path, item))
        elif (path, item.id) in earlier.settled:
            found.edited.append(Wanted(path, item))
        else:
            return False
        folder.given.add(key)
        return True

    for item in items:
        if not place(folder := folder_for(item.folder), item, next(variants(name := safe_name(item.name)))):
            displaced.append((folder, item, name))
    # Last, so that no number takes a name which the listing has too.
    unnumbered = len(found.missing)
    for folder, item, name in displaced:
        next(variant for variant in folder.variants(name) if place(folder, item, variant))
    found.numbered = len(found.missing) - unnumbered
    return found


class _Folder:
    """The names that a folder on the disk has, and those that this plan has given out in it."""

    def __init__(self, path: bytes, *, exists: bool = True) -> None:
        self.path, self.given = path, set[str]()
        self.there: dict[str, bytes] = {}
        self._variants: dict[str, Iterable[str]] = {}
        with suppress(FileNotFoundError):
            if exists:
                self.there = {folded(name.decode("utf-8", "replace")): name for name in sorted(os.listdir(path))}  # noqa: PTH208

    def variants(self, name: str) -> Iterable[str]:
        """It goes on where it left off, or a thousand names that are all saved as one would take a million tries."""
        return self._variants.setdefault(folded(name), variants(name))

    def subfolder(self, name: str) -> "_Folder":
        """One that is there is used, unless it is a link or a peer's home."""
        for variant in self.variants(safe_name(name)):
            if folded(variant) not in self.given:
                there = self.there.get(folded(variant))
                path = self.path + b"/" + (there or variant.encode())
                if not there or _may_enter(path_of(path)):
                    self.given.add(folded(variant))
                    return _Folder(path, exists=bool(there))
        raise AssertionError("there is no end of variants")


def _may_enter(path: Path) -> bool:
    return is_folder(path, path.lstat()) and not secrecy.is_home(path)


def _holds(path: bytes, item: Item, synced: bool) -> bool:
    status = os.lstat(path)
    if not stat.S_ISREG(status.st_mode) or status.st_size != item.size:
        return False
    dated = status.st_mtime_ns // _TICK == item.modified // _TICK
    return (synced and dated) or is_copy(path_of(path), item.id, item.size)
