"""The folders that others see at the top: what each is called, and who may see it."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from config import wire
from config.errors import UsageError
from config.paths import path_of, raw
from peer.storage.database import Database
from protocol.clearance import ANYONE, Clearance, Layer
from protocol.listing import folded, joined


class Terms(Struct, frozen=True):
    name: str
    kept: bool = False
    """Whether it is only for the peers that the user has vouched for."""
    layer: Layer = 0
    """If set, it is only for the community's members who reach that layer."""


def key(folder: Path) -> bytes:
    """Without a last slash, so that every path below it starts with it and one more."""
    return raw(folder).rstrip(b"/")


def parent(path: bytes) -> bytes:
    return path.rpartition(b"/")[0]


def shown_name(path: bytes) -> str:
    return path.rpartition(b"/")[2].decode("utf-8", "replace")


def numbered(name: str, number: int) -> str:
    stem, suffix = os.path.splitext(name)  # noqa: PTH122
    tail = f" ({number}){suffix[:16]}"
    return stem[: wire.FILE_NAME_CHARS - len(tail)] + tail


def demand_of(shares: Mapping[bytes, Terms], path: bytes) -> Clearance:
    """What it takes to see a path. The innermost share says whether it is for friends, and the highest layer holds."""
    around = []
    while True:
        if path in shares:
            around.append(shares[path])
        if not path:
            return Clearance(around[0].kept, max(terms.layer for terms in around)) if around else ANYONE
        path = parent(path)


def tightened(old: Mapping[bytes, Terms | None], new: Mapping[bytes, Terms]) -> dict[bytes, Terms]:
    """The terms that `old` shares need so as to show nothing to a peer from which the `new` ones keep it.

    None stands for a share of the first release, which stored no terms.
    """
    named = {top: terms or Terms(shown_name(top) or "Files") for top, terms in old.items()}
    changes = {}
    for top in [*named, *(top for top in new if any(top.startswith(outer + b"/") for outer in named))]:
        before, now = demand_of(named, top), demand_of(new, top)
        if not before.covers(now):
            name = (new.get(top) or named[top]).name
            changes[top] = Terms(name, before.friend or now.friend, max(before.layer, now.layer))
    return changes


class FreeNames:
    """Gives out names that differ on every file system, by numbering those that come again."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._last_number = dict.fromkeys(map(folded, taken), 1)

    def take(self, name: str) -> str:
        free, first = name, folded(name)
        while folded(free) in self._last_number:
            self._last_number[first] += 1
            free = numbered(name, self._last_number[first])
        self._last_number[folded(free)] = 1
        return free


class Roots:
    """The shares with their terms, and the fetched folders that are shared onward. Nothing above one is ever told.

    Where they are nested, the innermost share holds, but no share lowers the layer of one around it.
    """

    def __init__(self, database: Database, home: Path) -> None:
        self._database, self._home = database, key(home)
        self.shares = database.read("share_terms", Terms)
        self.fetched: dict[bytes, str] = {}
        self._came_in: Mapping[bytes, str] = {}

    @property
    def any_kept(self) -> bool:
        return any(terms.kept for terms in self.shares.values())

    @property
    def any_layered(self) -> bool:
        return any(terms.layer for terms in self.shares.values())

    @property
    def all_open(self) -> bool:
        return not (self.any_kept or self.any_layered)

    def proposed(
        self, folder: Path, name: str | None = None, kept: bool | None = None, layer: int | None = None
    ) -> Terms:
        """What is not given stays as it is. A new share inside another starts with that one's audience and layer."""
        top = key(folder)
        taken = {folded(terms.name) for other, terms in self.shares.items() if other != top}
        if name is not None:
            if not (name := name.strip()).isprintable() or name in ("", ".", "..") or "/" in name or len(name) > 100:
                raise UsageError("A share's name is up to 100 printable characters, without a slash.")
            if folded(name) in taken:
                raise UsageError(f"Another share is called {name!r}. Choose another name.")
        for outer, terms in self.shares.items():
            if layer is not None and layer < terms.layer and top.startswith(outer + b"/"):
                raise UsageError(
                    f"{folder} lies in {path_of(outer or b'/')}, which is in layer {terms.layer}. "
                    "Lower that one first, or move the folder out of it."
                )
        held = self.shares.get(top) or Terms(FreeNames(taken).take(shown_name(top) or "Files"), *self.demand(top))
        return Terms(name or held.name, held.kept if kept is None else kept, held.layer if layer is None else layer)

    def set(self, folder: Path, terms: Terms | None) -> None:
        """None ends a share. Nothing changes unless it is stored."""
        with self._database.transaction(durable=True):
            self._database.put("shares", raw(folder), True if terms else None)
            self._database.put("share_terms", key(folder), terms)
            self._database.put("unworded", raw(folder), True)
        self.assume(folder, terms)

    def hand_layer_down(self, folder: Path) -> None:
        """Before a share ends, which must not open the shares inside it."""
        for top, terms in list(self.shares.items()):
            if top.startswith(key(folder) + b"/") and terms.layer < (layer := self.demand(top).layer):
                self.set(path_of(top), replace(terms, layer=layer))

    def assume(self, folder: Path, terms: Terms | None) -> None:
        others = {other: held for other, held in self.shares.items() if other != key(folder)}
        self.shares = others | {key(folder): terms} if terms else others
        self.name_fetched(self._came_in)

    def name_fetched(self, came_in: Mapping[bytes, str]) -> None:
        """Each root comes with the name of the folder that its source had it in, so an album keeps its artist."""
        names = FreeNames(terms.name for terms in self.shares.values())
        self.fetched = {root: names.take(shown_name(root)) for root in came_in}
        self._came_in = came_in

    def browsable(self, path: str) -> str:
        """A hit's path to a fetched folder starts with a name that is not in the list of shares."""
        for root, above in self._came_in.items():
            if above and f"{path}/".startswith(f"{above}/{self.fetched[root]}/") and self.above(root) == root:
                return path[len(above) + 1 :]
        return path

    def above(self, folder: bytes) -> bytes | None:
        """The root through which a folder is seen."""
        root, fetched = folder, None
        while root not in self.shares:
            fetched = root if fetched is None and root in self.fetched else fetched
            if not root or self.is_hidden(root):
                return fetched
            root = parent(root)
        return root

    def is_hidden(self, folder: bytes) -> bool:
        """Whether no root above it shows it."""
        return folder == self._home or folder.rpartition(b"/")[2].startswith(b".")

    def name(self, root: bytes) -> str:
        return terms.name if (terms := self.shares.get(root)) else self.fetched.get(root) or shown_name(root)

    def shown(self, folder: bytes) -> str:
        """From its root's name down. Empty for the folder of a lone download."""
        if (root := self.above(folder)) is None:
            return ""
        top = joined("" if root in self.shares else self._came_in[root], self.name(root))
        return joined(top, folder[len(root) + 1 :].decode("utf-8", "replace"))[: wire.PATH_CHARS]

    def demand(self, path: bytes) -> Clearance:
        return demand_of(self.shares, path)

    def is_open(self, path: bytes) -> bool:
        return self.demand(path) == ANYONE

    def barred_in_sql(self, clearance: Clearance) -> tuple[str, list[bytes]]:
        """A condition on the column `path`: that it demands more than this. '0' is the character after '/'."""
        innermost_first = sorted(self.shares, key=len, reverse=True)
        barred = (not clearance.covers(self.demand(top)) for top in innermost_first)
        cases = "".join(f"WHEN path > ? AND path < ? THEN {one:d} " for one in barred)
        return f"(CASE {cases}ELSE 0 END)", [top + end for top in innermost_first for end in (b"/", b"0")]
