"""A peer on a Windows Python, driven from outside as its user would, with one on Linux."""

import json
import os
import subprocess
import unicodedata
from contextlib import closing
from pathlib import Path

import pexpect
import pytest
from playwright.sync_api import expect

from testbed.cluster import Cluster, wait_for
from tests.conftest import PATIENT
from tests.peer.scenes import browse, files_in, fill, folder_id, offer_all
from tests.peer.web.conftest import browser  # noqa: F401
from tests.peer.web.test_dashboard import visit
from tests.windows import wine

pytestmark = pytest.mark.skipif("VOUCHD_WINE" not in os.environ, reason="`make test-windows` runs it")

DEEP = "/".join(["d" * 90] * 4)
# A path on Linux, and where Windows keeps that file.
TO_WINDOWS = {
    "CON": "CON_",
    "aux.txt/nul.tar.gz": "aux_.txt/nul_.tar.gz",
    'what? "a*b": <c>|d.txt': "what_ _a_b__ _c__d.txt",
    "back\\slash/C:\\drive": "back_slash/C__drive",
    "R.E.M./ends with space ": "R.E.M/ends with space",
    "Twin.txt": "Twin.txt",
    "twin.txt": "twin (2).txt",
    "GIT~1/config": "GIT_1/config",
    "line\nbreak": "line_break",
    "latin caf\udce9": "latin caf\ufffd",
    unicodedata.normalize("NFD", "Brûlée.txt"): "Brûlée.txt",
    "東京/🐦 كتاب.txt": "東京/🐦 كتاب.txt",
    f"{DEEP}/deep.txt": f"{DEEP}/deep.txt",
    "x" * 255: "x" * 240,
}
TO_LINUX = ["Crème & 100% $x.txt", "東京/🐦 كتاب.txt", "it's [a] {b} ^c!.txt", "CRLF.txt", f"{DEEP}/deep.txt"]


def contents(paths):
    """With the bytes that a file in text mode would lose."""
    return {path: b"\r\n\x1a\n" + os.fsencode(path) * 9000 for path in paths}


class WindowsPeer:
    def __init__(self, folder):
        self.shared, self._home = folder / "geteilt é", ["--home", wine.windows_path(folder / "my home")]
        self.shared.mkdir()

    def command(self, *arguments):
        return wine.command("vouchd", *self._home, *arguments)

    def __call__(self, *arguments):
        # Wine's server would keep a pipe open for as long as the daemon runs, so only one line is read.
        options = {"env": wine.environment(), "stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(self.command("--json", *arguments), **options, stderr=subprocess.STDOUT) as process:
            line = process.stdout.readline()
        assert process.returncode == 0, line
        return json.loads(line)


@pytest.fixture(scope="module")
def peers(tmp_path_factory):
    with Cluster(folder := tmp_path_factory.mktemp("systems"), PATIENT) as cluster:
        linux, windows = cluster.add("linux").start(members_only=True), WindowsPeer(folder)
        offer_all(linux, {f"From Linux/{path}": data for path, data in contents(TO_WINDOWS).items()})
        fill(windows.shared / "From Windows", contents(TO_LINUX))
        options = "--listen", "127.0.0.1:0", "--share", wine.windows_path(windows.shared)
        windows.id = windows("run", "--detach", *options, "--join", linux.invite("windows"))["id"]
        try:
            wait_for(lambda: not windows("status")["indexing"], "the index")
            yield linux, windows
        finally:
            windows("stop")
    assert "Traceback" not in (log := (folder / "my home/vouchd.log").read_text() + linux.home.log.read_text()), log


def test_folder_of_awkward_names_goes_to_windows_and_comes_back(peers, tmp_path):
    linux, windows = peers
    got = windows("get", "from", "linux")
    saved = Path(got["path"].removeprefix("Z:").replace("\\", "/"))
    expected = dict(zip(TO_WINDOWS.values(), contents(TO_WINDOWS).values(), strict=True))
    assert files_in(saved) == expected
    windows("rate", got["hash"], "good")
    linux.client.post("unshare", folder=str(linux.shared))
    wait_for(lambda: "From Linux" in [one["name"] for one in browse(linux, windows)["entries"]], "it to be shared on")
    back = linux.client.post("get", what=folder_id(linux, windows, "From Linux"), to=str(tmp_path))
    assert files_in(back["path"]) == expected


def test_folder_of_awkward_names_goes_to_linux(peers):
    linux, windows = peers
    got = linux.client.post("get", what=folder_id(linux, windows, "geteilt é/From Windows"))
    assert files_in(got["path"]) == contents(TO_LINUX)


def test_shell_in_a_console_completes_fetches_and_takes_a_key(peers):
    linux, windows = peers
    linux.offer("Tide Tables.txt", b"tides")
    program, *arguments = windows.command("shell")
    with closing(pexpect.spawn(program, arguments, env=wine.environment(), timeout=60, encoding="utf-8")) as shell:
        for awaited, keys in (
            ("vouchd>", "sea\t"),
            ("rch", " tide\r"),
            ("reasons", "get 1\r"),
            ("later", "g"),
            ("Rated", "quit\r"),
        ):
            shell.expect(awaited)
            shell.send(keys)
        shell.expect(pexpect.EOF)
    assert windows("downloads")["downloads"][-1]["rating"] == "good"


def test_dashboard_shares_a_folder_by_its_windows_path(peers, browser, tmp_path):  # noqa: F811
    fill(tmp_path / "Fotos", {"heron.jpg": b"heron"})
    page = browser.new_page()
    page.goto(peers[1]("web")["url"])
    visit(page, "Shares")
    (field := page.locator("input[name=folder]")).fill(wine.windows_path(tmp_path / "Fotos"))
    field.press("Enter")
    expect(page.get_by_text("heron.jpg")).to_be_visible()
