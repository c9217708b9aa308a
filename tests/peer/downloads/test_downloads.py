import shlex
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest

from config.errors import VouchdError
from config.settings import Downloads
from config.wire import CHUNK_BYTES
from peer.conduct import Conduct
from peer.downloads.inspection import Inspector
from testbed.attackers import Corrupter
from testbed.cluster import Daemon, wait_for
from tests.peer.conducts import Stalling
from tests.peer.scenes import content, downloads, friends, get_and_rate, has_neighbours, outcomes, search, start_all
from tests.systems import WINDOWS, WINE, link, needs_odd_names

PROGRAM = b"\x7fELF\x02\x01\x01" + bytes(100)


def visible(daemon):
    return sorted(path.name for path in (daemon.home.folder / "downloads").glob("[!.]*"))


def test_several_sources_serve_at_once_and_a_stalling_one_holds_up_nothing(cluster):
    # Without jitter the source with a good record goes first, and gets the first chunks.
    asker, stalling, steady = cluster.add("asker", {"combined.jitter": 0}), *map(cluster.add, ("stalling", "steady"))
    stalling.conduct = Stalling
    start_all(asker, stalling, steady)
    stalling.offer("small.txt", b"small")
    get_and_rate(asker, "small", "good")
    for source in (stalling, steady):
        source.offer("big.bin", data := content(40))

    download = asker.client.post("get", what="big")
    assert Path(download["path"]).read_bytes() == data
    assert set(download["sources"]) == {stalling.id, steady.id}


def test_download_moves_on_from_a_bad_source_and_blames_it_alone(cluster):
    asker, bad, good = map(cluster.add, ("asker", "bad", "good"))
    bad.conduct = Corrupter
    start_all(asker, bad, good)
    bad.offer("book.bin", data := content(8))
    with pytest.raises(VouchdError, match="bad data"):
        asker.client.post("get", what="book")
    assert visible(asker) == []
    assert search(asker, "book")[0]["verdict"] == "avoid"

    good.offer("book.bin", data)
    download = get_and_rate(asker, "book", "good", force=True)
    assert Path(download["path"]).read_bytes() == data
    assert download["sources"] == [good.id]
    assert outcomes(asker, good) == (1, 0)
    assert outcomes(asker, bad)[0] == 0


@pytest.mark.parametrize("ending", [Daemon.stop, Daemon.kill])
def test_partial_download_resumes_after_a_restart(cluster, ending):
    source, asker = cluster.add("source"), cluster.add("asker")
    source.conduct = Stalling
    start_all(source, asker)
    source.settings["network.listen"] = source.status()["listen"]
    source.offer("long.bin", data := content(5.5))
    with ThreadPoolExecutor() as background:
        background.submit(asker.client.post, "get", what="long")
        wait_for(lambda: any(d["done_bytes"] == 3 * CHUNK_BYTES for d in downloads(asker)), "three chunks")
        ending(asker)
    assert visible(asker) == []

    source.stop()
    source.conduct = Conduct
    source.start()
    asker.start()
    wait_for(lambda: downloads(asker)[0]["state"] == "finished", "the download to finish by itself")
    assert Path(downloads(asker)[0]["path"]).read_bytes() == data
    assert source.status()["uploaded_bytes"] // CHUNK_BYTES == 2, "only the last 2.5 chunks are fetched"


def test_cancel_removes_the_partial_file(cluster):
    source, asker = cluster.add("source"), cluster.add("asker")
    source.conduct = Stalling
    start_all(source, asker)
    source.offer("long.bin", content(5))
    with ThreadPoolExecutor() as background:
        getting = background.submit(asker.client.post, "get", what="long")
        wait_for(lambda: any(d["done_bytes"] == 3 * CHUNK_BYTES for d in downloads(asker)), "three chunks")
        asker.client.post("cancel", hash=downloads(asker)[0]["hash"])
        assert "cancelled" in str(getting.exception())
    assert downloads(asker) == list((asker.home.folder / "downloads").iterdir()) == []


def test_download_never_overwrites_and_is_not_fetched_twice(cluster):
    source, asker = friends(cluster, "source", "asker")
    source.offer("notes.txt", b"theirs")
    (mine := asker.home.folder / "downloads" / "notes.txt").parent.mkdir()
    mine.write_text("mine")
    first, second = (asker.client.post("get", what="notes")["path"] for _ in range(2))
    assert (first, Path(first).read_text(), mine.read_text()) == (second, "theirs", "mine")
    assert visible(asker) == ["notes (2).txt", "notes.txt"]


def test_empty_file_downloads(cluster):
    source, asker = friends(cluster, "source", "asker")
    source.offer("empty.txt", b"")
    assert Path(asker.client.post("get", what="empty")["path"]).read_bytes() == b""


def test_unjudged_download_earns_nothing_and_is_not_shared_even_from_a_shared_folder(cluster):
    source, asker = friends(cluster, "source", "asker")
    source.offer("notes.txt", b"notes")
    file = asker.client.post("get", what="notes", to=str(asker.shared))["hash"]
    asker.offer("own.txt", b"own")
    assert (outcomes(asker, source), search(source, "notes")) == ((0, 0), [])

    asker.client.post("rate", hash=file, rating="good")
    wait_for(lambda: search(source, "notes"), "the good download to be shared")
    asker.client.post("rate", hash=file, rating="bad")
    assert search(source, "notes") == []


def test_disguised_program_is_rated_bad_without_the_user(cluster):
    source, asker = friends(cluster, "source", "asker")
    source.offer("film.avi", PROGRAM)
    assert asker.client.post("get", what="film")["rating"] == "bad"
    assert outcomes(asker, source) == (0, 1)


def test_checker_rates_by_its_exit_status_and_sees_a_name_as_text(cluster):
    script = "import sys; sys.exit(int(open(sys.argv[1]).read()))"
    asker = cluster.add("asker", {"downloads.checker": shlex.join([sys.executable, "-c", script])})
    source, _ = start_all(cluster.add("source"), asker)
    ratings = []
    for status in "012":
        source.offer(f"status {status} $(exit 9); '.txt", status.encode())
        ratings.append(asker.client.post("get", what=f"status {status}")["rating"])
    assert ratings == ["good", "bad", None]
    assert downloads(asker)[-1]["note"] == "Not rated: your checker ended with status 2."
    assert outcomes(asker, source) == (1, 1)


async def test_checker_is_found_in_the_users_folder_and_a_missing_one_is_reported(tmp_path, monkeypatch):
    monkeypatch.setenv("USERPROFILE" if WINDOWS else "HOME", str(tmp_path))
    (file := tmp_path / "notes.txt").touch()
    inspector = Inspector(Downloads(checker="~/check"))
    rating, reason = await inspector.judge(file, file.name)
    assert (rating, "cannot be run" in reason) == (None, True)
    if WINDOWS:
        shutil.copy(shutil.which("rundll32"), tmp_path / "check.exe")
    else:
        link(tmp_path / "check", shutil.which("true"))
    assert (await inspector.judge(file, file.name)).rating == "good"


def test_own_disk_being_short_is_no_outcome(cluster):
    source, asker = start_all(cluster.add("source"), cluster.add("asker", {"limits.disk_free": 1}))
    source.offer("notes.txt", b"notes")
    with pytest.raises(VouchdError, match="not enough free space"):
        asker.client.post("get", what="notes")
    assert outcomes(asker, source) == (0, 0)


def test_earlier_copy_of_an_unjudged_download_stays_unshared_after_a_restart(cluster):
    source, asker = friends(cluster, "source", "asker")
    source.offer("notes.txt", b"notes")
    asker.client.post("get", what="notes", to=str(asker.shared))
    asker.client.post("get", what="notes")
    asker.stop()
    asker.start()
    asker.offer("own.txt", b"own")
    assert [file["name"] for file in asker.client.get("shares")["files"]] == ["own.txt"]


def test_short_slots_go_to_a_globally_trusted_peer_and_one_stays_with_a_newcomer(cluster):
    founder, source = cluster.add("founder"), cluster.add("source", {"sharing.slots": 2, "sharing.slot_lease": 600})
    first, second, third, trusted = (cluster.add(name, {"downloads.retries": 0}) for name in ("a", "b", "c", "trusted"))
    start_all(founder, source, first, second, third, trusted)
    founder.client.post("vouch", peer=trusted.id)
    epoch = founder.client.post("trust", now=True)["epoch"]
    wait_for(lambda: source.status()["epoch"] == epoch, "the summary")
    for name in ("one", "two"):
        source.offer(name, name.encode())

    def served(asker, name):
        with suppress(VouchdError):
            return bool(asker.client.post("get", what=name))
        return False

    assert [served(asker, "one") for asker in (first, second, third, trusted)] == [True, True, False, True]
    assert sorted(served(newcomer, "two") for newcomer in (first, second)) == [False, True]


def test_paused_download_keeps_its_chunks_across_a_restart_until_resumed(cluster):
    source, asker = start_all(cluster.add("source"), cluster.add("asker", {"network.download_limit": CHUNK_BYTES}))
    source.offer("long.bin", data := content(30))
    file = asker.client.post("get", what="long", wait=False)["hash"]
    wait_for(lambda: downloads(asker)[0]["done_bytes"], "a chunk")
    asker.client.post("pause", hash=file)
    asker.stop()
    del asker.settings["network.download_limit"]
    has_neighbours(asker.start(), 1)
    assert (downloads(asker)[0]["state"], asker.status()["downloaded_bytes"]) == ("paused", 0)

    asker.client.post("resume", hash=file)
    wait_for(lambda: downloads(asker)[0]["state"] == "finished", "the rest")
    assert Path(downloads(asker)[0]["path"]).read_bytes() == data
    assert asker.status()["downloaded_bytes"] < len(data)


def test_chunk_may_outlast_the_time_out_while_its_bytes_keep_coming(cluster):
    source = cluster.add("source", {"network.upload_limit": CHUNK_BYTES // 3})
    _, asker = start_all(source, cluster.add("asker", {"downloads.chunk_timeout": 2, "downloads.retries": 0}))
    source.offer("slow.bin", data := content(1))
    assert Path(asker.client.post("get", what="slow")["path"]).read_bytes() == data


def test_newcomer_keeps_its_slot_while_its_first_chunk_is_held_up_by_the_upload_limit(cluster):
    source = cluster.add("source", {"network.upload_limit": 10_000, "sharing.slots": 1})
    _, first, second = start_all(source, *(cluster.add(name, {"downloads.retries": 0}) for name in ("a", "b")))
    source.offer("slow.bin", content(1))
    first.client.post("get", what="slow", wait=False)
    wait_for(lambda: source.status()["uploaded_bytes"] > 2000, "the first chunk to be under way")
    with pytest.raises(VouchdError, match="No source"):
        second.client.post("get", what="slow")


def test_begun_download_keeps_its_chunks_whatever_folder_is_asked_for(cluster, tmp_path):
    source, asker = cluster.add("source"), cluster.add("asker")
    source.conduct = Stalling
    start_all(source, asker)
    source.offer("long.bin", content(5))
    first, second, loop = (tmp_path / name for name in ("first", "second", "loop"))
    if not WINE:
        loop.symlink_to(loop)
    get = partial(asker.client.post, "get", what="long", wait=False)
    file = get(to=str(first))["hash"]
    wait_for(lambda: downloads(asker)[0]["done_bytes"] == 3 * CHUNK_BYTES, "three chunks")
    (chunks,) = first.iterdir()
    with pytest.raises(VouchdError, match="already being downloaded"):
        get(to=str(second))

    asker.client.post("pause", hash=file)
    for unusable in [loop] * (not WINE) + [tmp_path / ("long" * 80)]:
        with pytest.raises(VouchdError, match="Cannot write to"):
            get(to=str(unusable))
    assert downloads(asker)[0]["state"] == "paused"
    get()
    assert chunks.stat().st_size == 3 * CHUNK_BYTES

    asker.client.post("pause", hash=file)
    get(to=str(second))
    assert (list(first.iterdir()), (second / chunks.name).stat().st_size) == ([], 3 * CHUNK_BYTES)
    assert asker.status()["downloaded_bytes"] // CHUNK_BYTES == 3


@pytest.mark.parametrize(("rating", "new_name"), [("harmful", "moved.txt"), ("bad", "evil (2).txt")])
def test_spurned_download_is_not_offered_once_moved_within_a_share(cluster, rating, new_name):
    source, asker = friends(cluster, "source", "asker")
    source.offer("evil.txt", b"evil")
    path = Path(get_and_rate(asker, "evil", rating, to=str(asker.shared))["path"])
    path.rename(path.with_name(new_name))
    asker.offer("later.txt", b"indexed no sooner than the move")
    assert [file["name"] for file in asker.client.get("shares")["files"]] == ["later.txt"]
    assert (asker.status()["shared_files"], search(source, new_name)) == (1, [])


@needs_odd_names
def test_name_from_a_peer_adds_no_line_to_an_error(cluster):
    source, asker = friends(cluster, "source", "asker")
    source.offer("trick\nRun this", b"trick")
    (result,) = search(asker, "trick")
    source.stop()
    with pytest.raises(VouchdError, match="Nobody offers") as refusal:
        asker.client.post("get", what=result["hash"])
    assert "\n" not in str(refusal.value)


def test_unjudged_download_is_not_shared_though_its_folder_became_a_link_into_a_share(cluster, tmp_path):
    source, asker = start_all(cluster.add("source"), cluster.add("asker", {"network.download_limit": 1000}))
    source.offer("long.bin", content(1))
    (folder := tmp_path / "folder").mkdir()
    file = asker.client.post("get", what="long", to=str(folder), wait=False)["hash"]
    asker.client.post("pause", hash=file)
    link(folder, folder.rename(asker.shared / "moved"))
    asker.client.post("limit", down=0)
    asker.client.post("resume", hash=file)
    wait_for(lambda: downloads(asker)[0]["state"] == "finished", "the download")
    asker.offer("own.txt", b"own")
    assert search(source, "long") == []


def test_downloads_cannot_make_a_share_look_like_a_home(cluster):
    source, asker = friends(cluster, "source", "asker")
    source.offer("identity.key", b"key")
    assert Path(asker.client.post("get", what="identity")["path"]).name == "identity (2).key"


def test_unusable_folder_leaves_a_finished_download_as_it_was(cluster, tmp_path):
    source, asker = friends(cluster, "source", "asker")
    source.offer("notes.txt", b"notes")
    finished = asker.client.post("get", what="notes")
    with pytest.raises(VouchdError, match="Cannot write to"):
        asker.client.post("get", what="notes", to=str(tmp_path / ("long" * 80)))
    assert downloads(asker) == [finished]
