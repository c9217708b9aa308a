"""Finding that the database is damaged, setting it aside, and keeping what can still be read."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from config.errors import Damaged, StorageError, Violation
from peer.downloads.record import Download
from peer.downloads.wishes import Wish
from peer.membership import Enrolment
from peer.net.addressbook import Known
from peer.sharing.fetched import FetchedFolder
from peer.sharing.roots import Terms
from peer.storage.database import LEDGER_BOOKS, Database, check_version, files_of, reading
from peer.storage.home import Home
from peer.system.syncing import sync
from protocol.codec import decode
from protocol.members.expulsions import Notice
from protocol.members.messages import Decree
from protocol.members.redeeming import Issued
from reputation.dealing import Dealing

_GUARDS = "copies", "fetched_folders", "share_terms", "mounts"
"""The books that tell which files in a share are unjudged downloads, whom it is kept for, and which disk it is on."""


def check(home: Home) -> None:
    """Raises `Damaged`, and changes nothing."""
    path, log, *_ = files_of(home.database)
    if not _size(path):
        # SQLite would take it for a new database, and delete its log.
        if _size(log) or home.network.exists():
            raise Damaged(path, "it is empty or missing")
        return
    with closing(reading(path)) as sql:
        version = check_version(sql)
        if sql.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise Damaged(path, "its pages do not fit together")
        enrolment = "SELECT 1 FROM entries WHERE book = 'state' AND key = ?"
        try:
            enrolled = version and sql.execute(enrolment, (b"network",)).fetchone()
        except StorageError:
            raise
        except sqlite3.OperationalError as error:
            raise Damaged(path, str(error)) from None
    if home.network.exists() and not enrolled:
        raise Damaged(path, "it has lost its network")


def set_aside(home: Home, damage: Damaged) -> str:
    """Put what can be read into a new database, and say what was done. No other connection may be open."""
    draft = home.folder / "salvage.db"
    try:
        for stale in files_of(draft):
            stale.unlink(missing_ok=True)
        with closing(Database(draft)) as fresh, fresh.transaction(durable=True):
            kept = _salvage(home, fresh)
        aside = Path(mkdtemp(prefix=time.strftime("damaged-%Y%m%d-%H%M%S-"), dir=home.folder))
        for path in filter(Path.exists, files_of(home.database)):
            path.rename(aside / path.name)
        draft.rename(home.database)
        sync(home.folder)
    except OSError as error:
        raise StorageError(f"{damage.finding}, and cannot be set aside: {error.strerror}.") from None
    return f"{damage.finding}. It is now in {aside}; the identity and {kept} of its entries were kept."


def worth_keeping() -> tuple[dict[str, Any], dict[bytes, Any]]:
    """The type of each book, and of each entry of `state`, that neither the disk nor other peers can supply again."""
    from peer.community.client import Tracker
    from peer.community.messages import MarkSource

    books: dict[str, Any] = {
        **LEDGER_BOOKS,
        "dealings": Dealing,
        "marks": MarkSource,
        "contacts": Known,
        "forgotten": bool,
        "hosts": bool,
        "invites": Issued,
        "notices": Notice,
        "decrees": Decree,
        "shares": bool,
        "share_terms": Terms,
        "mounts": str,
        "downloads": Download,
        "wishes": Wish,
        "download_folders": bytes,
        "copies": tuple[bytes, str],
        "fetched_folders": FetchedFolder,
        "withheld": str,
    }
    state: dict[bytes, Any] = {
        b"network": Enrolment,
        b"community": Tracker,
        b"relay": tuple[int, int],
        b"map port": bool,
        b"folder news": bool,
    }
    return books, state


def _salvage(home: Home, fresh: Database) -> int:
    books, state = worth_keeping()
    with suppress(OSError, Violation):
        fresh.put("state", b"network", decode(home.network.read_bytes(), Enrolment))
    guard_lost = False
    for row in _rows(home.database, "SELECT book, key, value FROM entries"):
        if row is None:
            guard_lost = True
            continue
        book, key, value = row
        if wanted := state.get(key) if book == "state" else books.get(book):
            try:
                fresh.put(book, bytes(key), decode(value, wanted))
            except (Violation, TypeError):
                guard_lost |= book in _GUARDS
    if fresh.read("fetched_folders", FetchedFolder):
        for row in _rows(home.database, "SELECT * FROM fetched"):
            if row is None:
                guard_lost = True
            else:
                fresh.sql.execute("INSERT OR IGNORE INTO fetched VALUES (?, ?, ?, ?)", row)
    if guard_lost:
        fresh.sql.execute("DELETE FROM entries WHERE book IN ('shares', 'share_terms', 'mounts')")
    return int(fresh.sql.execute("SELECT count(*) FROM entries").fetchone()[0])


def _rows(path: Path, select: str) -> Iterator[Any]:
    """From the front up to the damage, which shows as None, and then from the back."""
    for order in ("ASC", "DESC") if _size(path) else ():
        with suppress(Damaged, sqlite3.DatabaseError), closing(reading(path)) as sql:
            # This makes SQLite read a file that is shorter than its header says.
            sql.execute("PRAGMA writable_schema = ON")
            yield from sql.execute(f"{select} ORDER BY rowid {order}")
            return
        yield None


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
