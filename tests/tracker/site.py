"""A tracker under test, its operator, and a hand-made BitTorrent client."""

import hashlib
import http.client
import io
import json
import multiprocessing
import os
import re
import signal
import socket
from contextlib import closing, redirect_stderr, redirect_stdout
from functools import partial
from urllib.parse import quote_from_bytes, urlencode, urlsplit

import pytest
from fastbencode import bdecode, bencode
from msgspec.structs import replace

from config.settings import Settings
from peer.storage.home import Home
from testbed import ports
from testbed.cluster import wait_for
from tracker import server
from tracker.metainfo import Metainfo
from tracker.state import State
from vouchd.cli.app import app
from vouchd.cli.invoke import invoke

MIB = 1 << 20
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


def torrent_file(name="film", size=100 * MIB, private=1):
    pieces = hashlib.sha1(name.encode()).digest() * -(-size // (16 * MIB))
    info = {b"name": name.encode(), b"length": size, b"piece length": 16 * MIB, b"pieces": pieces, b"private": private}
    return bencode({b"announce": b"http://elsewhere/secret", b"info": info})


def made_by_libtorrent(path, version="hybrid", piece_length=1 << 18):
    libtorrent = pytest.importorskip("libtorrent", reason="libtorrent has no wheel for this Python")
    flags = getattr(libtorrent.create_torrent, version, 0)
    made = libtorrent.create_torrent(libtorrent.list_files(str(path)), piece_length, flags)
    made.set_priv(True)
    libtorrent.set_piece_hashes(made, str(path.parent))
    return libtorrent.bencode(made.generate())


def endpoint(member, host="127.0.0.1"):
    """Where `Site.announce` puts a member's client."""
    return socket.inet_pton(socket.AF_INET6 if ":" in host else socket.AF_INET, host) + (6881 + member.id).to_bytes(2)


def operator(home, *arguments, status=0, as_json=True):
    """What a `vouchd tracker` command prints: its JSON, its text, or its complaint. It runs in this process."""
    as_json, line = as_json and not status, ["--home", str(home), "tracker", *map(str, arguments)]
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(io.StringIO()) as complained:
        assert invoke(app, "vouchd", line, as_json, as_json=as_json) == status, complained.getvalue()
    return complained.getvalue() if status else json.loads(printed.getvalue()) if as_json else printed.getvalue()


class Site:
    def __init__(self, folder):
        self.home, self.passkeys = Home(folder), []
        self.settings = replace(Settings().tracker, listen=ports.kept())
        self.state = State(self.home, self.settings)

    def start(self, **changes):
        self.settings = replace(self.settings, **changes)
        # Nothing of the tests is passed, or the new process would spend half its start on importing them.
        serve = partial(server.run, self.home, Settings(tracker=self.settings), int, log_to_file=True)
        self.process = multiprocessing.get_context("forkserver").Process(target=serve)
        self.process.start()
        self.port = wait_for(self.home.running, "the tracker")["port"]
        return self

    def stop(self, number=signal.SIGTERM):
        if self.process.is_alive():
            os.kill(self.process.pid, number)
        self.process.join()
        (self.home.folder / "daemon.json").unlink(missing_ok=True)

    def restart(self, number=signal.SIGTERM, **changes):
        self.stop(number)
        return self.start(**changes)

    def operator(self, *arguments, **options):
        return operator(self.home.folder.parent, *arguments, **options)

    def log(self):
        return self.home.log.read_text()

    def members(self, *names):
        added = [self.state.members.add(name) for name in names]
        self.passkeys += [member.passkey for member in added]
        return added

    def torrent(self, name="film", layer=1, provider=None):
        self.state.torrents.add(metainfo := Metainfo.parse(torrent_file(name)), layer, provider)
        return metainfo.hash

    def account(self, member):
        return self.state.members.account(member.id)

    def file(self, member, info_hash):
        return self.state.torrents.file(self.state.torrents.get(info_hash), self.state.announce_url(member))

    def respond(self, url, method="GET", body=None, headers=None):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port)) as connection:
            parts = urlsplit(url)
            connection.request(method, f"{parts.path}?{parts.query}", body, headers or {})
            response = connection.getresponse()
            return response, response.read()

    def fetch(self, *arguments, **options):
        response, body = self.respond(*arguments, **options)
        return response.status, body

    def submit(self, path, fields, headers=None):
        return self.respond(path, "POST", urlencode(fields), FORM | (headers or {}))

    def session(self, member):
        response, _ = self.submit("/sign-in", {"passkey": member.passkey})
        return {"Cookie": response.headers["Set-Cookie"].partition(";")[0]}

    def page(self, member, path):
        return self.fetch(path, headers=self.session(member))[1].decode()

    def token(self, member):
        return re.search(r'name="token" value="(\w+)"', self.page(member, "/me"))[1]

    def post(self, member, path, **fields):
        response, body = self.submit(path, fields | {"token": self.token(member)}, self.session(member))
        return response.status, body.decode()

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

    def counts(self, member, info_hash):
        scraped = self.scrape(member, info_hash)[b"files"][info_hash]
        return scraped[b"complete"], scraped[b"incomplete"]

    def exchange(self, seeder, leecher, info_hash, uploaded=100 * MIB, downloaded=100 * MIB):
        for member, left in ((seeder, 0), (leecher, 1)):
            self.announce(member, info_hash, event="started", left=left)
        self.announce(seeder, info_hash, left=0, uploaded=uploaded)
        self.announce(leecher, info_hash, left=0, downloaded=downloaded, event="completed")
        self.scrape(seeder, info_hash)
