"""The shared files as folders, each with its id and its packed entries, held in memory and derived from the index."""

import asyncio
import bisect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate

from config import wire
from peer.sharing.index import PAGE, Index, date_of
from peer.sharing.roots import FreeNames, Roots, parent, shown_name
from protocol import listing
from protocol.clearance import Clearance
from protocol.listing import COUNT, Entry, folded
from reputation import names

_DEEPEST = 200


@dataclass(frozen=True, slots=True)
class Folder:
    """One folder as it was at one moment. A change makes a new one, so a listing that is being sent stays whole."""

    path: bytes
    entry: Entry
    block: bytes
    pages: list[int]
    """Where in the block each page starts."""
    below: dict[str, "Folder"]
    """By folded name, in the order of the block."""
    listing_bytes: int

    @property
    def entries(self) -> int:
        return int(COUNT.unpack_from(self.block)[0])

    def page(self, number: int) -> bytes:
        """As a block of its own."""
        if number >= len(self.pages):
            return COUNT.pack(0)
        start, end, *_ = [*self.pages[number : number + 2], len(self.block)]
        count = min(self.entries - number * wire.ENTRIES_PER_PAGE, wire.ENTRIES_PER_PAGE)
        return COUNT.pack(count) + self.block[start:end]

    def listing(self, start: int, end: int) -> Iterator[bytes]:
        """That part of its listing."""
        yield self.block[max(start, 0) : max(end, 0)]
        at = len(self.block)
        for folder in self.below.values():
            if start < at + folder.listing_bytes and at < end:
                yield from folder.listing(start - at, end - at)
            at += folder.listing_bytes


Child = tuple[Entry, Folder | None]


def assemble(path: bytes, children: Iterable[Child]) -> Folder:
    """Subfolders first, in natural order. Of names that some file system would take for one, the later get numbers."""
    free, entries, below = FreeNames(), [], {}
    for child, folder in sorted(children, key=lambda pair: (not pair[0].files, names.natural(pair[0].name), pair[0])):
        name = free.take(child.name[: wire.FILE_NAME_CHARS])
        entries.append(child if name == child.name else child._replace(name=name))
        if folder:
            below[folded(name)] = folder
    packed = list(map(listing.pack, entries))
    pages = [*accumulate(map(len, packed), initial=COUNT.size)][: len(packed) : wire.ENTRIES_PER_PAGE]
    block = COUNT.pack(len(packed)) + b"".join(packed)
    size = len(block) + sum(folder.listing_bytes for folder in below.values())
    return Folder(path, listing.folder_of(shown_name(path), entries), block, pages, below, size)


class Tree:
    """Every shared folder. After a change, only the folders above it are made again."""

    def __init__(self, index: Index, roots: Roots, lone: Callable[[], Iterable[tuple[bytes, bytes]]]) -> None:
        """`lone` gives the path and id of each download that is shared onward by itself."""
        self._index, self._roots, self._lone = index, roots, lone
        self._folders: dict[bytes, Folder | None] = {}
        self._ids: list[tuple[bytes, bytes]] = []
        self._changed: set[bytes] | None = None
        """None stands for all."""
        self._at_top: dict[Clearance, list[Child]] = {}
        """By what they demand."""
        self._tops: dict[tuple[Clearance, ...], Folder] = {}
        self._steps = 0

    @property
    def outdated(self) -> bool:
        return self._changed is None or bool(self._changed)

    def outdate(self, path: bytes | None = None) -> None:
        """The folders above a path, or else all."""
        if path is None:
            self._changed = None
        while path and self._changed is not None and (path := parent(path)) not in self._changed:
            self._changed.add(path)

    def top(self, clearance: Clearance) -> Folder:
        """The roots and lone downloads that a peer may see, as if they lay in one folder."""
        if (met := tuple(filter(clearance.covers, self._at_top))) not in self._tops:
            self._tops[met] = assemble(b"", (child for demand in met for child in self._at_top[demand]))
        return self._tops[met]

    def at(self, path: bytes) -> Folder | None:
        return self._folders.get(path)

    @property
    def ids(self) -> list[tuple[bytes, bytes]]:
        """The id and path of each folder. A rebuild makes a new list."""
        return self._ids

    def between(self, low: bytes, high: bytes) -> Iterator[Folder]:
        """By id."""
        for place in range(bisect.bisect_left(self._ids, (low,)), len(self._ids)):
            folder, path = self._ids[place]
            if folder > high:
                return
            yield from filter(None, [self._folders[path]])

    async def rebuild(self) -> None:
        changed, self._changed = self._changed, set()
        folders = {} if changed is None else {path: one for path, one in self._folders.items() if path not in changed}
        try:
            at_top = await self._build_top(folders)
        except BaseException:
            self._changed = None
            raise
        self._folders, self._at_top, self._tops = folders, at_top, {}
        self._ids = sorted((folder.entry.id, path) for path, folder in folders.items() if folder)

    async def _build_top(self, folders: dict[bytes, Folder | None]) -> dict[Clearance, list[Child]]:
        roots = self._roots
        at_top: dict[Clearance, list[Child]] = {}
        for root in sorted({*roots.shares, *roots.fetched}):
            if roots.above(root) == root and (folder := await self._build(root, folders)):
                named = folder.entry._replace(name=roots.name(root))
                at_top.setdefault(roots.demand(root), []).append((named, folder))
        for path, file in list(self._lone()):
            await self._step()
            if roots.above(parent(path)) is None and (entry := self._index.entry(path, file)):
                lone = Entry(shown_name(path), file, entry.stamp.size, 0, date_of(entry.stamp.modified))
                at_top.setdefault(roots.demand(path), []).append((lone, None))
        return at_top

    async def _build(self, path: bytes, folders: dict[bytes, Folder | None]) -> Folder | None:
        if path not in folders:
            children: list[Child] = []
            for child, file, size, modified in self._index.children(path):
                await self._step()
                if file:
                    children.append((Entry(shown_name(child), file, size, 0, modified), None))
                elif self._shows(path, child) and (folder := await self._build(child, folders)):
                    children.append((folder.entry, folder))
            if len(children) > PAGE:
                folders[path] = await asyncio.to_thread(assemble, path, children)
            else:
                folders[path] = assemble(path, children) if children else None
        return folders[path]

    def _shows(self, folder: bytes, child: bytes) -> bool:
        """A share in a dot-folder, or one that demands more than that around it, appears only under its own name."""
        roots = self._roots
        if child.count(b"/") > _DEEPEST or roots.is_hidden(child):
            return False
        return child not in roots.shares or roots.demand(folder).covers(roots.demand(child))

    async def _step(self) -> None:
        self._steps += 1
        if not self._steps % PAGE:
            await asyncio.sleep(0)
