"""Starting a home's daemon whenever its user logs in. It needs no running daemon."""

import hashlib
from collections.abc import Sequence

from config.errors import UsageError, VouchdError
from config.layers import InForce, load
from config.paths import raw
from peer.storage.home import Home
from peer.system import login
from peer.system.privacy import create_private


def _entries(home: Home) -> list[login.Entry]:
    return login.entries(f"vouchd-{hashlib.sha256(raw(home.folder)).hexdigest()[:8]}")


def place_of(home: Home) -> str | None:
    """Where the system has been told to, if it has."""
    return next((entry.place for entry in _entries(home) if entry.exists()), None)


def switch(home: Home, in_force: InForce, *, on: bool) -> tuple[str | None, list[str]]:
    """Returns the place, and the settings that are given there."""
    settings = _passing_settings(home, in_force) if on else []
    if on:
        _turn_on(home, settings)
    else:
        _turn_off(home)
    return place_of(home), settings


def _passing_settings(home: Home, in_force: InForce) -> list[str]:
    """Those from flags and the environment, which a start at login would otherwise lack, each as `key=value`."""
    settings = in_force.view()["settings"].items()
    passing = {key: one["value"] for key, one in settings if one["origin"] not in ("default", str(home.config))}
    downloads = in_force.settings.downloads.folder
    if not (home.is_usual or downloads) and home.downloads("") != Home(home.folder).downloads(""):
        passing["downloads.folder"] = home.downloads("")
    return [f"{key}={_spelt(value)}" for key, value in passing.items()]


def _spelt(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(value)
    return str(value).lower() if isinstance(value, bool) else str(value)


def _turn_on(home: Home, settings: Sequence[str]) -> None:
    if not home.network.exists():
        raise VouchdError(
            f"{home.folder} is in no network yet.\n"
            f"First run {home.command('run --detach')}, with --join if you have an invite."
        )
    # A mistake in it would stop the start where nobody sees why.
    load(home.config, {})
    where = [] if home.is_usual else ["--home", str(home.folder)]
    arguments = ["-P", "-m", "vouchd", *where, "run", "--existing", *(f"--set={setting}" for setting in settings)]
    if odd := next((argument for argument in arguments if not argument.isprintable()), None):
        raise UsageError(f"{odd!r} cannot be part of a command at login. Move a setting to config.toml.")
    best, *others = _entries(home)
    try:
        create_private(home.log)
        best.add(login.Job(arguments, "--detach", home.log))
        for other in others:
            other.remove()
    except OSError as error:
        raise VouchdError(f"Cannot write {best.place}: {error.strerror}.") from None


def _turn_off(home: Home) -> None:
    for entry in _entries(home):
        try:
            entry.remove()
        except OSError as error:
            raise VouchdError(f"Cannot remove {entry.place}: {error.strerror}.") from None
