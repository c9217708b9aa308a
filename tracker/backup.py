"""A tracker's key, database, rules and settings as one file, and back."""

import json
import re
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypedDict

from msgspec.structs import asdict

from config import layers
from config.errors import StorageError, VouchdError
from config.paths import real
from config.settings import Tracker
from config.text import read_text, read_toml
from peer.daemon import identity_in
from peer.recovery import archive
from peer.recovery.receipts import Saved
from peer.storage import database
from peer.storage.durable import write_private
from peer.storage.home import Home
from tracker.schema import MIGRATIONS
from tracker.state import DATABASE, RULES

_HEADING = re.compile(r"^[ \t]*\[ *tracker *\].*", re.MULTILINE)
_COUNTED = {
    "members": "members WHERE passkey IS NOT NULL",
    "torrents": "torrents",
    "posts": "posts WHERE text != ''",
    "marks": "marks",
    "donations": "donations",
}


class Restored(TypedDict):
    id: str
    home: str
    set_aside: str | None
    counts: dict[str, int]
    settings_left: list[str]
    """The backup's settings that were not taken, as lines of TOML, since the home sets them otherwise."""


def save(home: Home, settings: Tracker, file: Path, *, force: bool) -> Saved:
    """The tracker may be running."""
    if not (home.folder / DATABASE).exists():
        raise VouchdError(f"There is no tracker in {home.folder}, so there is nothing to back up. Check --home.")
    file, tracker = real(file), identity_in(home).id.hex()
    with archive.drafting(home, file, "tracker", force=force) as scratch:
        archive.copy_database(home.folder / DATABASE, scratch / DATABASE)
        (config := Home(scratch).config).write_text(_section(_lines(settings, Tracker()).values()), encoding="utf-8")
        parts = [home.identity, scratch / DATABASE, config, *filter(Path.exists, [home.folder / RULES])]
        archive.pack(file, "tracker", parts, scratch, force=force)
    return {"id": tracker, "file": str(file), "size": file.stat().st_size}


def restore(home: Home, config: Path, file: Path, *, force: bool) -> Restored:
    """`config` is the settings file, which the tracker shares with a peer in the same home."""
    with TemporaryDirectory(prefix="vouchd-") as scratch:
        checked = Home(Path(scratch))
        stored, rules = checked.folder / DATABASE, checked.folder / RULES
        tracker = archive.unpack(file, "tracker", checked, stored, MIGRATIONS, [rules, checked.config])
        counts, settings = _counts(stored), layers.load(checked.config, {}).settings.tracker
        with home.occupied("tracker stop"):
            if not (force or _is_vacant(home)):
                raise VouchdError(
                    f"{home.folder} already holds a tracker.\nUse a new --home, or add --force to set its files aside."
                )
            # The settings come first, since under another `floor` the next command could remove members.
            left = _carry_settings(settings, config)
            parts = [*filter(Path.exists, [rules]), checked.identity, stored]
            replaced = [home.folder / part.name for part in parts[:-1]] + database.files_of(home.folder / DATABASE)
            aside = archive.put_in_place(home, parts, replaced)
    return {"id": tracker, "home": str(home.folder), "set_aside": aside, "counts": counts, "settings_left": left}


def _counts(stored: Path) -> dict[str, int]:
    with closing(database.reading(stored)) as sql:
        return {noun: sql.execute(f"SELECT count(*) FROM {rows}").fetchone()[0] for noun, rows in _COUNTED.items()}


def _is_vacant(home: Home) -> bool:
    """Any command makes an empty database, which is no reason to ask for --force."""
    try:
        return not (home.folder / DATABASE).exists() or not any(_counts(home.folder / DATABASE).values())
    except (StorageError, sqlite3.Error):
        return False


def _lines(settings: Tracker, base: Tracker) -> dict[str, str]:
    """By key and as TOML, the values in which `settings` departs from `base`."""
    departures = {key: value for key, value in asdict(settings).items() if value != getattr(base, key)}
    return {key: f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in departures.items()}


def _section(lines: Iterable[str]) -> str:
    return "\n".join(["[tracker]", *lines, ""])


def _carry_settings(settings: Tracker, config: Path) -> list[str]:
    """Add those that the file does not set. Gives those in which it still differs."""
    text, own = (read_text(config), read_toml(config).get("tracker")) if config.exists() else ("", None)
    if lines := [line for key, line in _lines(settings, Tracker()).items() if key not in (own or ())]:
        if own is None:
            text = f"{text.rstrip()}\n\n{_section(lines)}".lstrip()
        else:
            text = _HEADING.sub(lambda heading: "\n".join([heading[0], *lines]), text, count=1)
        write_private(real(config), text.encode())
    return list(_lines(settings, layers.load(config, {}).settings.tracker).values())
