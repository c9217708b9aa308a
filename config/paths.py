"""Paths as users give them. pathlib's own methods raise on an unknown user or a loop of links, before the use of the
path can say what is wrong with it."""

import os
from pathlib import Path


def expanded(path: Path | str) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111


def real(path: Path | str) -> Path:
    try:
        return Path(os.path.realpath(path))
    except OSError:
        # A link vanished while it was being followed.
        return Path(path).absolute()
