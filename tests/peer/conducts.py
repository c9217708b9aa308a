"""Sources that a test controls. They are in a module of their own so that daemons can import them."""

import asyncio
import time
from functools import partial

from msgspec.structs import replace

from config import wire
from peer.conduct import Conduct
from protocol.listing import COUNT
from protocol.query import FolderOffer, Offer
from tests.protocol.listings import FILE, HOSTILE


class Stalling(Conduct):
    """Serves the first three chunks of a file and never the rest."""

    async def chunk(self, file, index):
        if index >= 3:
            await asyncio.Future()
        return await super().chunk(file, index)


HOSTILE_NAMES = [
    "../../evil up",
    "/evil absolute",
    "..\\..\\evil back",
    "C:\\evil drive",
    "evil\0nul",
    "evil \x1b]0;title\x07\x1b[2J\x9b31m",
    "evil \u202egpj.exe",
    "evil\r\nline",
    ".evil hidden",
    "/../.evil",
    "evil " + "語" * 250,
]


class Misnaming(Conduct):
    """Offers the file `evil N` under the Nth hostile name."""

    def offers(self, query, portion):
        return [
            replace(offer, name=HOSTILE_NAMES[int(offer.name.split()[1])]) for offer in super().offers(query, portion)
        ]


class Boasting(Conduct):
    """Claims a petabyte when asked for one, and otherwise the largest size that a hit can hold."""

    def offers(self, query, portion):
        size = 10**15 if query.words == "petabyte" else wire.FILE_BYTES
        return [Offer(offer.file, offer.name, size) for offer in super().offers(query, portion)]


def _with_clock(offset, library, ledger, notary):
    real = time.time
    time.time = lambda: real() + int(offset.readlink().name)
    return Conduct(library, ledger, notary)


def skew(daemon, seconds):
    """Sets the clock of the daemon's own process: before its start, and again whenever the clock is to jump."""
    if not (offset := daemon.shared.with_name("clock")).is_symlink():
        daemon.conduct = partial(_with_clock, offset)
    (draft := offset.with_suffix(".new")).symlink_to(str(seconds))
    draft.replace(offset)
    return daemon


class Listing(Conduct):
    """Offers a folder for each hostile listing, under the listing's name, and serves whatever file is asked for."""

    def __init__(self, *parts):
        super().__init__(*parts)
        self._made = {}

    def folders(self, query, portion):
        if query.words in HOSTILE:
            entry, data = HOSTILE[query.words]()
            self._made[entry.id] = query.words, COUNT.pack(len(data)) + data
        elif query.words == "endless pages":
            self._made[bytes(32)] = query.words, None
        return [FolderOffer(folder, name, 4, 1) for folder, (name, _) in self._made.items()]

    def offers(self, query, portion):
        return [Offer(FILE, "bait", 4)]

    def listing(self, folder, index, chunk):
        if (data := self._made[folder][1]) is None:
            return COUNT.pack(wire.LISTING_BYTES).ljust(wire.CHUNK_BYTES, b"\xff")
        return data[index * wire.CHUNK_BYTES :][: wire.CHUNK_BYTES]

    async def small_files(self, files):
        return [b"evil"] * len(files)


class Rationing(Conduct):
    """Serves one handful of small files, and then no more until the file `go` appears beside its share."""

    def __init__(self, go, *parts):
        super().__init__(*parts)
        self._go, self._served = go, False

    async def small_files(self, files):
        while self._served and not self._go.exists():  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        self._served = True
        return await super().small_files(files)
