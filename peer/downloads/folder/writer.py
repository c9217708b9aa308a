"""Puts the files of a folder in their places, each whole or not at all. It blocks, and runs in a thread."""

import os
import secrets
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from config.errors import VouchdError
from config.paths import path_of, raw
from crypto.manifest import chunk_hash, file_id
from peer.downloads.folder.placement import Wanted
from peer.downloads.inspection import HEAD_BYTES, is_disguised_program
from peer.downloads.partial import Partial, claim, is_copy
from peer.system.files import open_unlinked
from peer.system.syncing import sync_all


class Writer:
    """Each file is written in the staging folder, and gets its date and then its name."""

    def __init__(self, staging: Path) -> None:
        self._staging, self._made = staging, set[bytes]()
        self._unsynced: list[bytes] = []
        self.plain: set[bytes] = set()
        """The paths of files that were seen to be no disguised programs."""

    def partial(self, wanted: Wanted) -> Partial:
        return Partial(self._staging, wanted.item.id)

    def save(self, files: Iterable[tuple[Wanted, bytes]]) -> tuple[list[Wanted], bool]:
        """Small files. Returns those that are saved, and whether all had the right bytes."""
        saved, sound, draft = [], True, self._draft()
        for wanted, data in files:
            if file_id(len(data), chunk_hash(data) if data else b"") != wanted.item.id:
                sound = False
                continue
            if len(data) != wanted.item.size:
                raise VouchdError(f"The folder's listing gives a false size for {wanted.item.name!r}.")
            _write(draft, data, wanted.item.modified)
            if not is_disguised_program(wanted.item.name, data[:HEAD_BYTES]):
                self.plain.add(wanted.path)
            self._claim(draft, wanted)
            saved.append(wanted)
        return saved, sound

    def copy(self, original: bytes, wanted: Wanted) -> bool:
        """From elsewhere on this machine. False if the original is no longer that file."""
        draft = self._draft()
        try:
            if os.lstat(original).st_size != wanted.item.size or not os.path.isfile(original):  # noqa: PTH113
                return False
        except OSError:
            return False
        with suppress(PermissionError):
            shutil.copyfile(original, draft)
        if same := is_copy(path_of(draft), wanted.item.id, wanted.item.size):
            self.name(draft, wanted)
        return same

    def name(self, draft: bytes, wanted: Wanted) -> None:
        _date(draft, wanted.item.modified)
        self._claim(draft, wanted)

    def _claim(self, draft: bytes, wanted: Wanted) -> None:
        if (folder := wanted.path.rpartition(b"/")[0]) not in self._made:
            os.makedirs(folder, exist_ok=True)  # noqa: PTH103
            self._made.add(folder)
        self._unsynced.append(wanted.path)
        if not claim(draft, wanted.path):
            os.unlink(draft)  # noqa: PTH108
            if not is_copy(path_of(wanted.path), wanted.item.id, wanted.item.size):
                raise VouchdError(f"Another file has appeared at {path_of(wanted.path)}. Get the folder again.")

    def sync(self) -> None:
        paths, self._unsynced = self._unsynced, []
        sync_all(paths, self._staging)

    def _draft(self) -> bytes:
        return raw(self._staging / secrets.token_hex(8))


def _date(file: bytes, modified: int) -> None:
    """Some file systems hold no such date, or let nobody set one."""
    with suppress(OSError):
        os.utime(file, ns=(modified, modified))


def _write(path: bytes, data: bytes, modified: int) -> None:
    """Without a file object, whose own system calls would double the cost of a small file."""
    descriptor = open_unlinked(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL)
    try:
        while data:
            data = data[os.write(descriptor, data) :]
    finally:
        os.close(descriptor)
    _date(path, modified)
