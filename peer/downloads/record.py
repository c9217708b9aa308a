"""What is stored of one download."""

import os
from pathlib import Path
from typing import Literal

from msgspec import Struct

from peer.downloads.partial import Partial
from protocol.query import Sighting


class Download(Struct):
    """One entry in the queue, as it is stored."""

    sighting: Sighting
    folder: bytes
    only_from: bytes | None = None
    force: bool = False
    state: Literal["running", "waiting", "paused", "finished", "failed"] = "running"
    """A waiting download has no source just now, and is tried again."""
    path: bytes | None = None
    done_bytes: int = 0
    sources: list[bytes] = []
    bad_sources: list[bytes] = []
    """Those that sent data that fails its hash."""
    note: str = ""
    inspected: bool = False
    whole_at: int | None = None
    """The whole file's time of change, stored before it is named, by which it is found after a kill just then."""
    warning: str = ""
    """What was known against the file when it was asked for."""

    def partial(self) -> Partial:
        return Partial(Path(os.fsdecode(self.folder)), self.sighting.file)
