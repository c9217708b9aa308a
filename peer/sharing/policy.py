"""Which paths this peer offers: those in its shared folders that nothing withholds, and downloads judged good."""

import logging
from collections.abc import Sequence
from pathlib import Path

from peer.sharing import ignore, secrecy
from peer.sharing.ignore import Patterns

log = logging.getLogger(__name__)


class SharePolicy:
    """Decides whether a path is on offer."""

    def __init__(self, home: Path, general: Sequence[str]) -> None:
        ignore.check(general)
        self._home, self._general = home, general
        self.folders: dict[Path, Patterns] = {}
        """Replaced and never changed, since a walk reads it from its thread."""
        self.downloads: dict[Path, bytes | None] = {}
        """The id of each that was judged good."""

    def read(self, folder: Path) -> bool:
        """Take in a folder with its patterns as they are now, and say whether that changed anything."""
        if (patterns := Patterns(folder, self._general)) == self.folders.get(folder):
            return False
        if patterns.trouble:
            log.warning("%s", patterns.trouble)
        self.folders = self.folders | {folder: patterns}
        return True

    def drop(self, folder: Path) -> None:
        self.folders = {kept: patterns for kept, patterns in self.folders.items() if kept != folder}

    def offers(self, path: Path, is_folder: bool = False) -> bool:
        """Where shares are nested, the patterns of each hold."""
        around = self._around(path)
        if is_folder or path not in self.downloads:
            wanted = bool(around)
        else:
            wanted = bool(self.downloads[path]) and (bool(around) or not self._hidden(path))
        return wanted and not any(patterns.ignore(path, is_folder=is_folder) for patterns in around.values())

    def offers_file(self, path: Path, file: bytes | None) -> bool:
        """A download that was edited is the user's own file, which only a share offers. None is a file yet to hash."""
        edited = file is not None and self.downloads.get(path, file) != file
        return self.offers(path) and (not edited or (bool(self._around(path)) and not secrecy.home_around(path)))

    def outer_share(self, folder: Path) -> Path | None:
        """Another share through which this one's files are on offer."""
        outer = {other: patterns for other, patterns in self._around(folder).items() if other != folder}
        ignored = any(patterns.ignore(folder, is_folder=True) for patterns in outer.values())
        return None if ignored else next(iter(outer), None)

    def _hidden(self, download: Path) -> bool:
        """Of one that no share exposes: whether that is because it lies in a share's dot-folder."""
        return not download.is_relative_to(self._home) and any(map(download.is_relative_to, self.folders))

    def _around(self, path: Path) -> dict[Path, Patterns]:
        return {top: patterns for top, patterns in self.folders.items() if secrecy.exposes(top, path, self._home)}
