"""Where each file of a folder goes on this disk, and whether it is there already. It blocks, and runs in a thread.

Nothing that is there is overwritten, and no link is followed. A name that is taken gets a number. The choice depends
only on the listing and the disk, so a download that resumes finds its files where it put them.
"""

import os
import stat
from collections.abc import Container, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from config.errors import UsageError
from peer.downloads.partial import is_copy, safe_name, variants
from peer.sharing import secrecy
from protocol.listing import Item, folded, joined

Placed = Container[tuple[bytes, bytes]]
"""The paths and ids of files that earlier downloads were to bring."""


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
    paths = {item: list(accumulate(item.path.split("/"), joined)) for item in items}
    exact = {text.strip("/") for text in only}.intersection(path for above in paths.values() for path in above)
    chosen = {item for item, above in paths.items() if not exact.isdisjoint(above)}
    for text in only:
        if text.strip("/") not in exact:
            pattern = folded(text.strip("/"))
            matched = [i for i in items if any(fnmatchcase(folded(path), pattern) for path in (*paths[i], i.name))]
            if not matched:
                raise UsageError(f"Nothing in that folder matches {text!r}. `vouchd browse` shows what is in it.")
            chosen.update(matched)
    return [item for item in items if item in chosen]


def root_in(folder: bytes, name: str) -> bytes:
    return _Folder(folder).subfolder(name).path


def plan(root: bytes, items: Iterable[Item], placed: Placed, settled: Placed) -> Plan:
    """`settled` are those of `placed` whose downloads had finished."""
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
        elif _holds(path, item, (path, item.id) in placed):
            found.had.append(Wanted(path, item))
        elif (path, item.id) in settled:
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
                if not there or (stat.S_ISDIR(os.lstat(path).st_mode) and not secrecy.is_home(Path(os.fsdecode(path)))):
                    self.given.add(folded(variant))
                    return _Folder(path, exists=bool(there))
        raise AssertionError("there is no end of variants")


def _holds(path: bytes, item: Item, placed: bool) -> bool:
    """A file that this peer verified and dated is not hashed again while it has that date."""
    status = os.lstat(path)
    if not stat.S_ISREG(status.st_mode) or status.st_size != item.size:
        return False
    return (placed and status.st_mtime_ns == item.modified) or is_copy(Path(os.fsdecode(path)), item.id, item.size)
