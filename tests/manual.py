"""Types the shell blocks of a page as its readers would, each with an account of their own."""

import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from config.errors import NoDaemon
from peer.storage.home import Home
from testbed.cluster import wait_for
from vouchd.cli.client import Client

ROOT = Path(__file__).parent.parent


def shell_blocks(page, heading=None):
    """The lines of each `sh` block on a page, or in one section of it."""
    text = (ROOT / page).read_text(encoding="utf-8")
    if heading:
        text = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [block.splitlines() for block in re.findall(r"^```sh\n(.*?)^```", text, re.MULTILINE | re.DOTALL)]


class Reader:
    def __init__(self, folder):
        folder.mkdir()
        self.folder, self.printed = folder, {}
        self.client = Client(Home(folder / ".local/share/vouchd"))
        self._environment = {
            "HOME": str(folder),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}",
            "PYTHONPATH": str(ROOT),
            "VOUCHD_NETWORK__LISTEN": "127.0.0.1:0",
            "VOUCHD_NETWORK__FLOOD_WAIT": "30",
        }

    def follow(self, block, blanks):
        """`blanks` says, for each word in capitals, how this reader finds what it stands for."""
        for line in block:
            typed = re.sub(r"\b[A-Z]{3,}\b", lambda blank: blanks[blank[0]](self), line)
            done = subprocess.run(
                typed, shell=True, cwd=self.folder, env=self._environment, capture_output=True, text=True, input=""
            )
            assert done.returncode == 0, f"{self.folder.name}: {typed}\n{done.stderr}"
            self.printed[line] = done.stdout
            with suppress(NoDaemon):
                wait_for(lambda: not self.client.get("status")["indexing"], "files to be indexed")

    def id_beside(self, name):
        """In the newest output that shows one."""
        shown = "".join(reversed(self.printed.values()))
        return re.search(rf"\b([0-9a-f]{{8}}) +{re.escape(name)}", shown)[1]

    def stop(self):
        for note in list(self.folder.rglob("daemon.json")):
            with suppress(NoDaemon):
                Client(Home(note.parent)).stop()
