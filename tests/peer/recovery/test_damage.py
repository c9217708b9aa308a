"""Damaged databases, and what else a home must survive."""

import os
import re
import sqlite3
import subprocess
import sys
import threading
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from benchmarks.kills import Ordeal
from config.errors import Damaged, VouchdError
from peer.conduct import Conduct
from peer.membership import Enrolment
from peer.recovery import damage as recovery
from peer.storage.database import MIGRATIONS, Database, files_of
from peer.storage.home import Home
from peer.system.files import lock
from peer.system.privacy import is_private
from peer.system.process import die
from protocol.codec import encode
from protocol.invite import Invite
from tests.manual import ROOT
from tests.peer.scenes import get_and_rate
from tests.systems import loosen
from vouchd.cli.client import Client

BLOCKED = bytes(range(20))
CLOSED = Enrolment(Invite(bytes(16), bytes(20), (), bytes(range(32))))


def overwrite(path, at, data):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(data)


def spoil(home, book):
    with closing(sqlite3.connect(home.database)) as sql, sql:
        assert sql.execute("UPDATE entries SET value = x'c1' WHERE book = ?", (book,)).rowcount


@pytest.fixture
def home(tmp_path):
    home = Home(tmp_path)
    home.network.write_bytes(encode(CLOSED))
    with closing(Database(home.database)) as database, database.transaction():
        database.put("state", b"network", CLOSED)
        database.put("shares", b"/music", True)
        for number in range(2000):
            database.put("stances", number.to_bytes(20), "blocked")
    return home


@pytest.mark.parametrize(
    ("harm", "least_kept"),
    [
        pytest.param(lambda path: overwrite(path, 0, b"garbage" * 20), 0, id="header"),
        pytest.param(lambda path: os.truncate(path, path.stat().st_size // 2), 500, id="truncated"),
        pytest.param(lambda path: os.truncate(path, 1), 0, id="one byte"),
        pytest.param(lambda path: (os.truncate(path, 0), files_of(path)[1].write_bytes(b"log")), 0, id="empty"),
        pytest.param(lambda path: overwrite(path, 20 * 4096, b"\xff" * 4 * 4096), 1000, id="pages"),
    ],
)
def test_damaged_database_is_set_aside_whole_and_the_network_stays_closed(home, harm, least_kept):
    harm(home.database)
    before = {path.name: path.read_bytes() for path in files_of(home.database) if path.exists()}
    with pytest.raises(Damaged) as found:
        recovery.check(home)
    report = recovery.set_aside(home, found.value)
    (aside,) = home.damaged()
    assert str(aside) in report
    assert {name: (aside / name).read_bytes() for name in before} == before
    recovery.check(home)
    with closing(Database(home.database)) as database:
        assert database.get("state", b"network", Enrolment) == CLOSED
        assert len(database.read("stances", str)) >= least_kept


def test_every_book_in_the_manual_is_kept_unless_it_can_be_built_again():
    table = (ROOT / "docs/reference/daemon.md").read_text(encoding="utf-8").partition("| Book | Key | Value |")[2]
    listed = set()
    for books, key in re.findall(r"^\| (`.+?) \| (.+?) \|", table, re.MULTILINE):
        listed.update(re.findall("`(.+?)`", key if books == "`state`" else books))
    books, state = recovery.worth_keeping()
    built_again = {"epoch", "scores", "members", "paillier", "tree", "acceptances", "unworded"}
    assert listed - built_again == {*books, *map(bytes.decode, state)}


def test_shares_are_dropped_when_nothing_tells_which_disk_they_were_on(home):
    with closing(Database(home.database)) as database:
        database.put("mounts", b"/music", "disk:inode:generation")
        database.put("state", b"map port", True)
    spoil(home, "mounts")
    recovery.set_aside(home, Damaged(home.database, "an entry cannot be read"))
    with closing(Database(home.database)) as database:
        assert (database.read("shares", bool), database.get("state", b"map port", bool)) == ({}, True)


def test_detached_start_reports_damage_on_the_terminal(home):
    overwrite(home.database, 0, b"garbage")
    vouchd = [Path(sys.executable).with_name("vouchd"), "--home", home.folder]
    ports = ["--listen", "127.0.0.1:0", "--api", "127.0.0.1:0"]
    started = subprocess.run([*vouchd, "run", "--detach", *ports], capture_output=True, text=True, check=True)
    Client(home).stop()
    assert str(home.damaged()[0]) in started.stderr


def test_newer_database_with_a_log_is_refused_untouched(home, tmp_path_factory):
    copy = Home(tmp_path_factory.mktemp("killed"))
    with closing(sqlite3.connect(home.database)) as sql:
        sql.execute(f"PRAGMA user_version = {len(MIGRATIONS) + 1}")
        for path in files_of(home.database)[:2]:
            (copy.folder / path.name).write_bytes(path.read_bytes())

    def state():
        return [(path.read_bytes(), path.stat().st_mtime_ns) for path in files_of(copy.database)[:2]]

    before = state()
    for attempt in (lambda: recovery.check(copy), lambda: Database(copy.database)):
        with pytest.raises(VouchdError, match="newer"):
            attempt()
    assert state() == before


def test_peer_keeps_its_id_network_and_blocks_through_damage_and_never_founds_another(cluster):
    alder = cluster.add("alder").start(closed=True)
    alder.client.post("block", peer=BLOCKED.hex())
    alder.offer("song", b"song")
    before = alder.status()
    alder.stop()
    spoil(alder.home, "state")
    status = alder.start().status()
    assert (status["id"], status["network"], status["closed"]) == (before["id"], before["network"], True)
    assert str(alder.home.damaged()[0]) in status["warnings"][0]
    assert [peer["stance"] for peer in alder.client.get("peers")["peers"]] == ["blocked"]

    alder.stop()
    alder.home.network.unlink()
    overwrite(alder.home.database, 0, b"garbage")
    for _ in range(2):
        with pytest.raises(VouchdError, match=r"restore.*--join"):
            alder.start()
        alder.await_end()


def test_kill_during_the_first_start_leaves_nothing_in_the_way(cluster):
    alder = cluster.add("alder")
    alder.home.database.touch()
    for draft in ("api-token.new", "daemon.new", "network.new"):
        (alder.home.folder / draft).write_text("half")
    (restoring := alder.home.folder / ".restoring-x").mkdir()
    alder.start()
    assert not alder.home.damaged()
    assert not restoring.exists()
    assert not list(alder.home.folder.glob("*.new"))


def test_asking_whether_a_daemon_runs_does_not_stop_one_from_starting(tmp_path):
    home = Home(tmp_path)
    with (tmp_path / "daemon.lock").open("w") as probe, ExitStack() as asking:
        asking.callback(probe.close)
        assert asking.enter_context(lock(probe.fileno(), shared=True))
        threading.Timer(0.05, asking.close).start()
        with home.occupied(), pytest.raises(VouchdError, match="already running"), home.occupied():
            pass


def test_secrets_are_private_and_unlogged_and_late_damage_stops_the_daemon(cluster):
    alder = cluster.add("alder", {"daemon.log_level": "debug"}).start(closed=True)
    birch = cluster.add("birch", {"daemon.log_level": "debug"}).start(invite := alder.client.get("invite")["invite"])
    alder.offer("song.txt", b"song")
    song = get_and_rate(birch, "song", "good")
    tab_token = birch.client.get("web")["url"].partition("token=")[2]
    birch.kill()
    home = birch.home
    files = [home.identity, home.token, home.network, home.log, home.history, *files_of(home.database)[:3]]
    assert all(map(is_private, files))
    for path in files:
        loosen(path)
    assert not any(map(is_private, files))
    birch.start()
    assert all(map(is_private, files))

    secret, logs = Invite.parse(invite).secret, alder.home.log.read_text() + home.log.read_text()
    keys = [path.read_text().strip() for peer in (alder, birch) for path in (peer.home.identity, peer.home.token)]
    assert not [text for text in (*keys, invite, tab_token, secret.hex(), repr(secret)) if text in logs]

    spoil(home, "dealings")
    with pytest.raises(VouchdError):
        birch.client.post("rate", hash=song["hash"], rating="bad")
    birch.await_end()
    assert str(home.damaged()[0]) in home.log.read_text()


def test_kill_between_naming_a_download_and_recording_it_neither_doubles_nor_shares_it(cluster):
    alder = cluster.add("alder").start()
    birch = cluster.add("birch")
    birch.conduct = dying_once_named
    alder.offer("song.txt", b"song")
    with pytest.raises(VouchdError, match="stopped answering"):
        birch.start(alder).client.post("get", what="song", to=str(birch.shared))
    birch.await_end()
    birch.conduct = alder.conduct
    birch.start().offer("own.txt", b"own")
    assert [download["state"] for download in birch.client.get("downloads")["downloads"]] == ["finished"]
    assert sorted(path.name for path in birch.shared.iterdir()) == ["own.txt", "song.txt"]
    assert birch.status()["shared_files"] == 1


def dying_once_named(library, ledger, notary):
    library.note_download = lambda path, file, good: die()
    return Conduct(library, ledger, notary)


def test_random_kills_lose_no_rating_and_leave_no_partial_file(cluster):
    ordeal = Ordeal(cluster)
    assert [fault for _ in range(3) for fault in ordeal.kill_once()] + ordeal.finish() == []
