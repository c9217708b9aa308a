"""The small named notes that the board is made of, and the folder that keeps them."""

import os
import time
from pathlib import Path
from typing import Protocol


class Notes(Protocol):
    """Where the board is kept. A name is a kind and perhaps more after dashes, such as `invite` or `seat-3`."""

    def claim(self, name: str) -> bool:
        """Makes an empty note. False if there is one already."""

    def write(self, name: str, content: bytes) -> None: ...

    def read(self, name: str) -> list[bytes]:
        """The note of that name, or all notes of that kind."""

    def age(self, name: str) -> float | None:
        """Seconds since the note was written, by the clock of the machine that keeps it."""


class Folder:
    """Notes as files, which several containers may read and write at once."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def claim(self, name: str) -> bool:
        try:
            (self._path / name).touch(exist_ok=False)
        except FileExistsError:
            return False
        return True

    def write(self, name: str, content: bytes) -> None:
        draft = self._path / f".{os.urandom(8).hex()}"
        try:
            draft.write_bytes(content)
            draft.replace(self._path / name)
        finally:
            draft.unlink(missing_ok=True)

    def read(self, name: str) -> list[bytes]:
        return [path.read_bytes() for path in sorted([*self._path.glob(name), *self._path.glob(f"{name}-*")])]

    def age(self, name: str) -> float | None:
        try:
            return time.time() - (self._path / name).stat().st_mtime
        except FileNotFoundError:
            return None

    def everything(self) -> dict[str, bytes]:
        return {path.name: path.read_bytes() for path in self._path.iterdir() if not path.name.startswith(".")}
