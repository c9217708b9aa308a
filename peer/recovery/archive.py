"""The zip file that a backup is, whether of a peer or of a tracker. Everything here blocks."""

import os
import shutil
import sqlite3
import time
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Literal

import msgspec

from config.errors import StorageError, UsageError, VouchdError
from crypto.identity import Identity
from peer.sharing import secrecy
from peer.storage import database
from peer.storage.home import Home
from peer.system.files import patiently
from peer.system.privacy import create_private, tighten
from peer.system.syncing import sync

Kind = Literal["peer", "tracker"]
FORMAT = 1
_COMMAND = {"peer": "vouchd", "tracker": "vouchd tracker"}
_LABEL_BYTES = 4096
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, ValueError, OSError)


class _Label(msgspec.Struct, omit_defaults=True):
    format: int
    files: list[str] = []
    of: Kind = "peer"


@contextmanager
def drafting(home: Home, file: Path, kind: Kind, *, force: bool) -> Iterator[Path]:
    """Yields a scratch folder beside `file`, and words whatever goes wrong in making the backup."""
    try:
        _check_vacant(file, kind, force)
        with TemporaryDirectory(prefix=".vouchd-", dir=file.parent) as scratch:
            yield Path(scratch)
        sync(file.parent)
    except OSError as error:
        raise VouchdError(f"Cannot back up to {file}: {error.strerror}. Choose another place.") from None
    except (sqlite3.Error, ValueError) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL:
            raise StorageError(f"Cannot back up to {file}: its disk is full. Choose another place.") from None
        raise VouchdError(f"Cannot back up {home.folder}: {error}.") from None


def copy_database(source: Path, copy: Path) -> None:
    create_private(copy)
    database.snapshot(source, copy)
    database.checked_version(copy)


def pack(file: Path, kind: Kind, parts: Sequence[Path], scratch: Path, *, force: bool) -> None:
    """`force` replaces an earlier backup of the same kind, and no other file."""
    create_private(draft := scratch / "draft")
    with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        label = _Label(FORMAT, [part.name for part in parts], kind)
        archive.writestr(secrecy.BACKUP_LABEL, msgspec.json.encode(label))
        for part in parts:
            archive.write(part, part.name)
    sync(draft)
    _check_vacant(file, kind, force)
    patiently(lambda: draft.replace(file))


def unpack(
    file: Path, kind: Kind, into: Home, stored: Path, migrations: Sequence[str], optional: Sequence[Path]
) -> str:
    """Writes the identity, the database `stored`, and those of `optional` that it has. Gives the identity's id.

    Only these paths are written, whatever the archive calls its members.
    """
    if not _looks_like_backup(file):
        raise UsageError(f"{file} is not a backup. Give a file that `{_COMMAND[kind]} backup` wrote.")
    newer = VouchdError(f"{file} was written by a newer vouchd. Upgrade to restore it.")
    try:
        with zipfile.ZipFile(file) as archive:
            if (label := _label(archive)).format > FORMAT:
                raise newer
            if label.of != kind:
                raise UsageError(f"{file} is a {label.of}'s backup. Restore it with `{_COMMAND[label.of]} restore`.")
            for part in (into.identity, stored, *(part for part in optional if part.name in label.files)):
                if archive.getinfo(part.name).file_size > shutil.disk_usage(into.folder).free:
                    raise VouchdError(f"{into.folder.parent} has no room to unpack {file}. Set TMPDIR to another.")
                create_private(part)
                with archive.open(part.name) as member, part.open("wb") as unpacked:
                    shutil.copyfileobj(member, unpacked)
        if database.checked_version(stored) > len(migrations):
            raise newer
        return id_in(into)
    except (*_ZIP_FAULTS, msgspec.DecodeError, sqlite3.Error):
        raise VouchdError(f"{file} is damaged or cut short. Nothing was changed; try another copy.") from None


def put_in_place(home: Home, parts: Sequence[Path], replaced: Sequence[Path]) -> str | None:
    """Move the parts into an occupied home, in their order. Gives the folder that what they replace has gone to."""
    with TemporaryDirectory(prefix=".restoring-", dir=home.folder) as nearby:
        try:
            drafts = [Path(shutil.copy(part, nearby)) for part in parts]
            for draft in drafts:
                tighten(draft)
                sync(draft)
        except OSError as error:
            raise StorageError(f"Cannot restore to {home.folder}: {error.strerror}. Nothing was changed.") from None
        aside = _set_aside(home, replaced)
        for draft in drafts:
            draft.rename(home.folder / draft.name)
        sync(home.folder)
    return aside


def id_in(home: Home) -> str:
    try:
        return Identity(bytes.fromhex(home.identity.read_text("ascii"))).id.hex()
    except ValueError:
        raise ValueError(f"{home.identity.name} is damaged") from None


def _label(archive: zipfile.ZipFile) -> _Label:
    # Which other methods exist, and how each fails, differs between Pythons.
    if {entry.compress_type for entry in archive.infolist()} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise zipfile.BadZipFile
    with archive.open(secrecy.BACKUP_LABEL) as member:
        return msgspec.json.decode(member.read(_LABEL_BYTES), type=_Label)


def _check_vacant(file: Path, kind: Kind, force: bool) -> None:
    if not file.exists():
        return
    if not (file.is_file() and _looks_like_backup(file)):
        raise UsageError(f"{file} exists and is not a backup. Give the name of a new file.")
    if (other := _kind_of(file) or kind) != kind:
        raise UsageError(f"{file} is a {other}'s backup. Give the name of a new file.")
    if not force:
        raise VouchdError(f"{file} exists. Give another name, or add --force to replace it.")


def _kind_of(file: Path) -> Kind | None:
    """None if it is too damaged to tell."""
    try:
        with zipfile.ZipFile(file) as archive:
            return _label(archive).of
    except (*_ZIP_FAULTS, msgspec.DecodeError):
        return None


def _looks_like_backup(file: Path) -> bool:
    with file.open("rb") as opened:
        return secrecy.is_backup(opened.read(_LABEL_BYTES))


def _set_aside(home: Home, replaced: Sequence[Path]) -> str | None:
    if not (old := [path for path in replaced if os.path.lexists(path)]):
        return None
    aside = mkdtemp(prefix=time.strftime("replaced-%Y%m%d-"), dir=home.folder)
    for path in old:
        path.rename(Path(aside, path.name))
    return aside
