"""Opens the dashboard in a graphical browser."""

import html
from contextlib import suppress

from peer.storage.home import Home
from peer.system.children import browser


def open_in_browser(home: Home, url: str) -> bool:
    """Other users can read a program's arguments, so the browser is given a private file that leads to `url`."""
    if not (opener := browser()):
        return False
    page = home.folder / "dashboard.html"
    page.unlink(missing_ok=True)
    home.secret(page, lambda: f'<!doctype html><meta http-equiv="refresh" content="0;url={html.escape(url)}">')
    with suppress(OSError):
        opener(page)
        return True
    return False
