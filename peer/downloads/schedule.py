"""Which waiting downloads start next, and how long those that cannot go on are left alone.

Looking for a file's sources floods the network, so a download that found none rests, twice as long each time. If its
sources are away, all that wait for the same ones rest with it, until one of those is back.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from config.settings import Settings
from peer.downloads.record import Download

Sources = frozenset[bytes]
NO_SOURCE = "No source can serve the file just now. The download resumes when one can."
_FIRST_REST = 15
"""In units of `network.retry_first`."""
_LONGEST_REST = 6 * 3600
_DISK_REST = 2
_MISSES = 16
"""After so many files in a row that a source no longer has, its share has probably gone. They then rest together."""


@dataclass
class Rest:
    why: str
    until: float
    pause: float = 0
    absent: bool = False


class Schedule:
    """The rests of files, of sets of sources and of folders."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._first = settings.downloads, _FIRST_REST * settings.network.retry_first
        self._files: dict[bytes, tuple[Sources, Rest]] = {}
        self._sources: dict[Sources, Rest] = {}
        self._misses = Counter[Sources]()
        self.folders: dict[bytes, Rest] = {}

    def _rests(self, download: Download) -> list[Rest]:
        """Those that it is in or has just been in, the most telling first.

        A source that is there is asked once for each file, however many others it has withdrawn.
        """
        _, own = self._files.get(download.sighting.file, (None, None))
        shared = self._sources.get(download.expected)
        shared = shared if shared and (shared.absent or own) else None
        return list(filter(None, (self.folders.get(download.folder), shared, own)))

    def hindrance(self, download: Download) -> str:
        return next((rest.why for rest in self._rests(download) if rest.why), "")

    def is_resting(self, download: Download, now: float) -> bool:
        return any(rest.until > now for rest in self._rests(download))

    def wake_at(self, now: float) -> float | None:
        rests = [*self.folders.values(), *self._sources.values(), *(rest for _, rest in self._files.values())]
        return min((rest.until for rest in rests if rest.until > now), default=None)

    def absent(self) -> set[bytes]:
        return {peer for sources, rest in self._sources.items() if rest.absent for peer in sources}

    def due(self, waiting: Iterable[Download], begun: list[Download], in_line: int, now: float) -> Iterator[Download]:
        """Those to start, in order. Of those begun, the ones `in_line` at a busy source take no room."""
        room = self._settings.at_once - len(begun) + in_line
        load = Counter(peer for download in begun for peer in download.expected)
        for download in sorted(waiting, key=self._last_tried):
            if room <= 0:
                return
            free = min(map(load.__getitem__, download.expected), default=0) < self._settings.per_source
            if free and not self.is_resting(download, now):
                room -= 1
                load.update(download.expected)
                yield download

    def missed(self, download: Download, why: str, now: float, *, absent: bool) -> None:
        """Its own rest follows that of its sources, so that the next look is for another file."""
        sources, file = download.expected, download.sighting.file
        self._misses[sources] += 1
        shared = self._sources.get(sources)
        if (absent or self._misses[sources] >= _MISSES) and not (shared and shared.until > now):
            pause = self._doubled(shared)
            shared = self._sources[sources] = Rest(why if absent else NO_SOURCE, now + pause, pause, absent)
        elif shared and shared.absent and not absent:
            del self._sources[sources]
        pause = self._doubled(self._files[file][1] if file in self._files else None)
        self._files[file] = sources, Rest(why, max(now, shared.until if shared else 0) + pause, pause)

    def lacks_disk(self, download: Download, why: str, now: float) -> None:
        self.folders[download.folder] = Rest(why, now + _DISK_REST)

    def clear(self, download: Download) -> None:
        """It has got somewhere, or the user has asked for it anew."""
        self._files.pop(download.sighting.file, None)
        self._sources.pop(download.expected, None)
        del self._misses[download.expected]

    def appeared(self, peer: bytes | None) -> None:
        """None stands for everyone, when it is this peer that is back. A rest that fails again goes on doubling."""
        for sources, rest in [*self._sources.items(), *self._files.values()]:
            if peer is None or peer in sources or not sources:
                rest.why, rest.until = "", 0

    def keep_only(self, unfinished: list[Download]) -> None:
        files, sources = {one.sighting.file for one in unfinished}, {one.expected for one in unfinished}
        folders = {one.folder for one in unfinished}
        self._files = {file: rest for file, rest in self._files.items() if file in files}
        self._sources = {peers: rest for peers, rest in self._sources.items() if peers in sources}
        self._misses = Counter({peers: count for peers, count in self._misses.items() if peers in sources})
        self.folders = {folder: rest for folder, rest in self.folders.items() if folder in folders}

    def _last_tried(self, download: Download) -> float:
        """Withdrawn files that rest together take turns, or the first few would be the only ones ever tried."""
        shared, own = self._sources.get(download.expected), self._files.get(download.sighting.file)
        return own[1].until if own and shared and not shared.absent else 0

    def _doubled(self, rest: Rest | None) -> float:
        return min(2 * rest.pause, _LONGEST_REST) if rest else self._first
