"""Every background task has an owner that cancels it."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from peer.runtime.faults import faults

T = TypeVar("T")
Started = list[asyncio.Task[None]]
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 30.0
log = logging.getLogger(__name__)


class Tasks:
    """Background tasks with one owner, who cancels them together.

    Unlike in a task group, one task's failure is logged and leaves the others running.
    """

    def __init__(self) -> None:
        self._running: set[asyncio.Task[Any]] = set()

    def __len__(self) -> int:
        return len(self._running)

    def start(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        task = asyncio.create_task(work, name=getattr(work, "__qualname__", None))
        self._running.add(task)
        task.add_done_callback(self._finished)
        return task

    def supervise(self, start: Callable[[], Started]) -> None:
        """Call `start`. Whenever a task that it returns fails, end the others and call it again."""
        self.start(self._supervise(start, start()))

    async def _supervise(self, start: Callable[[], Started], tasks: Started) -> None:
        pause = _FIRST_PAUSE
        while tasks:
            since = time.monotonic()
            done, left = await asyncio.wait(tasks, return_when=asyncio.FIRST_EXCEPTION)
            if not (failed := [task for task in done if not task.cancelled() and task.exception()]):
                return
            for task in left:
                task.cancel()
            if time.monotonic() - since > _LONGEST_PAUSE:
                pause = _FIRST_PAUSE
            log.warning("%s stopped, and starts again in %g s", failed[0].get_name(), pause)
            await asyncio.sleep(pause)
            tasks, pause = start(), min(2 * pause, _LONGEST_PAUSE)

    def cancel(self) -> None:
        for task in self._running:
            task.cancel()

    async def close(self) -> None:
        while self._running:
            self.cancel()
            await asyncio.wait(self._running)

    def _finished(self, task: asyncio.Task[Any]) -> None:
        self._running.discard(task)
        if not task.cancelled() and (error := task.exception()):
            faults.report(task.get_name(), error)


async def nap(wake: asyncio.Event, seconds: float | None) -> None:
    """Sleep until `wake` is set, or for at most that long."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await wake.wait()
    wake.clear()
