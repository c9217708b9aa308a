"""Fetching folders, between real daemons."""

import os
from functools import partial
from pathlib import Path

import pytest

from benchmarks.daemons import mebibytes
from config.errors import VouchdError
from testbed.attackers import Corrupter
from testbed.cluster import wait_for
from tests.peer.conducts import Listing, Rationing
from tests.peer.scenes import (
    all_finish,
    content,
    downloads,
    files_in,
    fill,
    folder_id,
    friends,
    indexed,
    offences,
    offer_all,
    outcomes,
    start_all,
)
from tests.protocol.listings import HOSTILE
from tests.systems import WINDOWS, link

TICK = 100 if WINDOWS else 1
ALBUM = {"01 Intro.flac": content(2.5), "CD2/01 Intro.flac": content(1.2, 1), "cover.jpg": b"cover", "CD2/log": b""}
ALBUM["CD2/cover.jpg"] = ALBUM["cover.jpg"]


def under(folder, files):
    return {f"{folder}/{path}": data for path, data in files.items()}


def get(asker, source, path="shared/Album", **options):
    return asker.client.post("get", what=folder_id(asker, source, path), **options)


def sent(daemon):
    return daemon.status()["uploaded_bytes"]


@pytest.fixture
def pair(cluster):
    source, asker = friends(cluster, "source", "asker")
    offer_all(source, under("Album", ALBUM))
    return source, asker


def test_folder_arrives_with_its_structure_and_dates_and_leaves_nothing_else(pair, tmp_path):
    source, asker = pair
    dates = dict(zip(ALBUM, (10**18 + 123 * TICK, 86400 * 10**9, -(10**17), 0, TICK), strict=True))
    for path, date in dates.items():
        os.utime(source.shared / "Album" / path, ns=(date, date))
    offer_all(source, {})
    got = asker.client.post("get", what="album", to=str(tmp_path / "to"))
    assert (got["path"], got["kind"], got["files"]) == (str(tmp_path / "to/Album"), "folder", 5)
    assert files_in(tmp_path / "to") == under("Album", ALBUM) and not list(tmp_path.glob("to/.*"))
    assert {path: Path(got["path"], path).stat().st_mtime_ns for path in ALBUM} == dates


def test_second_fetch_brings_only_what_changed_and_overwrites_and_deletes_nothing(pair):
    source, asker = pair
    root, album = Path(get(asker, source)["path"]), source.shared / "Album"
    fill(root, own := {"CD2/cover.jpg": b"retouched", "notes.txt": b"mine"})
    (album / "CD2/01 Intro.flac").rename(album / "CD2/moved.flac")
    offer_all(source, under("Album", {"cover.jpg": b"other", "notes.txt": b"hers", "new.flac": b"new"}))
    before = sent(source)
    again = get(asker, source)
    added = {"cover (2).jpg": b"other", "notes (2).txt": b"hers", "new.flac": b"new"}
    assert files_in(root) == (whole := ALBUM | own | added | {"CD2/moved.flac": ALBUM["CD2/01 Intro.flac"]})
    assert sent(source) - before < 5000
    assert "changed 1 file" in again["note"] and "2 files, so as to overwrite nothing" in again["note"]
    assert get(asker, source)["path"] == str(root) and files_in(root) == whole


def test_picked_files_keep_their_places_and_the_rest_can_follow(pair):
    source, asker = pair
    got = get(asker, source, only=["CD2/01 Intro.flac", "*.jpg"])
    assert (set(files_in(got["path"])), got["files"]) == ({"CD2/01 Intro.flac", "cover.jpg", "CD2/cover.jpg"}, 3)
    assert files_in(get(asker, source)["path"]) == ALBUM


def test_each_file_comes_from_whoever_has_it_once_the_folders_source_is_gone(cluster):
    source, asker, *others = friends(cluster, "source", "asker", "large", "small")
    offer_all(source, under("Album", ALBUM))
    asker.client.post("limit", down=20_000)
    folder = get(asker, source, wait=False)["hash"]
    wait_for(lambda: downloads(asker)[0]["done_files"], "the download to begin")
    asker.client.post("pause", hash=folder)
    source.stop()
    offer_all(others[0], {"renamed.flac": ALBUM["01 Intro.flac"]})
    offer_all(others[1], {"x/y": ALBUM["CD2/01 Intro.flac"], "z": ALBUM["cover.jpg"]})
    asker.client.post("limit", down=0)
    asker.client.post("resume", hash=folder)
    (download,) = all_finish(asker)
    assert files_in(download["path"]) == ALBUM
    asker.client.post("rate", hash=folder, rating="harmful")
    assert [outcomes(asker, peer) for peer in (source, *others)] == [(0, 1), (0, 0), (0, 0)]


def test_sources_share_the_work_and_one_that_sends_other_bytes_is_blamed_once(cluster):
    sources = [cluster.add(name, {"network.upload_limit": 4_000_000}) for name in ("one", "two", "liar")]
    sources[2].conduct = Corrupter
    *_, asker = start_all(*sources, cluster.add("asker"))
    files = {f"{number}.jpg": content(0.2, number) for number in range(50)}
    for source in sources:
        offer_all(source, under("Album", files))
    got = get(asker, sources[0])
    assert files_in(got["path"]) == files
    assert (set(got["sources"]), got["bad_sources"]) == ({sources[0].id, sources[1].id}, [sources[2].id])
    assert outcomes(asker, sources[2]) == (0, 1)


def test_kill_in_mid_folder_loses_nothing_that_was_finished(cluster, tmp_path):
    source = cluster.add("source")
    source.conduct = partial(Rationing, tmp_path / "go")
    _, asker = start_all(source, cluster.add("asker"))
    files = {f"{number % 7}/{number}.bin": content(1 / 64, number) for number in range(200)}
    offer_all(source, under("Album", files))
    get(asker, source, wait=False, to=str(tmp_path / "to"))
    done = wait_for(lambda: downloads(asker)[0]["done_files"], "the first handful")
    asker.kill()
    finished = files_in(root := tmp_path / "to/Album")
    assert len(finished) == done < len(files) and finished.items() <= files.items()
    inodes = {path: (root / path).stat().st_ino for path in finished}
    (tmp_path / "go").touch()
    all_finish(asker.start())
    assert files_in(root) == files and {path: (root / path).stat().st_ino for path in finished} == inodes
    assert asker.status()["downloaded_bytes"] < 1.02 * sum(len(files[path]) for path in files.keys() - finished.keys())


def test_cancel_keeps_the_finished_files_and_removes_the_rest(pair, tmp_path):
    source, asker = pair
    asker.client.post("limit", down=20_000)
    folder = get(asker, source, wait=False, to=str(tmp_path / "to"))["hash"]
    wait_for(lambda: downloads(asker)[0]["done_files"] >= 2, "the small files")
    asker.client.post("cancel", hash=folder)
    kept = files_in(tmp_path / "to/Album")
    assert not list(tmp_path.glob("to/.*")) and kept and kept.items() < ALBUM.items()


def test_folder_that_has_changed_since_it_was_seen_names_its_new_id(pair):
    source, asker = pair
    old = folder_id(asker, source, "shared/Album")
    offer_all(source, {"Album/bonus.flac": b"bonus"})
    with pytest.raises(VouchdError, match=f"get {folder_id(source, source, 'shared/Album')[:8]}"):
        asker.client.post("get", what=old)


def test_fetched_folder_is_shared_onward_only_while_good_and_never_with_what_the_user_adds(pair):
    source, asker = pair
    for to in (None, str(asker.shared)):
        got = get(asker, source, to=to)
        if not to:
            fill(Path(got["path"]), {"diary.txt": b"private"})
    offer_all(asker, {})
    assert asker.status()["shared_files"] == 0
    asker.client.post("rate", hash=got["hash"], rating="good")
    indexed(asker)
    for restart in (False, True):
        if restart:
            asker.stop()
            indexed(asker.start())
        assert asker.status()["shared_files"] == 2 * len(ALBUM)
        assert {folder_id(asker, asker, path) for path in ("Album", "shared/Album")} == {got["hash"]}
    asker.client.post("unshare", hash=got["hash"])
    indexed(asker)
    assert asker.status()["shared_files"] == 0 and not asker.client.post("browse")["entries"]


def test_hostile_listings_write_nothing_and_cost_little_memory(cluster, tmp_path):
    source = cluster.add("source")
    source.conduct = Listing
    _, asker = start_all(source, cluster.add("asker"))
    before = 0 if WINDOWS else mebibytes(asker.process.pid)
    for case in (*HOSTILE, "endless pages"):
        (folder,) = (one for one in asker.client.post("search", words=case)["folders"] if one["name"] == case)
        with pytest.raises(VouchdError, match=r"was refused|too large"):
            asker.client.post("get", what=folder["hash"], to=str(tmp_path / "to/inner"), force=True)
    assert not (tmp_path / "to").exists() and not list(tmp_path.rglob("escaped")) and not downloads(asker)
    assert WINDOWS or mebibytes(asker.process.pid) - before < 100, "three times the largest listing"
    assert outcomes(asker, source)[1] > 10 and not offences(source)


def test_other_folder_of_the_same_name_gets_its_own_root(pair):
    source, asker = pair
    offer_all(source, {"A/CD1/01.flac": b"a", "B/CD1/01.flac": b"b"})
    ids = [folder_id(asker, source, f"shared/{artist}/CD1") for artist in "AB"]
    for _ in range(2):
        got = asker.client.post("get", what=ids)["downloads"]
        assert [files_in(one["path"]) for one in got] == [{"01.flac": b"a"}, {"01.flac": b"b"}]
        assert {Path(one["path"]).name for one in got} == {"CD1", "CD1 (2)"}


def test_second_pick_from_a_queued_folder_is_added_to_the_first(cluster):
    source, asker = start_all(cluster.add("source"), cluster.add("asker", {"downloads.at_once": 1}))
    offer_all(source, under("Album", ALBUM) | {"Other/long": content(3, 9)})
    asker.client.post("limit", down=100_000)
    get(asker, source, "shared/Other", wait=False)
    for pick in ("cover.jpg", "CD2/log"):
        get(asker, source, wait=False, only=[pick])
    asker.client.post("limit", down=0)
    assert set(files_in(all_finish(asker)[-1]["path"])) == {"cover.jpg", "CD2/log"}


def test_listing_cannot_have_a_file_for_friends_copied_into_a_folder_for_all(pair, tmp_path):
    source, asker = pair
    offer_all(asker, {"diary": ALBUM["01 Intro.flac"]}, tmp_path / "Family", audience="vouched")
    offer_all(asker, {"public": ALBUM["CD2/01 Intro.flac"]})
    assert files_in(get(asker, source)["path"]) == ALBUM
    assert 0 < sent(source) - len(ALBUM["01 Intro.flac"]) < 5000


def test_fetched_folder_does_not_take_the_name_of_a_share(pair):
    source, asker = pair
    offer_all(asker, {"own.txt": b"own"})
    asker.client.post("rate", hash=get(asker, source, "shared")["hash"], rating="good")
    indexed(asker)
    assert {one["name"]: one["files"] for one in asker.client.post("browse")["entries"]} == {
        "shared": 1,
        "shared (2)": 5,
    }


def test_staged_listing_is_not_written_through_a_link(pair, tmp_path):
    source, asker = pair
    (staging := tmp_path / f"to/.vouchd-{folder_id(asker, source, 'shared/Album')[:32]}.part").mkdir(parents=True)
    (precious := tmp_path / "precious").write_text("mine")
    link(staging / "listing", precious)
    with pytest.raises(VouchdError, match="Cannot write"):
        get(asker, source, to=str(tmp_path / "to"))
    assert precious.read_text() == "mine"
