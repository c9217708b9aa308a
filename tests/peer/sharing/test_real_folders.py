"""Awkward folders and names, through real daemons and the command line."""

import json
import os
import subprocess
import sys
import unicodedata
from contextlib import suppress
from pathlib import Path

import pytest

from config.errors import NoDaemon
from peer.storage.home import Home
from testbed.cluster import wait_for
from tests.peer.conducts import HOSTILE_NAMES, Misnaming, Stalling
from tests.peer.scenes import content, has_neighbours, outcomes, search, start_all
from tests.systems import ROOT_USER, not_on_windows
from vouchd.cli.client import Client
from vouchd.cli.main import main

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
# Root reads any file unless it gives that right up.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] if ROOT_USER else []
# The name on disk, words that find it, and the name that its download gets.
AWKWARD = [
    ("Crème.txt", "creme", "Crème.txt"),
    (unicodedata.normalize("NFD", "Brûlée.txt"), "brûlée", "Brûlée.txt"),
    ("東京の夜景.jpg", "夜景", "東京の夜景.jpg"),
    ("ภาษาไทยง่าย.txt", "ไทย", "ภาษาไทยง่าย.txt"),
    (unicodedata.normalize("NFD", "한국어.txt"), "한국", "한국어.txt"),
    ("كتاب.txt", "كتاب", "كتاب.txt"),
    ("latin caf\udce9.txt", "latin", "latin caf\ufffd.txt"),
    ("long" + "g" * 247 + ".txt", "long", "long" + "g" * 232 + ".txt"),
    ("語" * 85, "語", "語" * 80),
    ("Twin.txt", "twin", "Twin.txt"),
    ("twin.txt", "twin", "twin.txt"),
    ("CON.txt", "con", "CON_.txt"),
    ('what? "a*b": NEAR -c.', '"what" NEAR( -c*', "what_ _a_b__ NEAR -c"),
]


def in_ascii(home, *arguments):
    command = [*AS_A_USER, Path(sys.executable).with_name("vouchd"), "--home", home.folder, *arguments]
    done = subprocess.run(command, capture_output=True, env=os.environ | ASCII)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout.decode("ascii")


@pytest.fixture
def home(tmp_path):
    yield (home := Home(tmp_path / "zoë"))
    with suppress(NoDaemon):
        Client(home).stop()


@not_on_windows("it has neither these names nor an ASCII locale; tests/windows has its own")
def test_awkward_folder_is_shared_and_downloaded_in_an_ascii_locale(cluster, home, tmp_path):
    other = cluster.add("other").start()
    (share := tmp_path / "données").mkdir()
    for name, _, _ in AWKWARD:
        (share / name).write_bytes(os.fsencode(name))
    (share / "unreadable").touch(0)
    (share / "locked").mkdir(0)
    (share / "loop").symlink_to("loop")
    (share / "circle").symlink_to(".")
    (share / "out").symlink_to(other.home.folder)
    os.mkfifo(share / "pipe")
    (share / "empty").touch()
    os.utime(share / "empty", (0, 10**10))
    invite = f"> “{other.client.get('invite')['invite']}”\u200b see you"
    in_ascii(home, "run", "--detach", "--listen", "127.0.0.1:0", "--share", share, "--join", invite)
    client = Client(home)
    wait_for(lambda: not client.get("status")["indexing"], "the index")
    assert client.get("status")["shared_files"] == len(AWKWARD) + 1
    has_neighbours(other, 1)
    for name, words, saved in AWKWARD:
        shown = os.fsencode(name).decode(errors="replace")
        (result,) = [result for result in search(other, words) if result["name"] == shown]
        path = Path(other.client.post("get", what=result["hash"])["path"])
        assert (path.name, path.read_bytes()) == (saved, os.fsencode(name))

    other.offer("大阪 café.txt", b"osaka")
    assert "?? caf?.txt" in in_ascii(home, "search", "大阪")
    saved = json.loads(in_ascii(home, "--json", "get", "大阪", "--to", os.fsencode(tmp_path) + b"/caf\xe9"))["path"]
    assert Path(saved) == tmp_path / os.fsdecode(b"caf\xe9") / "大阪 café.txt"
    assert Path(saved).read_bytes() == b"osaka"
    assert "Traceback" not in home.log.read_text()


def test_hostile_names_stay_in_the_download_folder_and_are_not_shown_raw(cluster, tmp_path, monkeypatch, capsys):
    def shown(*arguments):
        monkeypatch.setattr(sys, "argv", ["vouchd", "--home", str(asker.home.folder), *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        assert ended.value.code == 0
        return "".join(capsys.readouterr())

    source, asker = cluster.add("source"), cluster.add("asker")
    source.conduct = Misnaming
    for number in range(len(HOSTILE_NAMES)):
        (source.shared / f"evil {number}").write_text(str(number))
    start_all(source, asker)
    wait_for(lambda: not source.status()["indexing"], "the index")
    (folder := tmp_path / "deep/down/loads").mkdir(parents=True)
    screen = shown("search", "evil")
    for file in (result["hash"] for result in search(asker, "evil")):
        screen += shown("get", file, "--force", "--to", str(folder)) + shown("why", file) + shown("rate", file, "bad")
    screen += shown("downloads") + asker.home.log.read_text()
    assert not {char for char in screen if unicodedata.category(char) in ("Cc", "Cf")} - {"\n"}
    saved = set(tmp_path.rglob("*evil*")) - set(source.shared.iterdir())
    assert [(path.parent, path.name.startswith(".")) for path in saved] == [(folder, False)] * len(HOSTILE_NAMES)


def test_source_whose_file_changes_mid_upload_is_not_blamed(cluster):
    source, asker = start_all(cluster.add("source", {"network.upload_limit": "1MiB"}), cluster.add("asker"))
    source.offer("film.avi", content(1) * 40)
    download = started(asker, "film")
    before = (path := source.shared / "film.avi").stat()
    with path.open("r+b") as file:
        file.write(content(1, seed=1) * 40)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    source.client.post("limit", up=0)
    wait_for(lambda: download()["state"] != "running", "the download to end")
    assert (download()["state"], outcomes(asker, source)) == ("waiting", (0, 0))


def test_source_blocked_mid_download_is_dropped(cluster):
    source, asker = (
        cluster.add("source"),
        cluster.add("asker", {"downloads.chunk_timeout": 600, "downloads.retries": 0}),
    )
    source.conduct = Stalling
    start_all(source, asker)
    source.offer("film.avi", content(6))
    download = started(asker, "film")
    asker.client.post("block", peer=source.id)
    wait_for(lambda: download()["state"] == "waiting", "the download to lose its source")
    assert outcomes(asker, source) == (0, 0)


def started(asker, words):
    def download():
        return asker.client.get("downloads")["downloads"][0]

    asker.client.post("get", what=words, wait=False)
    wait_for(lambda: download()["done_bytes"], "the first chunk")
    return download
