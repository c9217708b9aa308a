"""A home's identity, database and settings as one zip file, and back. Everything here blocks."""

import os
import shutil
import sqlite3
import time
import zipfile
import zlib
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import msgspec
from msgspec.structs import replace

from config.errors import Damaged, StorageError, UsageError, VouchdError
from config.paths import path_of, real
from config.settings import Settings
from crypto.identity import Identity
from peer.recovery.receipts import Restored, Saved
from peer.sharing import secrecy
from peer.sharing.roots import Terms, tightened
from peer.storage import database
from peer.storage.home import Home
from peer.system.files import patiently
from peer.system.privacy import create_private, tighten
from peer.system.syncing import sync
from protocol.codec import decode
from protocol.members.redeeming import Issued

FORMAT = 1
_LABEL_BYTES = 4096
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, ValueError, OSError)


class _Label(msgspec.Struct):
    format: int
    files: list[str] = []


def save(home: Home, file: Path, *, force: bool) -> Saved:
    """A daemon may be running in the home. `force` replaces an earlier backup, and no other file."""
    if not (home.identity.exists() and home.database.exists()):
        raise VouchdError(f"No peer has run in {home.folder}, so there is nothing to back up. Check --home.")
    file = real(file)
    try:
        peer = _id_in(home)
        _check_vacant(file, force)
        if file.exists() and (damaged := home.damaged()):
            raise VouchdError(
                f"The database was damaged, so {file} may hold what it has lost.\n"
                f"Give another name, or first remove {damaged[-1]}."
            )
        with TemporaryDirectory(prefix=".vouchd-", dir=file.parent) as scratch:
            copy, draft = Home(Path(scratch)), Path(scratch, "draft")
            create_private(copy.database)
            database.snapshot(home.database, copy.database)
            database.checked_version(copy.database)
            with closing(database.Database(copy.database)) as opened:
                _check_ledger(opened)
                _check_unshared(file, home, opened)
            _pack(draft, [home.identity, copy.database, *filter(Path.exists, [home.config])])
            _check_vacant(file, force)
            patiently(lambda: draft.replace(file))
        sync(file.parent)
    except OSError as error:
        raise VouchdError(f"Cannot back up to {file}: {error.strerror}. Choose another place.") from None
    except (sqlite3.Error, ValueError) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL:
            raise StorageError(f"Cannot back up to {file}: its disk is full. Choose another place.") from None
        raise VouchdError(f"Cannot back up {home.folder}: {error}.") from None
    return {"id": peer, "file": str(file), "size": file.stat().st_size}


def restore(home: Home, file: Path, *, force: bool) -> Restored:
    with TemporaryDirectory(prefix="vouchd-") as scratch:
        peer = _unpack(file, checked := Home(Path(scratch)))
        with home.occupied(), TemporaryDirectory(prefix=".restoring-", dir=home.folder) as nearby:
            if home.identity.exists() and not force:
                raise VouchdError(
                    f"{home.folder} already has an identity.\nUse a new --home, or add --force to set its files aside."
                )
            _carry_copies(home, checked)
            revoked = _revoke_invites(checked)
            # The identity comes last, so that a restore that was cut short can simply be run again.
            parts = filter(Path.exists, (checked.config, checked.database, checked.identity))
            try:
                drafts = [Path(shutil.copy(part, nearby)) for part in parts]
                for draft in drafts:
                    tighten(draft)
                    sync(draft)
            except OSError as error:
                raise StorageError(f"Cannot restore to {home.folder}: {error.strerror}. Nothing was changed.") from None
            aside = _set_aside(home, with_config=checked.config.exists())
            for draft in drafts:
                draft.rename(home.folder / draft.name)
            sync(home.folder)
    return {"id": peer, "home": str(home.folder), "set_aside": aside, "revoked_invites": revoked}


def _check_vacant(file: Path, force: bool) -> None:
    if not file.exists():
        return
    if not (file.is_file() and _looks_like_backup(file)):
        raise UsageError(f"{file} exists and is not a backup. Give the name of a new file.")
    if not force:
        raise VouchdError(f"{file} exists. Give another name, or add --force to replace it.")


def _check_ledger(copy: database.Database) -> None:
    try:
        copy.ledger(Settings())
    except Damaged:
        raise ValueError("the ledger is damaged") from None


def _check_unshared(file: Path, home: Home, copy: database.Database) -> None:
    for folder in map(path_of, copy.read("shares", bool)):
        if secrecy.exposes(folder, file, home.folder):
            raise UsageError(f"{folder} is shared, and a backup holds this peer's key. Choose a place outside it.")


def _pack(draft: Path, parts: list[Path]) -> None:
    create_private(draft)
    with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        archive.writestr(secrecy.BACKUP_LABEL, msgspec.json.encode(_Label(FORMAT, [part.name for part in parts])))
        for part in parts:
            archive.write(part, part.name)
    sync(draft)


def _unpack(file: Path, into: Home) -> str:
    """Gives the peer's id. The paths written are a home's own, whatever the archive calls its members."""
    if not _looks_like_backup(file):
        raise UsageError(f"{file} is not a backup. Give a file that `vouchd backup` wrote.")
    newer = VouchdError(f"{file} was written by a newer vouchd. Upgrade to restore it.")
    try:
        with zipfile.ZipFile(file) as archive:
            # Which other methods exist, and how each fails, differs between Pythons.
            if {entry.compress_type for entry in archive.infolist()} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
                raise zipfile.BadZipFile
            with archive.open(secrecy.BACKUP_LABEL) as member:
                label = msgspec.json.decode(member.read(_LABEL_BYTES), type=_Label)
            if label.format > FORMAT:
                raise newer
            optional = [into.config] if into.config.name in label.files else []
            for part in (into.identity, into.database, *optional):
                if archive.getinfo(part.name).file_size > shutil.disk_usage(into.folder).free:
                    raise VouchdError(f"{into.folder.parent} has no room to unpack {file}. Set TMPDIR to another.")
                create_private(part)
                with archive.open(part.name) as member, part.open("wb") as unpacked:
                    shutil.copyfileobj(member, unpacked)
        if database.checked_version(into.database) > len(database.MIGRATIONS):
            raise newer
        return _id_in(into)
    except (*_ZIP_FAULTS, msgspec.DecodeError, sqlite3.Error):
        raise VouchdError(f"{file} is damaged or cut short. Nothing was changed; try another copy.") from None


def _carry_copies(old: Home, new: Home) -> None:
    """Downloads that came after the backup may lie in a share, and must not pass for the user's own files.

    Nor is a share opened again that has since been kept for friends, or for a higher layer.
    """
    with suppress(VouchdError, sqlite3.Error):
        if old.database.exists():
            with closing(database.reading(old.database)) as sql, closing(database.Database(new.database)) as restored:
                rows = sql.execute("SELECT key, value FROM entries WHERE book = 'copies'")
                for path, copy in rows:
                    restored.put("copies", path, decode(copy, tuple[bytes, str]))
                rows = sql.execute("SELECT key, value FROM entries WHERE book = 'share_terms'")
                newer = {share: decode(terms, Terms) for share, terms in rows}
                tops = (share.rstrip(b"/") for share in restored.read("shares", bool))
                older = {top: restored.get("share_terms", top, Terms) for top in tops}
                for share, terms in tightened(older, newer).items():
                    restored.put("shares", share or b"/", True)
                    restored.put("share_terms", share, terms)
                with restored.transaction(durable=True):
                    folders = sql.execute("SELECT * FROM entries WHERE book = 'fetched_folders'")
                    restored.sql.executemany("INSERT OR IGNORE INTO entries VALUES (?, ?, ?)", folders)
                    restored.sql.executemany(
                        "REPLACE INTO fetched VALUES (?, ?, ?, ?)", sql.execute("SELECT * FROM fetched")
                    )


def _revoke_invites(home: Home) -> int:
    """One that was pending at the backup may have been used or revoked since."""
    with closing(database.Database(home.database)) as restored:
        issued = restored.read("invites", Issued)
        pending = [key for key, invite in issued.items() if invite.state(time.time()) == "pending"]
        for key in pending:
            restored.put("invites", key, replace(issued[key], revoked=True))
    return len(pending)


def _set_aside(home: Home, *, with_config: bool) -> str | None:
    replaced = [home.identity, home.network, *database.files_of(home.database), *([home.config] if with_config else [])]
    if not (old := [path for path in replaced if os.path.lexists(path)]):
        return None
    aside = mkdtemp(prefix=time.strftime("replaced-%Y%m%d-"), dir=home.folder)
    for path in old:
        path.rename(Path(aside, path.name))
    return aside


def _looks_like_backup(file: Path) -> bool:
    with file.open("rb") as opened:
        return secrecy.is_backup(opened.read(_LABEL_BYTES))


def _id_in(home: Home) -> str:
    try:
        return Identity(bytes.fromhex(home.identity.read_text("ascii"))).id.hex()
    except ValueError:
        raise ValueError(f"{home.identity.name} is damaged") from None
