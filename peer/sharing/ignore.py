"""The patterns that keep files out of one shared folder, in the syntax of gitignore."""

import os
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from config.errors import UsageError, is_shortage
from config.text import read_text

if TYPE_CHECKING:
    from pathspec import GitIgnoreSpec

IGNORE_FILE = ".vouchdignore"
# pathspec applies a pattern to all below what it names, so that `!photos/` would undo `private` for `photos/private`.
# Git judges each step of a path by itself. These endings, which no name can hold, make pathspec do the same.
_FILE, _FOLDER, _EITHER = "\0f", "\0d", "\0?"


class _Rules:
    """The patterns of one ignore file. If it cannot be read, everything is ignored."""

    def __init__(self, folder: Path, general: Sequence[str] = ()) -> None:
        self.file = folder / IGNORE_FILE
        self.lines: list[str] = []
        self.spec: GitIgnoreSpec | None = None
        self.trouble = ""
        self.shortage: BaseException | None = None
        """What kept the file from being read, if it will pass."""
        try:
            own = _lines_of(self.file)
            self.lines = [*general, *own]
            if any(self.lines):
                self.spec = _compile(tuple(general), tuple(own), self.file)
        except UsageError as error:
            self.trouble = f"Nothing in {folder} is shared. {error}"
            self.shortage = error.__context__ if is_shortage(error.__context__) else None


class Patterns:
    """The ignore patterns of one shared folder: those of `sharing.ignore`, its own, and those of its subfolders."""

    def __init__(self, folder: Path, general: Sequence[str], earlier: "Patterns | None" = None) -> None:
        self._depth, self._top = len(folder.parts), _Rules(folder, general)
        self._below: dict[tuple[str, ...], _Rules] = earlier._below if earlier else {}
        """Filled by walks, from their thread."""
        self.trouble, self.shortage = self._top.trouble, self._top.shortage

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Patterns) and (self._top.lines, self.trouble) == (other._top.lines, other.trouble)

    @property
    def empty(self) -> bool:
        return not (self.trouble or self._top.spec or self._below)

    @property
    def troubles(self) -> list[str]:
        below = [
            rules.trouble for rules in self._below.copy().values() if rules.trouble and os.path.lexists(rules.file)
        ]
        return [self.trouble, *below] if self.trouble else below

    def read(self, subfolder: Path) -> None:
        """Take in its ignore file as it is now."""
        if parts := subfolder.parts[self._depth :]:
            if (rules := _Rules(subfolder)).shortage:
                raise rules.shortage
            if rules.spec or rules.trouble:
                self._below[parts] = rules
            else:
                self._below.pop(parts, None)

    def ignore(self, path: Path, *, is_folder: bool) -> bool:
        """As in git, the nearest file that speaks of a path prevails, and nothing comes back from an ignored folder."""
        if self.trouble or self.empty:
            return bool(self.trouble)
        parts = path.parts[self._depth :]
        plain, in_force = list(map(_comparable, parts)), [(0, self._top)]
        for end in range(1, len(parts) + 1):
            ending = _FOLDER if is_folder or end < len(parts) else _FILE
            for start, rules in reversed(in_force):
                said = rules.spec.check_file("/".join(plain[start:end]) + ending).include if rules.spec else None
                if said or rules.trouble:
                    return True
                if said is not None:
                    break
            if own := self._below.get(parts[:end]):
                in_force.append((end, own))
        return False


def check(general: Sequence[str]) -> None:
    if general:
        _compile(tuple(general), (), None)


def _lines_of(file: Path) -> list[str]:
    if not os.path.lexists(file):
        return []
    # Opening a pipe would never return.
    if not os.path.isfile(file):  # noqa: PTH113
        raise UsageError(f"Cannot read {file}: it is not a file.")
    if "\0" in (text := read_text(file)):
        raise UsageError(f"{file} is not text. Save it as UTF-8.")
    return text.split("\n")


@lru_cache(maxsize=64)
def _compile(general: tuple[str, ...], own: tuple[str, ...], file: Path | None) -> "GitIgnoreSpec":
    """Cached, because the file is read again before every change in its folder is indexed."""
    from pathspec import GitIgnoreSpec

    spec = GitIgnoreSpec([], backend="simple")
    for line in (*general, *own):
        try:
            if any(pattern.include is not None for pattern in GitIgnoreSpec.from_lines([line]).patterns):
                spec += GitIgnoreSpec.from_lines([_with_ending(line)], backend="simple")
        except (ValueError, re.error):
            origin = "sharing.ignore" if line in general else file
            raise UsageError(f"{line!r} in {origin} is not a pattern. Write it as in a .gitignore file.") from None
    return spec


def _with_ending(line: str) -> str:
    line = re.sub(r"(?<!\\)\s+\Z", "", _comparable(line))
    return re.sub(r"/\*\*\Z", "/**/*", line.removesuffix("/")) + (_FOLDER if line.endswith("/") else _EITHER)


def _comparable(text: str) -> str:
    """Accents have two spellings, an ASCII locale leaves names undecoded, and pathspec's `**` stops at a line feed."""
    with suppress(UnicodeEncodeError):
        text = text.encode(errors="surrogateescape").decode(errors="surrogateescape")
    return unicodedata.normalize("NFC", text).replace("\n", " ")
