"""What others can learn of this peer's shares: matches for a query, pages of a folder, and listings."""

from collections.abc import Callable, Iterator
from itertools import islice

from config import wire
from config.paths import path_of
from config.settings import Sharing
from peer.sharing.index import Index, date_of
from peer.sharing.policy import SharePolicy
from peer.sharing.roots import Roots, parent, shown_name
from peer.sharing.tree import Folder, Tree
from peer.storage.database import Database
from protocol import listing
from protocol.clearance import ANYONE, OWNER, Clearance
from protocol.query import FLOODED, FolderOffer, Offer, Portion, Query
from protocol.visit import Page
from reputation import names

_COUNTED = 100_000
_MATCHING = "FROM file_words CROSS JOIN files ON file_words.rowid = number WHERE file_words MATCH ?"
_Clause = tuple[str, list[object]]


def id_range(prefix: str) -> tuple[bytes, bytes]:
    return bytes.fromhex(prefix.ljust(64, "0")), bytes.fromhex(prefix.ljust(64, "f"))


class Catalogue:
    """Reads the index and the tree on behalf of a peer with some clearance."""

    def __init__(
        self,
        *,
        database: Database,
        index: Index,
        tree: Tree,
        roots: Roots,
        policy: SharePolicy,
        settings: Sharing,
        hashing: Callable[[], bool],
    ) -> None:
        self._sql, self._index, self._tree, self._roots, self._policy = database.sql, index, tree, roots, policy
        self.shows_folders, self.hashing = settings.folder_names, hashing

    def find(self, query: Query, portion: Portion = FLOODED) -> list[Offer]:
        """In the order of their paths, so that one hit holds whole albums, and the next goes on from there."""
        if query.file:
            return self.starting_with(query.file, portion.clearance)
        if not (matching := self._matching(query, portion)):
            return []
        clause, values = matching
        if query.folders:
            clause = f"FROM (SELECT id, path, size, modified {clause} LIMIT {wire.MATCHES}) ORDER BY path"
        offers = self._offers(f"{clause} LIMIT {portion.most} OFFSET {portion.skip}", values)
        return list(filter(query.matches, offers))

    def count(self, query: Query, portion: Portion) -> int:
        if not (matching := self._matching(query, portion)):
            return 0
        select = f"SELECT count(*) FROM (SELECT 1 {matching[0]} LIMIT {_COUNTED})"
        return int(self._sql.execute(select, matching[1]).fetchone()[0])

    def starting_with(self, prefix: str, clearance: Clearance = OWNER) -> list[Offer]:
        visible, values = self._visible(clearance)
        clause = f"FROM files WHERE withdrawn IS NULL AND id BETWEEN ? AND ? {visible} LIMIT {wire.OFFERS_PER_HIT}"
        return self._offers(clause, [*id_range(prefix), *values])

    def folders(self, query: Query, portion: Portion = FLOODED) -> list[FolderOffer]:
        """Those whose own path matches, and that hold a file which passes the query's filters."""
        if not (query.folders and self.shows_folders):
            return []
        found = self._tree.between(*id_range(query.file)) if query.file else self._matching_folders(query, portion)
        offers = (self.offer(folder) for folder in found if self._sees(folder.path, portion.clearance))
        return list(islice(filter(query.matches, offers), portion.skip, portion.skip + portion.most))

    def folder(self, folder: bytes, clearance: Clearance) -> Folder | None:
        seen = (one for one in self._tree.between(folder, folder) if self._sees(one.path, clearance))
        return next(seen, None) if self.shows_folders else None

    def offer(self, folder: Folder) -> FolderOffer:
        above, _, name = self._roots.shown(folder.path).rpartition("/")
        _, file, size, files, modified = folder.entry
        marks = self._marks(folder.path)
        return FolderOffer(file, name[: wire.FILE_NAME_CHARS], size, files, above, modified // 10**9, *marks)

    def page(self, path: str, number: int, clearance: Clearance) -> Page | None:
        """Of the folder at a path from a share's name down, or with no path, of the shares."""
        top = folder = self._tree.top(clearance)
        spelt = []
        for step in filter(None, self._roots.browsable(path).split("/")):
            if not (inner := folder.below.get(listing.folded(step))):
                return None
            own = self._roots.name(inner.path) if folder is top else inner.entry.name
            folder = inner
            spelt.append(own if listing.folded(own) == listing.folded(step) else step)
        block, itself = folder.page(number), b""
        if spelt:
            itself = listing.COUNT.pack(1) + listing.pack(folder.entry._replace(name=spelt[-1][: wire.FILE_NAME_CHARS]))
        marked = {spelt[-1]: folder} if spelt else {}
        if not (spelt or self._roots.all_open):
            names_here = (entry.name for entry in listing.read_block(block)[0])
            marked = {name: root for name in names_here if (root := top.below.get(listing.folded(name)))}
        demands = {name: self._roots.demand(one.path) for name, one in marked.items()}
        kept = {name: demand.layer for name, demand in demands.items() if demand != ANYONE}
        spelling = "/".join(spelt)[: wire.PATH_CHARS]
        return Page(spelling, block, folder.entries, itself, list(kept), self.hashing(), list(kept.values()))

    def unseen(self, files: list[bytes], clearance: Clearance) -> list[bytes]:
        """Those of which no copy lies where that clearance reaches. Where all shares are open, none is looked up."""
        if self._roots.all_open:
            return []
        visible, values = self._visible(clearance)
        select = f"SELECT 1 FROM files WHERE id = ? AND withdrawn IS NULL {visible} LIMIT 1"
        return [file for file in files if not self._sql.execute(select, (file, *values)).fetchone()]

    def kept(self, files: list[bytes], clearance: Clearance = ANYONE) -> set[bytes]:
        """The files and folders that lie only in shares which demand more, or did until they were withdrawn."""
        if not files or self._roots.all_open:
            return set()
        barred, values = self._roots.barred_in_sql(clearance)
        select = "SELECT id FROM files INDEXED BY withdrawn_by_id WHERE withdrawn NOTNULL"
        select += f" AND id IN ({', '.join('?' * len(files))}) AND {barred}"
        kept = {file for (file,) in self._sql.execute(select, (*files, *values)) if not self._index.copies(file)}
        for file in self.unseen(files, clearance):
            if folders := list(self._tree.between(file, file)):
                if not any(clearance.covers(self._roots.demand(folder.path)) for folder in folders):
                    kept.add(file)
            elif self._index.paths_of(file, withdrawn=False):
                kept.add(file)
        return kept

    def _marks(self, path: bytes) -> tuple[bool, int]:
        """An offer's `kept` and `layer`."""
        demand = self._roots.demand(path)
        return demand != ANYONE, demand.layer

    def _sees(self, folder: bytes, clearance: Clearance) -> bool:
        """The tree may be a moment behind, so the policy is asked again."""
        if not (0 < len(self._roots.shown(folder)) < wire.PATH_CHARS and clearance.covers(self._roots.demand(folder))):
            return False
        return self._policy.offers(path_of(folder), is_folder=True)

    def _matching_folders(self, query: Query, portion: Portion) -> Iterator[Folder]:
        if not (matching := self._matching(query, portion, by_name=False)):
            return
        rows = self._sql.execute(f"SELECT path {matching[0]} LIMIT {wire.MATCHES}", matching[1]).fetchall()
        met: set[bytes] = set()
        for path in sorted({parent(path) for (path,) in rows}):
            above, fresh = path, []
            while above not in met and names.matches(names.terms(query.words), self._roots.shown(above)):
                met.add(above)
                fresh.append(above)
                above = parent(above)
            yield from filter(None, map(self._tree.at, reversed(fresh)))

    def _matching(self, query: Query, portion: Portion, *, by_name: bool = True) -> _Clause | None:
        terms = names.terms(query.words) if query.folders else names.words(query.words)
        if not terms or not self._index.prefixes.may_hold(terms):
            return None
        columns = ["", "folder_"] if query.folders and self.shows_folders else [""]
        wanted = [_term(term, columns if by_name else ["folder_"], query.folders) for term in dict.fromkeys(terms)]
        if extensions := [f'"{word}"' for extension in query.extensions for word in names.words(extension)[:1]]:
            wanted.append(f"extension: ({' OR '.join(extensions)})")
        match = " AND ".join(wanted)
        if unwanted := [_term(term, columns, query.folders) for term in dict.fromkeys(names.terms(query.without))]:
            match = f"({match}) NOT ({' OR '.join(unwanted)})"
        visible, values = self._visible(portion.clearance)
        largest = wire.FILE_BYTES if query.max_size is None else query.max_size
        return f"{_MATCHING} AND size BETWEEN ? AND ? {visible}", [match, query.min_size, largest, *values]

    def _visible(self, clearance: Clearance) -> _Clause:
        if clearance == OWNER or self._roots.all_open:
            return "", []
        barred, values = self._roots.barred_in_sql(clearance)
        return f"AND NOT {barred}", [*values]

    def _offers(self, clause: str, values: list[object]) -> list[Offer]:
        rows = self._sql.execute(f"SELECT id, path, size, modified {clause}", values).fetchall()
        return [
            Offer(
                file,
                shown_name(path)[: wire.FILE_NAME_CHARS],
                size,
                self._roots.shown(parent(path)) if self.shows_folders else "",
                date_of(modified) // 10**9,
                *self._marks(path),
            )
            for file, path, size, modified in rows
            if self._index.covers(path, file)
        ]


def _term(term: str, columns: list[str], aliased: bool) -> str:
    """A term holds only letters, digits and signs, and is quoted, so nothing in a query is FTS syntax."""
    ways = [f'{column}words: "{term}"' + "*" * names.is_prefix(term) for column in columns]
    ways += [f'{column}aliases: "{term}"' for column in columns if aliased]
    return f"({' OR '.join(ways)})"
