"""A home's identity, database and settings as one backup, and back. Everything here blocks."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from msgspec.structs import replace

from config.errors import Damaged, UsageError, Violation, VouchdError
from config.paths import path_of, real
from config.settings import Settings
from peer.recovery import archive
from peer.recovery.receipts import Restored, Saved
from peer.sharing import secrecy
from peer.sharing.fetched import FetchedFolder
from peer.sharing.roots import Terms, tightened
from peer.storage import database
from peer.storage.home import Home
from protocol.codec import decode
from protocol.members.redeeming import Issued
from reputation.dealing import Dealing

T = TypeVar("T")


def save(home: Home, file: Path, *, force: bool) -> Saved:
    """A daemon may be running in the home. `force` replaces an earlier backup, and no other file."""
    if not (home.identity.exists() and home.database.exists()):
        raise VouchdError(f"No peer has run in {home.folder}, so there is nothing to back up. Check --home.")
    file = real(file)
    with archive.drafting(home, file, "peer", force=force) as scratch:
        peer, copy = archive.id_in(home), Home(scratch)
        if file.exists() and (damaged := home.damaged()):
            raise VouchdError(
                f"The database was damaged, so {file} may hold what it has lost.\n"
                f"Give another name, or first remove {damaged[-1]}."
            )
        archive.copy_database(home.database, copy.database)
        with closing(database.Database(copy.database)) as opened:
            _check_ledger(opened)
            _check_unshared(file, home, opened)
        parts = [home.identity, copy.database, *filter(Path.exists, [home.config])]
        archive.pack(file, "peer", parts, scratch, force=force)
    return {"id": peer, "file": str(file), "size": file.stat().st_size}


def restore(home: Home, file: Path, *, force: bool) -> Restored:
    with TemporaryDirectory(prefix="vouchd-") as scratch:
        checked = Home(Path(scratch))
        peer = archive.unpack(file, "peer", checked, checked.database, database.MIGRATIONS, [checked.config])
        with home.occupied():
            if home.identity.exists() and not force:
                raise VouchdError(
                    f"{home.folder} already has an identity.\nUse a new --home, or add --force to set its files aside."
                )
            _carry_over(home, checked)
            revoked = _revoke_invites(checked)
            # The identity comes last, so that a restore that was cut short can simply be run again.
            parts = [*filter(Path.exists, [checked.config]), checked.database, checked.identity]
            replaced = [home.identity, home.network, *database.files_of(home.database)]
            aside = archive.put_in_place(home, parts, replaced + [home.config] * checked.config.exists())
    return {"id": peer, "home": str(home.folder), "set_aside": aside, "revoked_invites": revoked}


def _check_ledger(copy: database.Database) -> None:
    try:
        copy.ledger(Settings())
    except Damaged:
        raise ValueError("the ledger is damaged") from None


def _check_unshared(file: Path, home: Home, copy: database.Database) -> None:
    for folder in map(path_of, copy.read("shares", bool)):
        if secrecy.exposes(folder, file, home.folder):
            raise UsageError(f"{folder} is shared, and a backup holds this peer's key. Choose a place outside it.")


def _carry_over(old: Home, new: Home) -> None:
    """What the replaced home restricted or withheld stays so. That home may be damaged in places."""
    for carry in (_carry_terms, _carry_confidences, _carry_copies) if old.database.exists() else ():
        with (
            suppress(VouchdError, sqlite3.Error),
            closing(database.reading(old.database)) as sql,
            closing(database.Database(new.database)) as restored,
        ):
            carry(sql, restored)


def _carry_terms(sql: sqlite3.Connection, restored: database.Database) -> None:
    """No share is opened again that has since been kept for friends, a higher layer or another community."""
    from peer.community.client import Tracker

    tops = (share.rstrip(b"/") for share in restored.read("shares", bool))
    older = {top: restored.get("share_terms", top, Terms) for top in tops}
    for share, terms in tightened(older, dict(_entries(sql, "share_terms", Terms))).items():
        restored.put("shares", share or b"/", True)
        restored.put("share_terms", share, terms)
    then, now = restored.get("state", b"community", Tracker), dict(_entries(sql, "state", Tracker)).get(b"community")
    if then and now and then.id != now.id and any(one.layer for one in restored.read("share_terms", Terms).values()):
        restored.put("state", b"community", None)


def _carry_confidences(sql: sqlite3.Connection, restored: database.Database) -> None:
    """What has since come from a share for friends or for a layer must not be shared onward, once it is rated again."""
    for key, one in _entries(sql, "dealings", Dealing):
        if one.confided and not restored.get("dealings", key, Dealing):
            restored.put("dealings", key, Dealing(one.file, one.name, one.offered, path=one.path, confided=True))


def _carry_copies(sql: sqlite3.Connection, restored: database.Database) -> None:
    """Downloads made since the backup must not pass for the user's own files, nor those since unshared come back."""
    for path, copy in _entries(sql, "copies", tuple[bytes, str]):
        restored.put("copies", path, copy)
    for path, how in _entries(sql, "withheld", str):
        restored.put("withheld", path, how)
    with restored.transaction(durable=True):
        # Unread, so that a damaged one is found at the next start, which then drops the shares.
        folders = sql.execute("SELECT * FROM entries WHERE book = 'fetched_folders'")
        restored.sql.executemany("INSERT OR IGNORE INTO entries VALUES (?, ?, ?)", folders)
        for place, folder in _entries(sql, "fetched_folders", FetchedFolder):
            if folder.withheld:
                restored.put("fetched_folders", place, folder)
        restored.sql.executemany("REPLACE INTO fetched VALUES (?, ?, ?, ?)", sql.execute("SELECT * FROM fetched"))


def _entries(sql: sqlite3.Connection, book: str, wanted: type[T]) -> Iterator[tuple[bytes, T]]:
    """Those of a book that can be read as `wanted`."""
    for key, value in sql.execute("SELECT key, value FROM entries WHERE book = ?", (book,)):
        with suppress(Violation):
            yield key, decode(value, wanted)


def _revoke_invites(home: Home) -> int:
    """One that was pending at the backup may have been used or revoked since."""
    with closing(database.Database(home.database)) as restored:
        issued = restored.read("invites", Issued)
        pending = [key for key, invite in issued.items() if invite.state(time.time()) == "pending"]
        for key in pending:
            restored.put("invites", key, replace(issued[key], revoked=True))
    return len(pending)
