"""A tracker under test, its operator, and a hand-made BitTorrent client."""

import hashlib
import http.client
import multiprocessing
import os
import signal
from contextlib import closing
from urllib.parse import quote_from_bytes, urlsplit

from fastbencode import bdecode, bencode
from msgspec.structs import replace

from config.settings import Settings
from peer.storage.home import Home
from testbed.cluster import wait_for
from tracker import server
from tracker.metainfo import Metainfo
from tracker.state import State

MIB = 1 << 20


def torrent_file(name="film", size=100 * MIB, private=1):
    pieces = hashlib.sha1(name.encode()).digest() * -(-size // (16 * MIB))
    info = {b"name": name.encode(), b"length": size, b"piece length": 16 * MIB, b"pieces": pieces, b"private": private}
    return bencode({b"announce": b"http://elsewhere/secret", b"info": info})


def serve(home, settings):
    server.run(home, settings, lambda: None, log_to_file=True)


class Site:
    def __init__(self, folder):
        self.home, self.passkeys = Home(folder), []
        self.settings = replace(Settings().tracker, listen="127.0.0.1:0")
        self.state = State(self.home, self.settings)

    def start(self, **changes):
        self.settings = replace(self.settings, **changes)
        arguments = self.home, Settings(tracker=self.settings)
        self.process = multiprocessing.get_context("forkserver").Process(target=serve, args=arguments)
        self.process.start()
        running = wait_for(self.home.running, "the tracker")
        self.settings = replace(self.settings, listen=f"127.0.0.1:{running['port']}")
        self.port = running["port"]
        return self

    def stop(self, number=signal.SIGTERM):
        if self.process.is_alive():
            os.kill(self.process.pid, number)
        self.process.join()
        (self.home.folder / "daemon.json").unlink(missing_ok=True)

    def members(self, *names):
        added = [self.state.members.add(name) for name in names]
        self.passkeys += [member.passkey for member in added]
        return added

    def torrent(self, name="film", layer=1, provider=None):
        self.state.torrents.add(metainfo := Metainfo.parse(torrent_file(name)), layer, provider)
        return metainfo.hash

    def account(self, member):
        return self.state.members.account(member.id)

    def fetch(self, url, method="GET", body=None, headers=None):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port)) as connection:
            parts = urlsplit(url)
            connection.request(method, f"{parts.path}?{parts.query}", body, headers or {})
            response = connection.getresponse()
            return response.status, response.read()

    def announce(self, member, info_hash, headers=None, **given):
        fields = {"info_hash": quote_from_bytes(info_hash), "peer_id": member.passkey[:20], "port": 6881 + member.id}
        query = "&".join(f"{key}={value}" for key, value in (fields | {"left": 1} | given).items())
        status, body = self.fetch(f"/announce/{member.passkey}?{query}", headers=headers)
        assert status == 200
        return bdecode(body)

    def scrape(self, member, *hashes):
        """It also has the tracker write what it holds in memory."""
        query = "&".join(f"info_hash={quote_from_bytes(one)}" for one in hashes)
        return bdecode(self.fetch(f"/scrape/{member.passkey}?{query}")[1])

    def exchange(self, seeder, leecher, info_hash, uploaded=100 * MIB, downloaded=100 * MIB):
        for member, left in ((seeder, 0), (leecher, 1)):
            self.announce(member, info_hash, event="started", left=left)
        self.announce(seeder, info_hash, left=0, uploaded=uploaded)
        self.announce(leecher, info_hash, left=0, downloaded=downloaded, event="completed")
        self.scrape(seeder, info_hash)
