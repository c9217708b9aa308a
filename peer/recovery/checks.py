"""The form of `vouchd doctor`'s findings, and those checks that need no daemon. They block."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal, TypedDict

from config import layers
from config.display import size
from config.errors import UsageError
from config.settings import Settings
from peer.storage.home import Home
from peer.system.privacy import is_private

_ROOM_FOR_DATABASE = 100 << 20


class Check(TypedDict):
    name: str
    state: Literal["ok", "note", "problem"]
    """A `note` is worth knowing, and may need nothing done."""
    findings: list[str]
    """What was found, and what to do about it."""


class Checkup(TypedDict):
    checks: list[Check]
    problems: int


def check(name: str, fine: str, problems: Iterable[str] = (), notes: Iterable[str] = ()) -> Check:
    problems, notes = list(filter(None, problems)), list(filter(None, notes))
    return {
        "name": name,
        "state": "problem" if problems else "note" if notes else "ok",
        "findings": problems + notes or [fine],
    }


def checkup(*checks: Check) -> Checkup:
    return {"checks": list(checks), "problems": sum(one["state"] == "problem" for one in checks)}


def of_settings(home: Home) -> Check:
    """As the next start would find them."""
    try:
        layers.load(home.config, os.environ)
    except UsageError as error:
        return check("settings", "", [str(error)])
    return check("settings", "They can be read.")


def of_disks(home: Home, settings: Settings, troubles: Iterable[str] = ()) -> Check:
    downloads, problems, free = home.downloads(settings.downloads.folder), list(troubles), []
    for folder in home.damaged():
        problems.append(damage_in(folder))
    for folder, purpose in ((home.folder, "its database"), (downloads, "downloads")):
        there = next(filter(os.path.exists, (folder, *folder.parents)), folder)
        if not (there.is_dir() and os.access(there, os.W_OK)):
            why = "cannot be written to. Check its disk and permissions" if there.is_dir() else "is not a folder"
            problems.append(f"{folder} is meant for {purpose}, but {'it' if there == folder else there} {why}.")
            continue
        space = shutil.disk_usage(there)
        free.append(f"{size(space.free)} free for {purpose}")
        if folder is downloads and space.free < (reserve := settings.limits.disk_free * space.total):
            problems.append(
                f"The disk of {folder} has {size(space.free)} free, and downloads leave {size(reserve)} of it alone. "
                "Make room, choose another downloads.folder, or lower limits.disk_free."
            )
        elif space.free < _ROOM_FOR_DATABASE:
            problems.append(f"The disk of {folder} has only {size(space.free)} free. Make room.")
    return check("disks", f"{', and '.join(free)}.", dict.fromkeys(problems))


def damage_in(folder: Path) -> str:
    return (
        f"A damaged database was set aside in {folder}, so ratings, blocks and shares may be missing. "
        "Check them or `vouchd restore` a backup; then remove that folder."
    )


def of_keys(home: Home) -> Check:
    def exposed() -> Iterator[str]:
        for path in (home.identity, home.network, home.token, home.database):
            with suppress(OSError):
                if not is_private(path):
                    yield path.name

    advice = (
        "Restart the peer, which mends that. If it stays, that disk keeps no permissions: move the home to another."
    )
    names = ", ".join(exposed())
    problems = [f"Other users of this machine can read {names} in {home.folder}. {advice}"] if names else []
    return check("keys", "Only you can read them.", problems)
