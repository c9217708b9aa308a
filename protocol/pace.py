"""How fast a download goes, and when its sources are to blame for that rather than the downloader's own line."""

from collections import deque
from collections.abc import Mapping

from config.wire import CHUNK_BYTES

_SLUMP = 8
"""A line that carries less than this part of what it has shown is not what holds a download up."""
_TRICKLE_BYTES = 64 << 10
_WORTH_LOOKS = 3
"""A source that will be done within so many looks is not worth replacing."""


class Speed:
    """Bytes per second, over the last so many seconds."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._samples: deque[tuple[float, int]] = deque()

    def note(self, now: float, total: int) -> float:
        self._samples.append((now, total))
        while len(self._samples) > 2 and self._samples[1][0] <= now - self._seconds:
            self._samples.popleft()
        then, before = self._samples[0]
        return max(total - before, 0) / (now - then) if now > then else 0.0


class Pace:
    """Names the sources that lag. On a slow line all are slow together, and another one would be no faster."""

    def __init__(self, timeout: float, now: float) -> None:
        self._timeout, self._looked_at, self._since = timeout, now, now
        self._slumped = 0.0
        self._peak, self._came = 0.0, 0
        self._owing: set[bytes] = set()

    def delivered(self, now: float) -> None:
        self._since, self._came = now, 0

    def excuse(self, now: float) -> None:
        """The downloader's own limit is what holds it up."""
        self.delivered(now)
        self._peak = 0

    def lagging(self, now: float, came: Mapping[bytes, int], owed: Mapping[bytes, int], *, spare: bool) -> list[bytes]:
        """`came` has each source's bytes since the last look, and `owed` those still to come.

        While there are `spare` chunks, one more source costs nothing, and so needs less of a reason.
        """
        total, lasted, self._looked_at = sum(came.values()), now - self._looked_at, now
        slow = [source for source in owed if source in self._owing and owed[source] > _WORTH_LOOKS * came[source]]
        self._owing, self._came, self._peak = set(owed), self._came + total, max(self._peak, total / lasted)
        self._slumped = self._slumped + lasted if slow and total / lasted < self._peak / _SLUMP else 0
        # One quiet look may be TCP backing off. Waiting is the cheaper bet until it has cost a chunk's worth of line.
        if self._slumped > lasted and self._slumped * self._peak >= CHUNK_BYTES:
            self._peak = self._slumped = 0
            return slow
        if now - self._since < self._timeout:
            return []
        trickles = self._came < _TRICKLE_BYTES * (now - self._since) / self._timeout
        self.delivered(now)
        return list(owed) if trickles else sorted(slow, key=came.__getitem__)[:spare]
