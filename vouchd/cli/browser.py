"""Opens the dashboard in a graphical browser."""

import html
import os
import shutil
import subprocess
import sys

from peer.storage.home import Home


def open_in_browser(home: Home, url: str) -> bool:
    """Other users can read a program's arguments, so the browser is given a private file that leads to `url`."""
    if not (opener := _opener()):
        return False
    page = home.folder / "dashboard.html"
    page.unlink(missing_ok=True)
    home.secret(page, lambda: f'<!doctype html><meta http-equiv="refresh" content="0;url={html.escape(url)}">')
    # Without a terminal, an opener that falls back on a text browser cannot take this one over.
    nowhere = subprocess.DEVNULL
    subprocess.Popen([opener, page.as_uri()], stdin=nowhere, stdout=nowhere, stderr=nowhere, start_new_session=True)
    return True


def _opener() -> str | None:
    if sys.platform == "darwin":
        return shutil.which("open")
    return shutil.which("xdg-open") if os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY") else None
