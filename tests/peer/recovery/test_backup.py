import json
import sqlite3
import zipfile
from contextlib import closing

import pytest

from config.errors import VouchdError
from config.paths import raw
from peer.daemon import identity_in
from peer.recovery.backup import restore, save
from peer.storage.database import Database
from peer.storage.home import Home
from peer.system.privacy import is_private
from testbed.cluster import wait_for
from tests.peer.scenes import friends, get_and_rate, outcomes
from tests.systems import link


def make_home(folder, note):
    folder.mkdir()
    identity_in(home := Home(folder))
    home.config.write_text(f"# {note}\n")
    with closing(Database(home.database)) as database:
        database.put("state", b"note", note)
    return home


def state_of(home):
    with closing(Database(home.database)) as database:
        return home.identity.read_text(), home.config.read_text(), database.get("state", b"note", str)


def rewrite(file, changes):
    """None removes a member."""
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()} | changes
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            if data is not None:
                archive.writestr(name, data)


@pytest.fixture
def old(tmp_path):
    return make_home(tmp_path / "old", "old")


@pytest.fixture
def new(tmp_path):
    return Home(tmp_path / "new")


@pytest.fixture
def file(tmp_path, old):
    save(old, tmp_path / "peer.zip", force=False)
    return tmp_path / "peer.zip"


def test_backup_and_restored_files_are_private_and_nothing_else_is_left(tmp_path, old, new, file):
    assert restore(new, file, force=False)["id"] == identity_in(old).id.hex()
    assert all(map(is_private, (file, new.identity, new.database)))
    assert state_of(new) == state_of(old)
    assert list(tmp_path.rglob(".*")) == []


def test_backup_holds_what_is_still_in_the_journal_and_no_open_transaction(tmp_path, old, new):
    with closing(Database(old.database)) as database:
        database.put("state", b"note", "committed")
        with database.transaction():
            database.put("state", b"note", "half done")
            save(old, tmp_path / "live.zip", force=False)
    restore(new, tmp_path / "live.zip", force=False)
    assert state_of(new)[2] == "committed"


def test_only_an_earlier_backup_is_replaced_and_only_by_force(old, file):
    before, first = state_of(old), file.stat().st_ino
    with pytest.raises(VouchdError, match="--force"):
        save(old, file, force=False)
    for other in (old.identity, old.folder):
        with pytest.raises(VouchdError, match="not a backup"):
            save(old, other, force=True)
    assert (state_of(old), file.stat().st_ino) == (before, first)
    save(old, file, force=True)
    assert file.stat().st_ino != first


@pytest.mark.parametrize("place", ["shared", "shared/below", "link"])
def test_backup_is_not_written_into_a_share(tmp_path, old, place):
    (tmp_path / "shared/below").mkdir(parents=True)
    link(tmp_path / "link", "shared")
    with closing(Database(old.database)) as database:
        database.put("shares", raw(tmp_path / "shared"), True)
    with pytest.raises(VouchdError, match="is shared"):
        save(old, tmp_path / place / "peer.zip", force=False)
    assert [path.name for path in (tmp_path / "shared").rglob("*")] == ["below"]


def test_mistyped_home_or_folder_gives_no_backup(tmp_path, old, new):
    with pytest.raises(VouchdError, match="nothing to back up"):
        save(new, tmp_path / "peer.zip", force=False)
    with pytest.raises(VouchdError, match=r"No such file|not found"):
        save(old, tmp_path / "missing/peer.zip", force=False)


def test_another_peer_is_set_aside_only_by_force_and_never_while_running(tmp_path, old, file):
    before = state_of(other := make_home(tmp_path / "other", "other"))
    with pytest.raises(VouchdError, match="already has an identity"):
        restore(other, file, force=False)
    with other.occupied(), pytest.raises(VouchdError, match="already running"):
        restore(other, file, force=True)
    assert state_of(other) == before
    aside = restore(other, file, force=True)["set_aside"]
    assert (state_of(other), state_of(Home(tmp_path / aside))) == (state_of(old), before)


def test_journal_of_a_killed_daemon_is_not_applied_to_the_restored_database(tmp_path, old, file):
    other = make_home(tmp_path / "other", "other")
    with closing(Database(other.database)) as database:
        database.put("state", b"note", "unflushed")
        journal = (other.folder / "vouchd.db-wal").read_bytes()
    (other.folder / "vouchd.db-wal").write_bytes(journal)
    restore(other, file, force=True)
    assert state_of(other) == state_of(old)


def test_damaged_backup_is_refused_or_restores_the_same(tmp_path, old, file):
    whole, wanted, refused = file.read_bytes(), state_of(old), 0
    places = range(0, len(whole), 13)
    flipped = [whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :] for at in places]
    for number, damaged in enumerate([*flipped, *(whole[:at] for at in places)]):
        file.write_bytes(damaged)
        home = Home(tmp_path / str(number))
        try:
            restore(home, file, force=False)
        except VouchdError:
            refused += 1
            assert not home.folder.exists()
        else:
            assert state_of(home) == wanted
    assert refused > len(places)


@pytest.mark.parametrize("method", [12, 14, 93, 99], ids=["bzip2", "lzma", "zstandard", "unknown"])
def test_backup_that_names_the_wrong_compression_is_damaged(new, file, method):
    data = bytearray(file.read_bytes())
    data[data.rindex(b"PK\x01\x02") + 10] = method  # APPNOTE 4.3.12, the last entry of the central directory
    file.write_bytes(data)
    with pytest.raises(VouchdError, match="damaged"):
        restore(new, file, force=True)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"vouchd-backup.json": None}, "not a backup"),
        ({"vouchd-backup.json": json.dumps({"format": 2})}, "newer vouchd"),
        ({"vouchd-backup.json": "[]"}, "damaged"),
        ({"identity.key": "abcd"}, "damaged"),
        ({"vouchd.db": ""}, "damaged"),
        ({"vouchd.db": "text" * 100}, "damaged"),
        ({"config.toml": None}, "damaged"),
    ],
)
def test_foreign_newer_or_incomplete_backup_changes_nothing(new, file, changes, words):
    rewrite(file, changes)
    with pytest.raises(VouchdError, match=words):
        restore(new, file, force=True)
    assert not new.folder.exists()


def test_backup_of_a_newer_schema_is_refused(old, new, file):
    with closing(sqlite3.connect(old.database)) as sql:
        sql.execute("PRAGMA user_version = 999")
    rewrite(file, {"vouchd.db": old.database.read_bytes()})
    with pytest.raises(VouchdError, match="newer vouchd"):
        restore(new, file, force=False)


def test_paths_in_the_archive_are_not_followed(tmp_path, new, file):
    strays = ["../stray", str(tmp_path / "stray"), "stray"]
    rewrite(file, {"vouchd-backup.json": json.dumps({"format": 1, "files": strays}), **dict.fromkeys(strays, "x")})
    restore(new, file, force=False)
    assert sorted(path.name for path in new.folder.iterdir()) == ["daemon.lock", "identity.key", "vouchd.db"]
    assert list(tmp_path.rglob("stray")) == []


def test_restored_peer_has_the_same_id_and_scores_with_nobody_left_to_ask(cluster, tmp_path):
    alder, birch = friends(cluster, "alder", "birch")
    birch.offer("atlas.txt", b"atlas")
    birch.offer("decoy.txt", b"decoy")
    get_and_rate(alder, "atlas", "good")
    get_and_rate(alder, "decoy", "bad")
    alder.client.post("vouch", peer=birch.id)
    alder.client.post("trust", now=True)
    wait_for(lambda: birch.status()["epoch"], "the epoch's news")
    trust = {peer["id"]: peer["trust"] for peer in birch.client.post("trust")["peers"]}
    assert trust[birch.id] > 0

    def scores(daemon):
        (other,) = [peer for peer in daemon.client.get("peers")["peers"] if peer["id"] != daemon.status()["id"]]
        return daemon.status()["id"], round(other["score"], 4), round(other["standing"], 4)

    before = {daemon: scores(daemon) for daemon in (alder, birch)}
    for daemon in before:
        daemon.client.post("backup", file=str(tmp_path / f"{daemon.name}.zip"))
    for daemon in before:
        daemon.kill()
    for daemon in before:
        twin = cluster.add(f"{daemon.name}-twin")
        restore(twin.home, tmp_path / f"{daemon.name}.zip", force=True)
        assert scores(twin.start()) == before[daemon]
        if daemon is alder:
            assert outcomes(twin, birch) == (1, 1)
        else:
            assert {peer["id"]: peer["trust"] for peer in twin.client.post("trust")["peers"]} == trust
        twin.stop()


@pytest.mark.parametrize("spoil", [lambda data: b"", lambda data: data[:4096] + b"\xff" * 4096 + data[8192:]])
def test_damaged_database_does_not_replace_a_sound_backup(old, file, spoil):
    sound = file.read_bytes()
    old.database.write_bytes(spoil(old.database.read_bytes()))
    with pytest.raises(VouchdError, match="Cannot back up"):
        save(old, file, force=True)
    assert file.read_bytes() == sound


def test_download_made_after_the_backup_stays_unshared_after_a_restore(cluster, tmp_path):
    alder, birch = friends(cluster, "alder", "birch")
    birch.offer("later.txt", b"later")
    alder.client.post("backup", file=str(tmp_path / "alder.zip"))
    get_and_rate(alder, "later", "harmful", to=str(alder.shared))
    alder.stop()
    restore(alder.home, tmp_path / "alder.zip", force=True)
    alder.start().offer("own.txt", b"own")
    assert [file["name"] for file in alder.client.get("shares")["files"]] == ["own.txt"]


def test_salvaged_or_unreadable_ledger_does_not_replace_a_sound_backup(old, file):
    sound = file.read_bytes()
    (aside := old.folder / "damaged-1").mkdir()
    with pytest.raises(VouchdError, match="may hold what it has lost"):
        save(old, file, force=True)
    aside.rmdir()
    with closing(Database(old.database)) as database:
        database.put("ratings", bytes(32), "no rating")
    with pytest.raises(VouchdError, match="ledger is damaged"):
        save(old, file, force=True)
    assert file.read_bytes() == sound
