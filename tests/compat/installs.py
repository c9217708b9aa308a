"""Peers and trackers that run as installed programs, of a release or of this tree."""

import json
import os
import subprocess
import sys
from contextlib import closing, suppress
from functools import cached_property
from http.client import HTTPConnection
from pathlib import Path

from config.errors import NoDaemon
from peer.storage.home import Home
from testbed import ports
from testbed.cluster import Daemon
from tests.conftest import PATIENT
from vouchd.cli.client import Client


class Install:
    def __init__(self, prefix):
        self.prefix = Path(prefix)

    def run(self, program, *arguments):
        """Outside the checkout, so that a release can import nothing of this tree's."""
        command = [self.prefix / "bin" / program, *map(str, arguments)]
        return subprocess.run(command, cwd="/", env={"PATH": os.defpath}, capture_output=True, text=True, input="")

    def testbed(self, *arguments):
        return json.loads(self.run("vouchd-testbed", "--json", *arguments).stdout)

    @cached_property
    def description(self):
        done = self.run("python", "-I", Path(__file__).with_name("describe.py"))
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)


CURRENT = Install(sys.prefix)
RELEASES = [Install(prefix) for prefix in os.environ.get("VOUCHD_RELEASES", "").split()]


class Peer:
    """Its home is written by its `install` alone. Set another between two runs to upgrade it."""

    invite, offer, status = Daemon.invite, Daemon.offer, Daemon.status

    def __init__(self, folder, install, settings):
        self.name, self.install, self.home, self.shared = folder.name, install, Home(folder / "home"), folder / "shared"
        self.settings = {"network.listen": ports.kept(), "daemon.log_level": "debug", **PATIENT, **settings}
        self.client = Client(self.home)
        self.shared.mkdir(parents=True)

    def attempt(self, *arguments):
        done = self.install.run("vouchd", "--home", self.home.folder, "--json", *arguments)
        return done.returncode, json.loads(done.stdout)

    def vouchd(self, *arguments):
        status, answer = self.attempt(*arguments)
        assert status == 0, answer
        return answer

    def fetch(self, route):
        token = self.home.token.read_text().strip()
        with closing(HTTPConnection(self.status()["api"])) as connection:
            connection.request("GET", route, headers={"Authorization": f"Bearer {token}"})
            return connection.getresponse().read().decode()

    def start(self, *options):
        status = self.vouchd("run", "--detach", *options, *(f"--set={k}={v}" for k, v in self.settings.items()))
        self.id, self.settings["network.listen"] = status["id"], status["listen"]
        return self

    def found(self, *options):
        return self.start("--name", self.name, "--share", self.shared, *options)

    def join(self, inviter):
        return self.found("--join", inviter.client.get("invite")["invite"])

    def stop(self):
        with suppress(NoDaemon):
            self.client.stop()
        if self.home.inner("tracker").running():
            self.vouchd("tracker", "stop")
