"""Paths as users give them, and as they are stored.

pathlib's own methods raise on an unknown user or a loop of links, before the use of the path can say what is wrong.
"""

import os
from pathlib import Path, PurePath


def expanded(path: Path | str) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111


def real(path: Path | str) -> Path:
    try:
        return Path(os.path.realpath(path))
    except OSError:
        # A link vanished while it was being followed.
        return Path(path).absolute()


def raw(path: PurePath) -> bytes:
    """The form in which a path is stored and compared, with `/` between its steps on every system."""
    return os.fsencode(path.as_posix())


def path_of(stored: bytes) -> Path:
    """The reverse of `raw`. A root may have lost its last slash, and a backup may come from another system."""
    try:
        return Path(os.fsdecode(stored.rstrip(b"/") + b"/"))
    except UnicodeDecodeError:
        return Path(stored.decode(errors="replace"))
