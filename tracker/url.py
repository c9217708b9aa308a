"""The address at which members reach the tracker, as `tracker.url` gives it."""

import re

from config.errors import UsageError

_URL = re.compile(r"(?P<scheme>[^:/\s]*)://(?P<host>[^\s/?#]*)(?P<path>.*)", re.DOTALL)
_PATH = re.compile(r"(/(?!\.+(/|$))[\w.~-]+)*", re.ASCII)


def checked_url(setting: str) -> str:
    """Without a slash at its end. Empty if none is set."""
    if not (url := setting.strip().rstrip("/")):
        return ""
    if not (parts := _URL.fullmatch(url)) or parts["scheme"].lower() not in ("http", "https") or not parts["host"]:
        advice = "Start it with http:// or https:// and a host name"
    elif not _PATH.fullmatch(parts["path"]):
        advice = "After the host, write only a path of letters, digits and - . _ ~"
    else:
        return f"{parts['scheme'].lower()}://{parts['host']}{parts['path']}"
    raise UsageError(f"tracker.url cannot be {setting!r}. {advice}, as in https://example.org/tracker.")


def path_of(url: str) -> str:
    """What a checked URL has after its host, which every link must start with."""
    return parts["path"] if (parts := _URL.fullmatch(url)) else ""
