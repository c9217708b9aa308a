"""A download on disk. It has a hidden name until it is whole. Everything here blocks, and runs in a thread."""

import errno
import itertools
import os
import re
import shutil
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from config.paths import path_of, raw
from config.wire import CHUNK_BYTES
from crypto.manifest import Manifest, chunk_hash
from peer.sharing.secrecy import HOME_FILES
from peer.system.files import is_folder, open_unlinked, own_name, patiently, read_at
from peer.system.privacy import STAGING_MODE
from peer.system.syncing import sync

_NAME_BYTES = 240
_PLAINLY_SAFE = re.compile(
    r"(?!(?i:con|prn|aux|nul|com[0-9]|lpt[0-9]) *(?:\.|\Z))(?=.{1,200}\Z)\w[\w ()&',.-]*\.\w{1,15}", re.ASCII
)
"""Most names are, and pathvalidate takes longer over one than it takes to fetch a small file."""


def safe_name(name: str) -> str:
    """A peer's name for a file, made harmless as one component of a path on any system."""
    if _PLAINLY_SAFE.fullmatch(name):
        return name
    from pathvalidate import sanitize_filename

    visible = "".join("_" if unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp") else char for char in name)
    stem, suffix = os.path.splitext(unicodedata.normalize("NFC", visible).strip(". "))  # noqa: PTH122
    suffix = suffix[:16]
    stem = stem.encode()[: _NAME_BYTES - len(suffix.encode())].decode(errors="ignore")
    return own_name(sanitize_filename(stem + suffix, "_", platform="universal", fs_encoding="utf-8")) or "download"


class Partial:
    """The hidden file that a download's chunks are written to.

    Each call opens the file anew, so a thread that outlives a cancelled download has no stale descriptor.
    """

    def __init__(self, folder: Path, file: bytes) -> None:
        self.path = folder / f".vouchd-{file.hex()[:32]}.part"

    def prepare(self, manifest: Manifest, keep_free: float) -> list[int]:
        """The chunks still missing. What is there is hashed again, so no record of progress can be wrong."""
        with open(self.path, "a+b", opener=open_unlinked) as file:
            length = file.seek(0, os.SEEK_END)
            missing = [
                index
                for index in range(manifest.chunks)
                if index * CHUNK_BYTES >= length
                or not manifest.matches(index, read_at(file.fileno(), CHUNK_BYTES, index * CHUNK_BYTES))
            ]
            file.truncate(min(length, manifest.size))
        check_room(self.path.parent, sum(map(manifest.length, missing)), keep_free)
        return missing

    def exists(self) -> bool:
        return os.path.lexists(self.path)

    def store(self, manifest: Manifest, index: int, data: bytes) -> bool:
        """False if the chunk fails its hash."""
        if not manifest.matches(index, data):
            return False
        with open(self.path, "r+b", opener=open_unlinked) as file:
            file.seek(index * CHUNK_BYTES)
            file.write(data)
        return True

    def sync(self) -> None:
        sync(self.path)

    def publish(self, name: str) -> Path:
        """Give the file its name, or the first free variant of it."""
        folder = raw(self.path.parent)
        paths = (folder + b"/" + variant.encode() for variant in variants(safe_name(name)))
        return path_of(next(path for path in paths if claim(raw(self.path), path)))

    def move_to(self, other: "Partial") -> None:
        """The chunks are given up only for a folder that can be written to, and that is on another disk."""
        os.close(open_unlinked(str(other.path), os.O_WRONLY | os.O_CREAT))
        try:
            self.path.replace(other.path)
        except OSError:
            self.discard()

    def discard(self) -> None:
        with suppress(OSError):
            self.path.unlink()


class Staging(Partial):
    """The hidden folder that holds a folder's listing, and those of its files that are not yet whole."""

    def save_listing(self, listing: bytes) -> None:
        self.path.mkdir(STAGING_MODE, exist_ok=True)
        if not is_folder(self.path, self.path.lstat()):
            raise OSError(errno.ELOOP, f"{self.path.name} is a link")
        with open(self.path / "listing", "wb", opener=open_unlinked) as file:
            file.write(listing)

    def listing(self) -> bytes:
        with suppress(OSError):
            return (self.path / "listing").read_bytes()
        return b""

    def move_to(self, other: Partial) -> None:
        other.path.mkdir(STAGING_MODE, exist_ok=True)
        try:
            self.path.replace(other.path)
        except OSError:
            self.discard()

    def discard(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)


def check_room(folder: Path, needed: int, keep_free: float) -> None:
    space = shutil.disk_usage(folder)
    if needed and space.free - needed < keep_free * space.total:
        raise OSError(errno.ENOSPC, "there is not enough free space")


def is_copy(path: Path, file: bytes, size: int) -> bool:
    """Whether `path` still holds that file."""
    try:
        with path.open("rb") as opened:
            hashes = b"".join(map(chunk_hash, iter(lambda: opened.read(CHUNK_BYTES), b"")))
    except OSError:
        return False
    return Manifest(size, hashes).id == file


def claim(draft: bytes, path: bytes) -> bool:
    """Move a file to a name, unless that is taken."""
    try:
        # Unlike a rename, a link fails when the name is taken.
        os.link(draft, path)
    except FileExistsError:
        return False
    except OSError:
        if os.path.lexists(path):
            return False
        shutil.move(path_of(draft), path_of(path))
        return True
    with suppress(OSError):
        patiently(lambda: os.unlink(draft))  # noqa: PTH108
    return True


def variants(name: str) -> Iterator[str]:
    """A source must not be able to make a shared folder look like a home, and so withdraw it."""
    if name.casefold() not in HOME_FILES:
        yield name
    stem, suffix = os.path.splitext(name)  # noqa: PTH122
    for number in itertools.count(2):
        yield f"{stem} ({number}){suffix}"
