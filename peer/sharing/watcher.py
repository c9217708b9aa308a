"""Reports the paths that change in shared folders."""

import asyncio
import logging
import os
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

from config.paths import real
from peer.sharing.index import PAGE

_FIRST_PAUSE, _LONGEST_PAUSE = 1, 600
log = logging.getLogger(__name__)


async def watch(folders: list[Path], changed: Callable[[Path], None]) -> None:
    """A watch fails when a name that is not UTF-8 is touched, so it is set again, after ever longer pauses."""
    import watchfiles

    pause = _FIRST_PAUSE
    while folders := [folder for folder in folders if _watchable(folder)]:
        watching = False
        try:
            async for changes in watchfiles.awatch(
                *(bytes(folder).decode() for folder in folders),
                watch_filter=None,
                ignore_permission_denied=True,
                rust_timeout=1000,
                yield_on_timeout=True,
            ):
                # A scan may have passed a folder before the watch on it was in place.
                if not watching:
                    for folder in folders:
                        changed(folder)
                watching, pause = True, max(_FIRST_PAUSE, pause - 1)
                await _report((path for _, path in changes), changed)
        except* (OSError, RuntimeError, ValueError) as group:
            log.warning(
                "The watch on shared folders failed, and is set again in %d s: %a", pause, str(group.exceptions[0])
            )
        await asyncio.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)
        for folder in folders:
            changed(folder)


async def _report(paths: Iterable[str], changed: Callable[[Path], None]) -> None:
    """The watch follows links, and may name a folder by a link to it."""
    real_once = cache(real)
    for number, path in enumerate(paths, 1):
        folder, name = os.path.split(os.fsdecode(path.encode()))
        changed(real_once(folder) / name)
        if number % PAGE == 0:
            await asyncio.sleep(0)


def _watchable(folder: Path) -> bool:
    try:
        bytes(folder).decode()
    except UnicodeDecodeError:
        log.warning("%a is not UTF-8 and cannot be watched, so its changes show only after a rescan", str(folder))
        return False
    return os.path.isdir(folder)  # noqa: PTH112
