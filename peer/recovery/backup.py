"""A home's identity, database and settings as one backup, and back. Everything here blocks."""

import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec.structs import replace

from config.errors import Damaged, UsageError, VouchdError
from config.paths import path_of, real
from config.settings import Settings
from peer.recovery import archive
from peer.recovery.receipts import Restored, Saved
from peer.sharing import secrecy
from peer.sharing.roots import Terms, tightened
from peer.storage import database
from peer.storage.home import Home
from protocol.codec import decode
from protocol.members.redeeming import Issued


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
            _carry_copies(home, checked)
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
