"""Neither a restore nor a damaged database offers what had been kept back."""

import pytest

from config.errors import Damaged
from peer.recovery import backup, damage
from tests.peer.scenes import browse, friends, has_neighbours, indexed, offer_all, search


@pytest.mark.parametrize("way", ["restore", "salvage"])
def test_share_for_friends_and_unrated_folder_stay_hidden(cluster, tmp_path, way):
    owner, other = friends(cluster, "owner", "other")
    offer_all(owner, {"open.txt": b"open"})
    owner.client.post("backup", file=str(tmp_path / "backup"))
    offer_all(other, {"Album/track.flac": b"track"})
    owner.client.post("get", what="album", to=str(owner.shared))
    offer_all(owner, {"beach.jpg": b"beach"}, owner.shared / "Family", audience="vouched")
    owner.stop()
    if way == "restore":
        backup.restore(owner.home, tmp_path / "backup", force=True)
    else:
        damage.set_aside(owner.home, Damaged(owner.home.database, "so it is taken to be"))
    indexed(owner.start())
    has_neighbours(other, 1)
    assert [entry["name"] for entry in browse(other, owner, "shared")["entries"]] == ["open.txt"]
    assert not search(other, "beach") and owner.status()["shared_files"] == 2
