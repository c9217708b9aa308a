import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from config import layers
from config.errors import UsageError, VouchdError
from config.settings import Tracker
from peer.community import messages as m
from peer.recovery import backup as peer_backup
from peer.sharing.secrecy import is_backup
from peer.storage.home import Home
from tests.manual import Reader, shell_blocks
from tests.tracker.site import MIB, Site, operator
from tests.tracker.test_peers import Petitioner
from tracker import backup

TABLES = "members", "torrents", "details", "hashes", "removals", "posts", "marks", "donations", "transfers"


def records(folder):
    with closing(sqlite3.connect(folder / "tracker.db")) as sql:
        return {table: sql.execute(f"SELECT * FROM {table}").fetchall() for table in TABLES}


@pytest.fixture
def saved(site, tmp_path):
    site.members("alder")
    backup.save(site.home, Tracker(floor=-50), file := tmp_path / "saved", force=False)
    return file


def test_restored_tracker_has_every_member_torrent_post_mark_and_donation(site, tmp_path):
    (alder, birch), actions = site.members("alder", "birch"), site.state.actions
    film = site.state.torrents.get(site.torrent("heron", provider=alder))
    site.state.torrents.remove(site.torrent("fake"), "A fake.")
    peer = Petitioner(site, birch)
    site.exchange(alder, birch, film.hash)
    actions.post(birch, film, "Thanks", 0)
    actions.mark_torrent(birch, film, True, 0)
    actions.donate(alder, "birch", 40 * MIB, 0)
    (tmp_path / "config.toml").write_text('[tracker]\nfloor = -50\nproxies = ["127.0.0.9"]\n')
    with (site.home.folder / "rules.toml").open("a") as rules:
        rules.write("# ours\n")

    saved = site.operator("backup", tmp_path / "tracker.zip")
    restored = operator(new := tmp_path / "new", "restore", saved["file"])
    assert restored["counts"] == {"members": 2, "torrents": 1, "posts": 1, "marks": 1, "donations": 1}
    site.stop()
    before = site.operator("members")
    assert operator(new, "members") == before and before["members"][0]["donated"] == 40 * MIB
    assert records(new / "tracker") == records(site.home.folder) and all(records(new / "tracker").values())
    assert layers.load(new / "config.toml", {}).settings.tracker == Tracker(floor=-50, proxies="127.0.0.9")
    assert (new / "tracker/rules.toml").read_text().endswith("# ours\n")

    peer.site = second = Site(new / "tracker").start()
    try:
        assert peer.ask(m.Look([])).member == "birch"
        assert b"peers" in second.announce(alder, film.hash) and "heron" in second.page(birch, "/?q=heron")
    finally:
        second.stop()


def test_restore_replaces_no_tracker_unasked_and_none_that_runs(site, saved):
    config = site.home.folder.parent / "config.toml"
    site.members("birch")
    with pytest.raises(VouchdError, match="already running"):
        backup.restore(site.home, config, saved, force=True)
    site.stop()
    site.state.close()
    with pytest.raises(VouchdError, match="--force"):
        backup.restore(site.home, config, saved, force=False)
    assert not config.exists()
    aside = Path(backup.restore(site.home, config, saved, force=True)["set_aside"])
    assert [len(records(folder)["members"]) for folder in (site.home.folder, aside)] == [1, 2]


@pytest.mark.parametrize(
    ("own", "floor", "left"),
    [
        ("[network]\nttl = 4", -50, []),
        ("[tracker] # mine\ninterval = 60\n[network]\nttl = 5", -50, ["interval = 900"]),
        ("[tracker]\ninterval = 60\nfloor = -20", -20, ["interval = 900", "floor = -50.0"]),
    ],
)
def test_restore_adds_the_settings_or_says_which_it_left(saved, tmp_path, own, floor, left):
    (new := tmp_path / "new").mkdir()
    (config := new / "config.toml").write_text(own, encoding="utf-16")
    operator(new, "members")
    assert backup.restore(Home(new / "tracker"), config, saved, force=False)["settings_left"] == left
    settings = layers.load(config, {}).settings
    assert settings.tracker.floor == floor and (settings.network.ttl == 4 or settings.tracker.interval == 60)


def test_backup_is_private_never_shared_and_not_taken_for_a_peers(site, saved, tmp_path, cluster):
    assert saved.stat().st_mode & 0o077 == 0 and is_backup(saved.read_bytes())
    with pytest.raises(UsageError, match="`vouchd tracker restore`"):
        peer_backup.restore(Home(tmp_path / "peer"), saved, force=False)
    with pytest.raises(UsageError, match="a tracker's backup"):
        peer_backup.save(cluster.add("alder").start().home, saved, force=True)
    with pytest.raises(VouchdError, match="--force"):
        backup.save(site.home, Tracker(), saved, force=False)


def test_cut_backup_changes_nothing_and_no_tracker_gives_none(saved, tmp_path):
    saved.write_bytes(saved.read_bytes()[:-200])
    assert "damaged or cut short" in operator(tmp_path / "new", "restore", saved, status=1)
    assert "nothing to back up" in operator(tmp_path / "new", "backup", tmp_path / "other", status=1)
    assert not (tmp_path / "new").exists()


def test_guides_backup_works_as_printed(tmp_path):
    reader = Reader(tmp_path / "operator")
    (block,) = shell_blocks("docs/guides/tracker.md", "Back up and restore")
    reader.follow(["vouchd tracker add-member alder", *block], {})
    assert "1 member, 0 torrents" in reader.printed[block[-1]]
