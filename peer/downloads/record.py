"""What is stored of one download."""

from typing import Literal

from msgspec import Struct

from config.paths import path_of
from peer.downloads.partial import Partial, Staging
from protocol.query import Sighting


class Download(Struct):
    """One entry in the queue, as it is stored."""

    sighting: Sighting
    folder: bytes
    only_from: bytes | None = None
    force: bool = False
    state: Literal["running", "waiting", "paused", "finished", "failed"] = "running"
    """A waiting download is behind others in the queue, or lacks a source or its disk just now."""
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
    number: int = 0
    """Counts the downloads in the order that they were asked for."""
    urgent: bool = False
    """Someone has waited for it, so it goes before those that were left to the background."""
    heed: bool = False
    """Whether a warning, found when its turn comes, is to stop it."""
    only: list[str] = []
    """Of a folder: the paths and patterns that pick from it. Empty for all of it."""
    picked: tuple[int, int] | None = None
    """The files and bytes that they come to, once its listing is known."""
    done_files: int = 0

    @property
    def expected(self) -> frozenset[bytes]:
        """The sources that it is likely to come from."""
        return frozenset([self.only_from] if self.only_from else self.sighting.offered)

    def partial(self) -> Partial:
        return (Staging if self.sighting.files else Partial)(path_of(self.folder), self.sighting.file)
