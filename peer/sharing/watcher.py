"""Reports the paths that change in shared folders.

On Linux each folder is watched by itself, as a walk enters it. That happens off the event loop, spends nothing on
ignored folders, and lets one folder fail alone. Elsewhere the system watches a whole share at once. Nothing is ever
polled: what reports no changes, such as a network disk, is left to the periodic walk.
"""

import asyncio
import errno
import logging
import os
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from config.paths import real
from peer.runtime.tasks import Tasks
from peer.sharing.index import PAGE
from peer.system.files import HAS_INOTIFY
from protocol.listing import folded

if TYPE_CHECKING:
    from inotify_simple import INotify

_QUIET_SECONDS, _LONGEST_DELAY = 0.05, 1.6
_FIRST_PAUSE, _LONGEST_PAUSE = 1, 600
_MEANWHILE = "so some changes to shared files show only when they are next walked."
log = logging.getLogger(__name__)


class Watch:
    """Gathers changes until they pause, so that a file is not hashed again for each write."""

    def __init__(self, shares: Callable[[], Collection[Path]], changed: Callable[[Path], None]) -> None:
        self._shares, self._changed = shares, changed
        self._paths: set[Path] = set()
        self._timer: asyncio.TimerHandle | None = None
        self._latest = 0.0
        self.trouble = ""

    async def prepare(self) -> None:
        """Before a walk."""

    def enter(self, folder: Path) -> None:
        """From a walk's thread, before it lists the folder."""

    def reset(self, share: Path) -> None:
        """A share has come, gone or been replaced."""

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._paths.clear()

    def _note(self, paths: Collection[Path]) -> None:
        loop = asyncio.get_running_loop()
        if not self._paths:
            self._latest = loop.time() + _LONGEST_DELAY
        self._paths.update(paths)
        if self._timer:
            self._timer.cancel()
        self._timer = loop.call_at(min(loop.time() + _QUIET_SECONDS, self._latest), self._report)

    def _report(self) -> None:
        """A storm is reported by its folders, or else by the shares, to keep the event loop free."""
        paths, self._paths = self._paths, set()
        fewer = paths if len(paths) <= PAGE else {path.parent for path in paths}
        for path in fewer if len(fewer) <= PAGE else self._shares():
            self._changed(path)


class FolderWatch(Watch):
    """By inotify."""

    def __init__(self, shares: Callable[[], Collection[Path]], changed: Callable[[Path], None]) -> None:
        super().__init__(shares, changed)
        self._inotify: INotify | None = None
        self._folders: dict[int, Path] = {}

    async def prepare(self) -> None:
        if self._inotify or not self._shares():
            return
        from inotify_simple import INotify, flags

        self._wanted = flags.CREATE | flags.DELETE | flags.MODIFY | flags.ATTRIB | flags.MOVED_FROM | flags.MOVED_TO
        self._wanted |= flags.CLOSE_WRITE | flags.ONLYDIR | flags.DONT_FOLLOW | flags.EXCL_UNLINK
        try:
            self._inotify = await asyncio.to_thread(INotify)
        except OSError as error:
            self.trouble = f"No folder can be watched ({error.strerror}), {_MEANWHILE}"
        else:
            self.trouble = ""
            asyncio.get_running_loop().add_reader(self._inotify.fileno(), self._read)

    def enter(self, folder: Path) -> None:
        try:
            if inotify := self._inotify:
                self._folders[inotify.add_watch(folder, self._wanted)] = folder
        except (OSError, ValueError) as error:
            if isinstance(error, OSError) and error.errno == errno.ENOSPC:
                advice = "Raise it with `sysctl fs.inotify.max_user_watches`."
                self.trouble = f"The system's limit on watched folders is reached, {_MEANWHILE} {advice}"

    def reset(self, share: Path) -> None:
        for number, folder in list(self._folders.items()):
            if self._inotify and folder.parts[: len(share.parts)] == share.parts:
                del self._folders[number]
                with suppress(OSError):
                    self._inotify.rm_watch(number)

    def close(self) -> None:
        super().close()
        if inotify := self._inotify:
            self._inotify, self._folders = None, {}
            asyncio.get_running_loop().remove_reader(inotify.fileno())
            inotify.close()

    def _read(self) -> None:
        from inotify_simple import flags

        assert self._inotify
        paths: set[Path] = set()
        for number, mask, _, name in dict.fromkeys(self._inotify.read(0)):
            if mask & flags.Q_OVERFLOW:
                paths.update(self._shares())
            elif mask & flags.IGNORED:
                self._folders.pop(number, None)
            elif folder := self._folders.get(number):
                paths.add(folder / name)
                if mask & flags.MOVED_FROM and mask & flags.ISDIR:
                    self.reset(folder / name)
        self._note(paths)


class ShareWatch(Watch):
    """By whatever watchfiles finds on this system."""

    def __init__(self, shares: Callable[[], Collection[Path]], changed: Callable[[Path], None]) -> None:
        super().__init__(shares, changed)
        self._tasks, self._current = Tasks(), False

    async def prepare(self) -> None:
        if not self._current:
            self._current = True
            self._tasks.start(self._keep_watching())

    def reset(self, share: Path) -> None:
        self._tasks.cancel()
        self._current = False

    def close(self) -> None:
        super().close()
        self.reset(Path())

    async def _keep_watching(self) -> None:
        """A watch fails when a name that is not UTF-8 is touched, so it is set again, after ever longer pauses."""
        import watchfiles

        pause = _FIRST_PAUSE
        while shares := list(filter(os.path.isdir, self._shares())):
            watching = False
            try:
                async for changes in watchfiles.awatch(
                    *shares,
                    watch_filter=None,
                    ignore_permission_denied=True,
                    force_polling=False,
                    rust_timeout=1000,
                    yield_on_timeout=True,
                ):
                    # A walk may have passed a folder before the watch was in place.
                    self._note(_paths_in(changes) if watching and len(changes) <= PAGE else shares)
                    watching, pause, self.trouble = True, max(_FIRST_PAUSE, pause - 1), ""
            except* (OSError, RuntimeError, ValueError) as group:
                self.trouble = f"The watch has failed, {_MEANWHILE}"
                log.warning("The watch failed, and is set again in %d s: %a", pause, str(group.exceptions[0]))
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)


def _paths_in(changes: Collection[tuple[object, str]]) -> list[Path]:
    """A change may be named by a link. Where case is ignored, only the folder shows how a renamed file is spelt."""
    spellings = Counter(map(folded, names := {name for _, name in changes}))
    return [real(Path(name).parent) / (Path(name).name if spellings[folded(name)] == 1 else "") for name in names]


SystemWatch = FolderWatch if HAS_INOTIFY else ShareWatch
