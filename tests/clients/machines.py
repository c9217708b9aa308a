"""People with a machine each, who type commands and use the tracker's pages."""

import html
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlencode, urljoin
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

from testbed.cluster import wait_for
from tests.manual import ROOT
from tests.peer.net import lab

SERVERS = "transmission-daemon", "qbittorrent-nox", "nginx"


class Machine:
    def __init__(self, folder, internet, address):
        self.folder, self.address, self._servers = folder, address, []
        self._namespace = internet.host(folder.name, address)
        (folder / "Downloads").mkdir(parents=True)
        (settings := folder / ".config/qBittorrent").mkdir(parents=True)
        (settings / "qBittorrent.conf").write_text("[LegalNotice]\nAccepted=true\n")
        unpacked = Path(os.environ["VOUCHD_CLIENTS"], "usr")
        path = os.pathsep.join(map(str, (Path(sys.executable).parent, unpacked / "bin", unpacked / "sbin", os.defpath)))
        self._place = {"cwd": folder, "env": {"HOME": str(folder), "PATH": path, "PYTHONPATH": str(ROOT)}}
        self._browser = build_opener(ProxyHandler({}), HTTPCookieProcessor())

    def type(self, line, check=True):
        """What it prints. A server is left running."""
        with lab.inside(self._namespace):
            if (words := shlex.split(line))[0] in SERVERS:
                with (self.folder / f"{words[0]}.log").open("a") as log:
                    self._servers.append(subprocess.Popen(words, stdout=log, stderr=log, **self._place))
                return ""
            done = subprocess.run(words, capture_output=True, text=True, **self._place)
        assert not (check and done.returncode), f"{line}\n{done.stdout}{done.stderr}"
        return done.stdout.strip()

    def start_transmission(self):
        self.type("transmission-daemon --foreground")
        wait_for(lambda: "Sum" in self.type("transmission-remote --list", check=False), "Transmission")

    def save_torrent_file(self, announce, name):
        """Sign in, pick the torrent of that name, and download its file."""
        front = announce.partition("announce/")[0]
        with lab.inside(self._namespace):
            page = self._browser.open(f"{front}sign-in", urlencode({"passkey": announce}).encode()).read()
            for label in (f"<bdi>{name}", "Download the torrent file"):
                link = html.unescape(re.search(f'href="([^"]*)">{re.escape(label)}', page.decode())[1])
                page = self._browser.open(urljoin(front, link)).read()
        (self.folder / f"{name}.torrent").write_bytes(page)

    def stop(self):
        self.type("vouchd tracker stop", check=False)
        for server in self._servers:
            server.terminate()
        for server in self._servers:
            try:
                server.wait(5)
            except subprocess.TimeoutExpired:
                server.kill()
                server.wait()
