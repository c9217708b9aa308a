"""Neither a restore nor a damaged database offers what had been kept back."""

import pytest

from config.errors import Damaged
from peer.recovery import backup, damage
from testbed.cluster import wait_for
from tests.peer.scenes import browse, friends, get_and_rate, has_neighbours, indexed, offer_all, offered, search, warned


def recover(owner, way, file):
    if way == "restore":
        backup.restore(owner.home, file, force=True)
    else:
        damage.set_aside(owner.home, Damaged(owner.home.database, "so it is taken to be"))


@pytest.mark.parametrize("way", ["restore", "salvage"])
def test_share_for_friends_and_unrated_folder_stay_hidden(cluster, tmp_path, way):
    owner, other = friends(cluster, "owner", "other")
    offer_all(owner, {"open.txt": b"open"})
    owner.client.post("backup", file=str(tmp_path / "backup"))
    offer_all(other, {"Album/track.flac": b"track"})
    owner.client.post("get", what="album", to=str(owner.shared))
    offer_all(owner, {"beach.jpg": b"beach"}, owner.shared / "Family", audience="vouched")
    owner.stop()
    recover(owner, way, tmp_path / "backup")
    indexed(owner.start())
    has_neighbours(other, 1)
    assert [entry["name"] for entry in browse(other, owner, "shared")["entries"]] == ["open.txt"]
    assert not search(other, "beach") and owner.status()["shared_files"] == 2


@pytest.mark.parametrize("way", ["restore", "salvage"])
def test_unshared_downloads_and_another_folder_at_a_shares_path_stay_hidden(cluster, tmp_path, way):
    owner, other = friends(cluster, "owner", "other")
    other.offer("notes.txt", b"notes")
    offer_all(other, {"Album/track.flac": b"track"})
    fetched = [get_and_rate(owner, words, "good")["hash"] for words in ("notes", "album")]
    owner.offer("song.txt", b"song")
    wait_for(lambda: offered(owner) == ["notes.txt", "song.txt", "track.flac"], "the files")
    owner.client.post("backup", file=str(tmp_path / "backup"))
    for one in fetched:
        owner.client.post("unshare", hash=one)
    owner.stop()
    owner.shared.rename(tmp_path / "away")
    owner.shared.mkdir()
    (owner.shared / "taxes.txt").write_text("taxes")
    recover(owner, way, tmp_path / "backup")
    owner.start()
    wait_for(lambda: warned(owner, "another disk or folder") and not owner.status()["indexing"], "the warning")
    assert offered(owner) == []
