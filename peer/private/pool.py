"""Where Paillier work is done: off the event loop and, for other peers, within a ration."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from config.settings import Settings
from crypto.paillier import release_gil
from protocol.bounded import Bucket, Recent

T = TypeVar("T")

DECRYPTION = 0.3
"""Work is counted in encryptions."""
_SECONDS_SAVED_UP = 20


class PaillierPool:
    """Two threads for Paillier arithmetic.

    One thread works for others, so they get one core at most. This peer's own polls have another.
    """

    def __init__(self, settings: Settings) -> None:
        self._rate = settings.privacy.work_per_second
        self._total = Bucket(self._rate, _SECONDS_SAVED_UP)
        self._rations = Recent[bytes, Bucket](settings.limits.connections)
        self._for_others, self._for_self = (ThreadPoolExecutor(1, initializer=release_gil) for _ in range(2))

    def admits(self, peer: bytes, work: float) -> bool:
        """One peer gets half of the whole, and pays only for work that is admitted."""
        ration = self._rations[peer] = self._rations.get(peer) or Bucket(self._rate / 2, _SECONDS_SAVED_UP)
        now = time.monotonic()
        return ration.holds(now, work) and self._total.take(now, work) and ration.take(now, work)

    async def for_others(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._for_others, work)

    async def for_self(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._for_self, work)
