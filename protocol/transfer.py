"""A download: which source to use next, and which chunk to ask of it.

A source is in one of three states, and starts out waiting:

    waiting --recruit--> active --part("gone" or "bad")--> finished with
       ^                   |
       +---part("busy")----+      after a pause that doubles, and only so many times
       +--part("in line")--+      after a short pause, for as long as it takes

Sources are recruited together, since dialling takes three round trips. Once one has sent the chunk hashes, `plan`
names the missing chunks.

A chunk is unasked, asked of one source or more, or stored. `assign` hands out the unasked ones in order. Sources
mostly share the downloader's line, so asking two for one chunk only wastes it. That is done only for the chunks of
a source that is `lagging`, and such a source keeps its own chance to finish. When a source parts, the chunks that
only it was asked for are unasked again. The transfer is `complete` when every chunk is stored, and `hopeless`
when no source is left to try.
"""

from collections import Counter, deque
from collections.abc import Iterable
from typing import Annotated, Literal

from msgspec import Meta

from config import wire
from config.settings import Downloads
from protocol.codec import Bytes32, Message, Natural
from protocol.slots import ASK_AGAIN_SECONDS


class AskHashes(Message, frozen=True):
    file: Bytes32
    page: Natural


class AskChunk(Message, frozen=True):
    file: Bytes32
    index: Natural


class Data(Message, frozen=True):
    """The answer to either request."""

    status: Annotated[str, Meta(max_length=16)]
    """`ok`, `busy` or `gone`. Anything else is taken as `gone`."""
    data: Annotated[bytes, Meta(max_length=wire.CHUNK_BYTES)] = b""
    place: Natural | None = None
    """With `busy`: the asker's place in line, from 1, which it keeps by asking again."""


Parting = Literal["bad", "gone", "busy", "in line"]
"""Why a source stopped: it sent a bad chunk, withdrew the file, was busy or silent, or gave a place in line."""
_MOST_ACTIVE = 16


class Transfer:
    """The state of one download's sources and chunks."""

    def __init__(self, sources: Iterable[bytes], settings: Downloads, chunks: int = 1) -> None:
        """`sources` come best first, and the file is said to have so many `chunks`."""
        self._settings, self._chunks = settings, max(chunks, 1)
        self._waiting = dict.fromkeys(sources, 0.0)
        self._tries: Counter[bytes] = Counter()
        self._unasked: deque[int] = deque()
        self._asked: dict[int, set[bytes]] = {}
        self._planned = False
        self.active: set[bytes] = set()
        self.lagging: set[bytes] = set()
        """Each is a reason to recruit one more, until it delivers."""
        self.bad: list[bytes] = []

    def plan(self, missing: Iterable[int]) -> None:
        self._unasked.extend(missing)
        self._planned = True

    @property
    def complete(self) -> bool:
        return self._planned and not self._unasked and not self._asked

    @property
    def hopeless(self) -> bool:
        return not self.active and (not self._waiting or self.given_up)

    @property
    def given_up(self) -> bool:
        return len(self.bad) >= self._settings.give_up_after

    def recruit(self, now: float) -> bytes | None:
        """The next source to start on, if one more is of use."""
        wanted = min(self._settings.sources, len(self._unasked) + len(self._asked) if self._planned else self._chunks)
        if len(self.active) >= max(wanted, min(wanted + len(self.lagging), _MOST_ACTIVE)) or self.given_up:
            return None
        source = next((source for source, rested in self._waiting.items() if rested <= now), None)
        if source:
            del self._waiting[source]
            self.active.add(source)
        return source

    def wake_at(self, now: float) -> float | None:
        return min((rested for rested in self._waiting.values() if rested > now), default=None)

    @property
    def has_unasked(self) -> bool:
        return bool(self._unasked)

    def owed(self) -> Counter[bytes]:
        """How many chunks each source has been asked for, and has yet to send."""
        return Counter(source for asked in self._asked.values() for source in asked)

    def assign(self, source: bytes, window: int = 1) -> int | None:
        """The next chunk to ask of a source that may owe `window` of them. The last few go to those that owe none."""
        owed = self.owed()
        if owed[source] and (owed[source] >= window or len(self._unasked) <= len(self.active - owed.keys())):
            return None
        if self._unasked:
            index = self._unasked.popleft()
        elif overdue := [index for index, asked in self._asked.items() if asked <= self.lagging]:
            # The one that was asked for last is the least likely to be half way here.
            index = overdue[-1]
        else:
            return None
        self._asked.setdefault(index, set()).add(source)
        return index

    def stored(self, source: bytes, index: int) -> None:
        self._asked.pop(index, None)
        del self._tries[source]
        self.lagging.discard(source)

    def part(self, source: bytes, why: Parting, now: float) -> None:
        self.active.discard(source)
        self.lagging.discard(source)
        for index, asked in list(self._asked.items()):
            asked.discard(source)
            if not asked:
                del self._asked[index]
                self._unasked.appendleft(index)
        if why == "bad":
            self.bad.append(source)
        elif why == "in line" and self._settings.retries:
            self._waiting[source] = now + ASK_AGAIN_SECONDS
        elif why == "busy" and self._tries[source] < self._settings.retries:
            self._waiting[source] = now + 2 ** self._tries[source]
            self._tries[source] += 1
