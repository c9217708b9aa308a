"""A full disk, no file descriptors, a wrong clock and a failing loop. Each passes, and the peer goes on."""

import asyncio
import os
import resource
from contextlib import closing, contextmanager, suppress

import pytest

from config.errors import StorageError, VouchdError
from config.settings import Settings
from peer.runtime import tasks
from peer.storage.database import Database
from testbed.cluster import wait_for
from tests.peer.conducts import skew
from tests.peer.scenes import content, friends, get_and_rate, has_neighbours, outcomes, search, start_all, warned, why

YEARS = 10 * 365 * 86400
on_linux = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs prlimit")


@contextmanager
def limited(daemon, kind, limit):
    before = resource.prlimit(daemon.process.pid, kind)
    resource.prlimit(daemon.process.pid, kind, (limit, before[1]))
    try:
        yield
    finally:
        resource.prlimit(daemon.process.pid, kind, before)


def test_full_database_takes_back_the_ledger_and_stores_its_notes_later(tmp_path):
    with closing(Database(tmp_path / "vouchd.db")) as database:
        ledger = database.ledger(Settings())
        database.sql.execute("PRAGMA max_page_count = 1")
        with pytest.raises(StorageError, match="Make room"), ledger.atomic(), database.transaction():
            ledger.judge(b"source", b"file", True, 0)
            ledger.rate(b"file", "long" * 9999, "good", 0)
        assert (ledger.sources, ledger.judged(b"source", b"file")) == ({}, None)
        database.put("contacts", b"peer", bytes(9999))
        assert not database.catch_up()
        database.sql.execute("PRAGMA max_page_count = 9999")
        assert database.catch_up()
        assert database.read("contacts", bytes) == {b"peer": bytes(9999)}


def test_only_what_a_user_is_told_of_waits_for_the_disk(tmp_path):
    with closing(Database(tmp_path / "vouchd.db")) as database:
        levels = []
        for book in ("stances", "contacts"):
            database.put(book, b"peer", 1)
            levels += database.sql.execute("PRAGMA synchronous").fetchone()
    full, normal = 2, 1
    assert levels == [full, normal]


@on_linux
def test_full_disk_gives_clear_errors_and_all_works_once_there_is_room(cluster):
    alder, birch = start_all(cluster.add("alder", {"epochs.row_window": 0.1}), cluster.add("birch"))
    alder.offer("song.txt", b"song")
    alder.offer("film.bin", content(2))
    song = birch.client.post("get", what="song")["hash"]
    with limited(birch, resource.RLIMIT_FSIZE, 0):
        for route, body in (("rate", {"hash": song, "rating": "good"}), ("block", {"peer": alder.id})):
            with pytest.raises(VouchdError, match="has room"):
                birch.client.post(route, **body)
        with pytest.raises(VouchdError, match="Cannot write"):
            birch.client.post("get", what="film")
        assert (outcomes(birch, alder), why(birch, song)["rating"]) == ((0, 0), None)
        assert warned(birch, "has room")
        cedar = cluster.add("cedar").start(birch)
        alder.client.post("trust", now=True)
        wait_for(lambda: birch.status()["epoch"], "the epoch")
    wait_for(lambda: not warned(birch, "has room"), "the warning to end")
    get_and_rate(birch, "film", "good")
    assert outcomes(birch, alder) == (1, 0)
    with closing(Database(birch.home.database)) as database:
        assert cedar.identity.id in database.read("contacts", object)


@on_linux
def test_running_out_of_descriptors_blames_nobody_and_passes(cluster):
    alder, birch = friends(cluster, "alder", "birch")
    alder.offer("film.bin", content(2))
    film = search(birch, "film")[0]["hash"]
    for short in (birch, alder):
        used = {int(name) for name in os.listdir(f"/proc/{short.process.pid}/fd")}  # noqa: PTH208
        free = [number for number in range(999) if number not in used]
        # With one to spare the command gets in and its dial fails; with two, the opening of the file.
        for spare in range(3):
            with limited(short, resource.RLIMIT_NOFILE, free[spare]), suppress(VouchdError):
                birch.client.post("get", what=film, wait=False)
                short.client.post("why", subject=film)
    wait_for(lambda: search(birch, "film"), "the film to be offered")
    get_and_rate(birch, film, "good")
    assert outcomes(birch, alder) == (1, 0)


@on_linux
@pytest.mark.parametrize("ignoring", [False, True])
def test_share_that_is_walked_without_descriptors_is_whole_once_there_are_some(cluster, ignoring):
    alder = cluster.add("alder")
    if ignoring:
        (alder.shared / ".vouchdignore").write_text("*.tmp")
    alder.start().offer("film.bin", b"film")
    with limited(alder, resource.RLIMIT_NOFILE, 0):
        alder.shared.touch()
        (alder.shared / "song.txt").write_bytes(b"song")
        wait_for(lambda: "Too many open files" in alder.home.log.read_text(), "the walk to fail")
    wait_for(lambda: alder.status()["shared_files"] == 2, "both files to be offered")


def test_clock_that_jumps_years_either_way_wedges_no_epoch_and_reorders_no_rating(cluster):
    quick = {"epochs.row_window": 0.1, "epochs.roster": 1, "epochs.committee": 1, "trust.model": "fuzzy"}
    alder, birch = cluster.add("alder", quick), cluster.add("birch", quick)
    start_all(skew(alder, 0), birch)
    birch.offer("song.txt", b"song")
    song = alder.client.post("get", what="song")["hash"]
    # Before any rating, birch cannot be drawn as the manager of an epoch that it would refuse.
    skew(alder, YEARS)
    alder.client.post("trust", now=True)
    wait_for(lambda: warned(birch, "clock"), "the warning")
    for jump, rating in ((YEARS, "good"), (-YEARS, "bad")):
        skew(alder, jump)
        alder.client.post("rate", hash=song, rating=rating)
        assert why(alder, song)["rating"] == rating
        assert 0 <= why(birch, song)["score"] <= 1
    skew(alder, 0)
    has_neighbours(alder, 1)
    epoch = alder.client.post("trust", now=True)["epoch"]
    wait_for(lambda: birch.status()["epoch"] == epoch, "the epoch")
    assert not warned(birch, "clock")
    assert outcomes(alder, birch) == (0, 1)


def test_loop_that_fails_is_reported_and_started_again(monkeypatch, caplog):
    monkeypatch.setattr(tasks, "_FIRST_PAUSE", 0)

    async def scene():
        owner, divisors, worked = tasks.Tasks(), [1, 0], asyncio.Event()

        async def loop():
            divmod(1, divisors.pop())
            worked.set()

        owner.supervise(lambda: [owner.start(loop())])
        await asyncio.wait_for(worked.wait(), 30)
        await owner.close()

    asyncio.run(scene())
    assert "ZeroDivisionError" in caplog.text
    assert "starts again" in caplog.text
