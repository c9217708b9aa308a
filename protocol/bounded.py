"""Containers and rates for whatever another peer can fill."""

from collections import OrderedDict
from typing import TypeVar

K = TypeVar("K")
V = TypeVar("V")


class Recent(OrderedDict[K, V]):
    """A mapping that forgets the entry set longest ago once it holds more than `limit`."""

    def __init__(self, limit: int) -> None:
        super().__init__()
        self._limit = limit

    def __setitem__(self, key: K, value: V) -> None:
        super().__setitem__(key, value)
        self.move_to_end(key)
        if len(self) > self._limit:
            self.popitem(last=False)


class Bucket:
    """A token bucket that holds some seconds' worth."""

    def __init__(self, rate: float, seconds: float = 2) -> None:
        self._rate = rate
        self._tokens = self._burst = max(seconds * rate, 1)
        self._at = float("-inf")

    def take(self, now: float, amount: float = 1, keep: float = 0) -> bool:
        """`keep` is the share of a full bucket that must be left over."""
        tokens, self._at = self._tokens + (now - self._at) * self._rate, now
        if tokens > self._burst:
            tokens = self._burst
        enough = tokens >= amount + keep * self._burst
        self._tokens = tokens - amount if enough else tokens
        return enough

    def holds(self, now: float, amount: float) -> bool:
        return min(self._tokens + (now - self._at) * self._rate, self._burst) >= amount


class Throttle:
    """A rate that many streams share. Each books its next slice on one timeline, so they take turns."""

    _SLICE_SECONDS = 0.05
    _CATCH_UP_SECONDS = 0.1

    def __init__(self, limit: int = 0) -> None:
        self.limit = limit
        """Bytes per second, or 0 for no limit."""
        self.total = 0
        self._booked_until = float("-inf")

    def book(self, waiting: int, now: float) -> tuple[int, float]:
        """How many of the waiting bytes may pass, and after what pause."""
        if not self.limit:
            return waiting, 0
        amount = min(waiting, max(1, int(self.limit * self._SLICE_SECONDS)))
        self._booked_until = max(self._booked_until, now - self._CATCH_UP_SECONDS) + amount / self.limit
        return amount, max(0, self._booked_until - now)
