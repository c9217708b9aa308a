"""Which paths this peer offers: those in its shared folders that nothing withholds, and downloads judged good."""

import logging
from collections.abc import Sequence
from pathlib import Path

from peer.files import ignore, secrecy
from peer.files.ignore import Patterns

log = logging.getLogger(__name__)


class Scope:
    def __init__(self, home: Path, general: Sequence[str]) -> None:
        ignore.check(general)
        self._home, self._general = home, general
        self.folders: dict[Path, Patterns] = {}
        """Replaced and never changed, since a walk reads it from its thread."""
        self.downloads: dict[Path, bool] = {}
        """Whether each was judged good."""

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
        around = [patterns for folder, patterns in self.folders.items() if secrecy.exposes(folder, path, self._home)]
        wanted = bool(around) if is_folder else self.downloads.get(path, bool(around))
        return wanted and not any(patterns.ignore(path, is_folder=is_folder) for patterns in around)
