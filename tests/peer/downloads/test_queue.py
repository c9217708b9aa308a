"""The queue, the line at a busy source, and downloads that cannot go on."""

import asyncio
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

from config.errors import VouchdError
from config.paths import path_of
from config.wire import CHUNK_BYTES
from peer.conduct import Conduct
from peer.downloads.destinations import Destinations
from peer.downloads.errand import Errands
from testbed.cluster import wait_for
from tests.peer.conducts import Stalling
from tests.peer.scenes import (
    all_finish,
    content,
    downloads,
    found,
    friends,
    has_neighbours,
    offered,
    start_all,
)
from tests.systems import needs_generations


def offer_tracks(source, asker, count, chunks=1):
    for number in range(count):
        source.offer(f"track {number}", content(chunks, number))
    return [found(asker, f"track {number}") for number in range(count)]


def queue(daemon):
    return [(one["state"], one["position"]) for one in downloads(daemon)]


def uploads(daemon):
    return [(one["peer"]["id"], one["state"], one["place"]) for one in daemon.client.get("uploads")["uploads"]]


def notes(daemon):
    return " ".join(one["note"] for one in downloads(daemon))


def test_queue_keeps_its_order_across_a_restart_and_runs_a_few_from_one_source(cluster):
    source, asker = start_all(cluster.add("source", {"network.upload_limit": 20_000}), cluster.add("asker"))
    files = offer_tracks(source, asker, 6, 3)[::-1]
    asker.client.post("get", what=files, wait=False)
    expected = [("running", None)] * 3 + [("waiting", position) for position in (1, 2, 3)]
    wait_for(lambda: queue(asker) == expected, "three to run")
    first = wait_for(lambda: next((one for one in downloads(asker) if one["speed"]), None), "a speed")
    assert first["seconds_left"] * first["speed"] == pytest.approx(first["size"], rel=0.3)
    assert downloads(asker)[-1]["note"] == "Queued behind other downloads."

    asker.stop()
    asker.start()
    wait_for(lambda: queue(asker) == expected, "the same three to run")
    source.client.post("limit", up=0)
    assert [one["hash"] for one in all_finish(asker)] == files


def test_files_from_one_source_share_one_link(cluster):
    source, asker = cluster.add("source"), cluster.add("asker", {"daemon.log_level": "debug"})
    start_all(source, asker)
    asker.client.post("get", what=offer_tracks(source, asker, 8, 0.1))
    assert asker.home.log.read_text().count("Opening a link for chunks") == 1


def test_busy_source_gives_places_in_line_and_serves_them_in_that_order(cluster):
    source = cluster.add("source", {"network.upload_limit": 5000, "sharing.slots": 1, "sharing.slot_lease": 0.5})
    _, first, *waiting = start_all(source, *map(cluster.add, "abc"))
    source.offer("film", content(2))
    film = first.client.post("get", what="film", wait=False)
    wait_for(lambda: source.status()["uploaded_bytes"] > 2000, "the first chunk to be under way")
    for place, asker in enumerate(waiting, 1):
        asker.client.post("get", what="film", wait=False)
        wait_for(lambda one=asker, place=place: f"is busy. This peer is number {place}" in notes(one), "a place")
    expected = [(first.id, "sending", None), (waiting[0].id, "waiting", 1), (waiting[1].id, "waiting", 2)]
    wait_for(lambda: uploads(source) == expected, "the source to show the same")

    first.client.post("cancel", hash=film["hash"])
    wait_for(lambda: downloads(waiting[0])[0]["arriving_bytes"] > 2000, "the head of the line to get the only slot")
    source.client.post("limit", up=0)
    for asker in waiting:
        all_finish(asker)


def test_clearing_forgets_only_finished_downloads_and_keeps_their_files_and_ratings(cluster):
    source, asker = friends(cluster, "source", "asker")
    done, begun = offer_tracks(source, asker, 2)
    path = Path(asker.client.post("get", what=done)["path"])
    asker.client.post("rate", hash=done, rating="good")
    asker.client.post("limit", down=1000)
    asker.client.post("get", what=begun, wait=False)
    assert [one["hash"] for one in asker.client.post("clear_downloads")["downloads"]] == [done]
    asker.stop()
    asker.start()
    assert ([one["hash"] for one in downloads(asker)], path.exists()) == ([begun], True)
    wait_for(lambda: offered(asker) == ["track 0"], "the good download to be shared still")


def test_cleared_download_is_not_fetched_twice_and_one_that_was_deleted_is_fetched_again(cluster):
    source, asker = friends(cluster, "source", "asker")
    files = offer_tracks(source, asker, 2)
    paths = [one["path"] for one in asker.client.post("get", what=files)["downloads"]]
    asker.client.post("clear_downloads")
    asker.stop()
    Path(paths[1]).unlink()
    has_neighbours(asker.start(), 1)
    again = asker.client.post("get", what=files)["downloads"]
    assert [(one["path"], one["size"], len(one["sources"])) for one in again] == [
        (paths[0], CHUNK_BYTES, 0),
        (paths[1], CHUNK_BYTES, 1),
    ]


def test_both_sides_show_how_much_of_a_slow_chunk_has_gone(cluster):
    source, asker = start_all(cluster.add("source", {"network.upload_limit": 10_000}), cluster.add("asker"))
    asker.client.post("get", what=offer_tracks(source, asker, 1), wait=False)
    wait_for(lambda: downloads(asker)[0]["arriving_bytes"] > 2000, "a part of the chunk")
    (upload,) = source.client.get("uploads")["uploads"]
    assert 1000 < upload["sent_bytes"] < CHUNK_BYTES
    with pytest.raises(VouchdError, match="Nothing was changed, since 'track 7' is not being downloaded"):
        asker.client.post("pause", hash=["track 0", "track 7"])
    assert asker.client.post("pause", hash="Track 0")["state"] == "paused"


@pytest.mark.parametrize("gone", ["films", "."])
def test_download_folder_that_its_user_has_deleted_is_made_again(cluster, tmp_path, gone):
    source, asker = friends(cluster, "source", "asker")
    one, two = offer_tracks(source, asker, 2, 0.01)
    folder = tmp_path / "media" / "films"
    asker.client.post("get", what=one, to=str(folder))
    shutil.rmtree(folder.parent / gone)
    assert Path(asker.client.post("get", what=two, to=str(folder))["path"]).parent == folder


def test_downloads_from_an_absent_friend_hold_no_poll_and_go_on_when_it_is_back(cluster):
    # No rest ends by itself within the test.
    asker = cluster.add("asker", {"network.retry_first": 300})
    _, friend, _ = start_all(cluster.add("bystander"), cluster.add("friend"), asker)
    files = offer_tracks(friend, asker, 5, 0.01)
    friend.stop()
    has_neighbours(asker, 1)
    polls = asker.client.get("history")["polls"]
    asker.client.post("get", what=files[0], wait=False, patient=True)
    asker.client.post("get", what=files[1:], wait=False)
    wait_for(lambda: notes(asker).count(f"resumes when {friend.id[:8]} is back") == 5, "all to wait for the friend")
    assert queue(asker) == [("waiting", None)] * 5
    assert asker.client.get("history")["polls"] == polls
    friend.start()
    all_finish(asker)


@pytest.fixture
def stalled(cluster):
    source, asker = cluster.add("source"), cluster.add("asker")
    source.conduct = Stalling
    start_all(source, asker)
    source.settings["network.listen"] = source.status()["listen"]
    source.offer("report.bin", content(5))
    asker.client.post("get", what="report", wait=False)
    wait_for(lambda: downloads(asker)[0]["done_bytes"] == 3 * CHUNK_BYTES, "three chunks")
    source.conduct = Conduct
    return source, asker


def test_download_whose_part_file_was_deleted_begins_again_and_says_so(stalled):
    source, asker = stalled
    file = asker.client.post("pause", hash=downloads(asker)[0]["hash"])["hash"]
    (part,) = (asker.home.folder / "downloads").iterdir()
    part.unlink()
    source.stop()
    source.settings["network.upload_limit"] = 1000
    source.start()
    asker.client.post("resume", hash=file)
    wait_for(lambda: "was deleted, so it has begun again" in notes(asker), "the note")
    source.client.post("limit", up=0)
    assert Path(all_finish(asker)[0]["path"]).read_bytes() == content(5)


def test_part_file_deleted_in_the_middle_of_a_transfer_fails_nothing(cluster):
    source, asker = start_all(cluster.add("source", {"network.upload_limit": CHUNK_BYTES}), cluster.add("asker"))
    source.offer("report.bin", data := content(30))
    asker.client.post("get", what="report", wait=False)
    wait_for(lambda: downloads(asker)[0]["done_bytes"], "a chunk")
    next((asker.home.folder / "downloads").iterdir()).unlink()
    source.client.post("limit", up=0)
    assert Path(all_finish(asker)[0]["path"]).read_bytes() == data


@needs_generations
def test_download_whose_source_has_edited_the_file_names_the_new_version(stalled):
    source, asker = stalled
    source.stop()
    (source.shared / "report.bin").write_bytes(b"second edition")
    source.start()
    successor = wait_for(lambda: re.search(r"another version.*`vouchd get (\w+)`", notes(asker)), "word of it")[1]
    assert Path(asker.client.post("get", what=successor)["path"]).read_bytes() == b"second edition"
    with pytest.raises(VouchdError, match=successor):
        asker.client.post("get", what=downloads(asker)[0]["hash"])


def dawdles_over_folders(*parts):
    """While a file `hold` lies beside a download folder, looking at that folder does not return."""
    provide = Destinations.provide

    async def held_up(self, folder):
        while (folder.parent / "hold").exists():
            (folder.parent / "held").touch()
            await asyncio.sleep(0.01)
        return await provide(self, folder)

    Destinations.provide = held_up
    return Conduct(*parts)


def test_download_that_finishes_just_as_it_is_asked_for_again_is_saved_once(cluster, tmp_path):
    source, asker = cluster.add("source", {"network.upload_limit": 20_000}), cluster.add("asker")
    asker.conduct = dawdles_over_folders
    start_all(source, asker)
    source.offer("film.bin", content(3))
    get = partial(asker.client.post, "get", what="film.bin", to=str(tmp_path / "to"))
    get(wait=False)
    wait_for(lambda: downloads(asker)[0]["speed"], "the first bytes")
    (tmp_path / "hold").touch()
    with ThreadPoolExecutor() as pool:
        again = pool.submit(get)
        try:
            wait_for((tmp_path / "held").exists, "the second get")
            source.client.post("limit", up=0)
            (first,) = all_finish(asker)
        finally:
            (tmp_path / "hold").unlink()
    assert again.result()["path"] == first["path"]
    assert [path.name for path in (tmp_path / "to").rglob("*.bin")] == ["film.bin"]


def slow_to_halt(*parts):
    """A download that is halted ends only once a folder has been looked at again, as a `get` does."""
    run, provide, looked = Errands.run, Destinations.provide, asyncio.Event()

    async def lingering(self, download, *others):
        try:
            await run(self, download, *others)
        except asyncio.CancelledError:
            looked.clear()
            (path_of(download.folder) / "halting").touch()
            await looked.wait()
            raise

    async def noticed(self, folder):
        provided = await provide(self, folder)
        looked.set()
        return provided

    Errands.run, Destinations.provide = lingering, noticed
    return Conduct(*parts)


@pytest.mark.parametrize("halt", ["cancel", "pause"])
def test_download_that_is_asked_for_while_it_is_being_halted_is_fetched(cluster, tmp_path, halt):
    source, asker = cluster.add("source", {"network.upload_limit": 20_000}), cluster.add("asker")
    asker.conduct = slow_to_halt
    start_all(source, asker)
    source.offer("film.bin", data := content(3))
    get = partial(asker.client.post, "get", what="film.bin", to=str(tmp_path / "to"))
    file = get(wait=False)["hash"]
    wait_for(lambda: downloads(asker)[0]["speed"], "the first bytes")
    with ThreadPoolExecutor() as pool:
        halted = pool.submit(asker.client.post, halt, hash=file)
        wait_for((tmp_path / "to/halting").exists, "the halt to begin")
        source.client.post("limit", up=0)
        assert Path(get()["path"]).read_bytes() == data
    halted.result()
