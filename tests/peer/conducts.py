"""Sources that a test controls. They are in a module of their own so that daemons can import them."""

import asyncio
import time
from functools import partial

from msgspec.structs import replace

from config import wire
from peer.conduct import Conduct
from protocol.query import Offer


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
