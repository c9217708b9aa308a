"""Tells a peer that never ends its floods from one that is only slow."""

import math
from collections import deque
from statistics import median_high

from protocol.bounded import Recent

_DEBTS, _TIMED = 64, 5
_OVERTIME = 1.25
JITTER, _FIRST_LULL = 1 / 100, 1 / 6
"""Of the longest wait."""


class Debts:
    """The floods that one neighbour has left open long after every honest relay would have given up and said so.

    While there are any it is *silent*. It still gets floods and may still reply, but is waited for only as long as its
    replies have lately taken. So a released relay, which never gives up on a silent neighbour of its own, stays heard.
    """

    __slots__ = "_lag", "_last_reply", "_memory", "_overdue"

    def __init__(self, memory: float) -> None:
        self._memory, self._lag, self._last_reply = memory, 0.0, (-math.inf, 0.0)
        self._overdue = Recent[bytes, float](_DEBTS)

    def __bool__(self) -> bool:
        return bool(self._overdue)

    def patience(self, wait: float) -> float:
        return self._lag and max(_OVERTIME * self._lag, self._lag + JITTER * wait)

    def incur(self, flood: bytes, sent_at: float) -> None:
        if not self._overdue:
            at, lag = self._last_reply
            self._lag = lag if at >= sent_at else 0
        self._overdue[flood] = sent_at

    def replied(self, now: float, lag: float) -> None:
        self._lag, self._last_reply = max(self._lag, lag), (now, lag)

    def ended(self, flood: bytes, now: float) -> None:
        """Old debts lapse only here, on a sign of life, or each search of a quiet network would wait anew."""
        self._overdue.pop(flood, None)
        while self._overdue and next(iter(self._overdue.values())) + self._memory <= now:
            self._overdue.popitem(last=False)


class FloodTimes:
    """How long this peer's floods take to end. It notes an end that comes after the asker has left, too."""

    def __init__(self, wait: float) -> None:
        self._wait = wait
        self._open = Recent[bytes, float](_DEBTS)
        self._took = deque[float](maxlen=_TIMED)

    def began(self, flood: bytes, now: float) -> None:
        self._open[flood] = now

    def ended(self, flood: bytes, now: float) -> None:
        if (began := self._open.pop(flood, None)) is not None and now - began < self._wait:
            self._took.append(now - began)

    def lull(self, last_reply: float, round_trip: float) -> float:
        """The age from which a flood's replies have dried up: past its last reply, and past when floods here end."""
        usual = _OVERTIME * median_high(self._took) if self._took else _FIRST_LULL * self._wait
        return max(usual, last_reply + max(JITTER * self._wait, (_OVERTIME - 1) * last_reply) + round_trip)
