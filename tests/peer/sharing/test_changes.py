"""Shared files that change, move or vanish under a running library."""

import hashlib
import os
import sqlite3
import threading
from types import SimpleNamespace

import pytest

from config.errors import VouchdError
from config.paths import raw
from config.wire import CHUNK_BYTES
from peer.sharing import backlog, disk
from peer.sharing import library as libraries
from peer.sharing.index import PAGE, Stamp
from peer.sharing.policy import SharePolicy
from peer.sharing.watcher import ShareWatch, Watch
from tests.peer.scenes import content
from tests.peer.sharing.shelves import everything, until
from tests.systems import link, needs_generations, needs_odd_names, needs_pipes, not_on_windows

FILM = content(3)


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(libraries, "_LOOK_SECONDS", 0.02)
    monkeypatch.setattr(libraries, "_RETRY_SECONDS", 0.02)


@pytest.fixture
def unwatched(monkeypatch):
    """As on a network disk, which reports no changes."""
    monkeypatch.setattr(libraries, "SystemWatch", Watch)


@pytest.fixture
def hashed(monkeypatch):
    paths, hash_file = [], disk.hash_file
    monkeypatch.setattr(disk, "hash_file", lambda path, *rest: paths.append(path) or hash_file(path, *rest))
    return paths


@pytest.fixture
def film(tmp_path):
    (tmp_path / "disk").mkdir()
    (path := tmp_path / "disk/film.avi").write_bytes(FILM)
    return path


def ids(library):
    return [offer.file for offer in library.catalogue.starting_with("")]


def retouch(path):
    """Changes the middle chunk, and puts the date back as tag editors do."""
    before = path.stat()
    with path.open("r+b") as file:
        file.seek(CHUNK_BYTES)
        file.write(b"retouched")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("moved", [False, pytest.param(True, marks=needs_generations)])
async def test_file_rewritten_with_its_size_and_date_is_not_served_under_its_old_id(
    film, open_library, unwatched, moved
):
    library = await open_library()
    (old,) = ids(library)
    retouch(film)
    if moved:
        film.rename(film.with_name("moved.avi"))
        library = await open_library()
    assert await library.read(old, 1) is None
    await until(lambda: ids(library) not in ([], [old]))
    assert (await library.read(ids(library)[0], 1)).startswith(b"retouched")


async def test_file_rewritten_with_its_size_and_date_while_stopped_gets_a_new_id(film, open_library, unwatched):
    (old,) = ids(await open_library())
    retouch(film)
    (new,) = ids(await open_library())
    assert new != old


def test_file_is_not_hashed_within_the_tick_of_its_last_write(film, monkeypatch):
    monkeypatch.setattr(disk, "time", SimpleNamespace(time=lambda: 1000.5))
    waits, stopping = [], threading.Event()
    stopping.wait = waits.append
    with pytest.raises(OSError, match="changed"):
        disk.hash_file(raw(film), Stamp(len(FILM), 0, 1000 * 10**9, 0), stopping)
    assert waits == [1.5]


def test_large_file_keeps_its_hashes_in_order_and_its_hashing_can_be_stopped(film):
    film.write_bytes(data := content(8.5))
    stopping = threading.Event()
    ((path, stamp),) = disk.walk(film, lambda *_: True, stopping).items()
    chunks = [data[start : start + CHUNK_BYTES] for start in range(0, len(data), CHUNK_BYTES)]
    assert disk.hash_file(path, stamp, stopping).hashes == b"".join(hashlib.sha256(c).digest() for c in chunks)
    stopping.set()
    with pytest.raises(InterruptedError):
        disk.hash_file(path, stamp, stopping)


async def test_upload_is_hashed_only_in_doubt(film, open_library, unwatched, monkeypatch):
    library, checked, chunk_hash = await open_library(), [], libraries.chunk_hash
    monkeypatch.setattr(libraries, "chunk_hash", lambda data: checked.append(len(data)) or chunk_hash(data))
    assert (await library.read(*ids(library), 0), checked) == (FILM[:CHUNK_BYTES], [])
    film.chmod(0o600)
    assert (await library.read(*ids(library), 0), checked) == (FILM[:CHUNK_BYTES], [CHUNK_BYTES])


async def test_moved_file_is_served_without_being_hashed_again(film, open_library, hashed):
    library = await open_library()
    film.rename(film.with_name("moved.avi"))
    await until(lambda: everything(library) == ["moved.avi"])
    assert await library.read(*ids(library), 1) == FILM[CHUNK_BYTES : 2 * CHUNK_BYTES]
    assert hashed == [raw(film)]


async def test_remount_that_changes_inodes_rehashes_nothing(film, open_library, hashed, monkeypatch):
    before, stamp = ids(await open_library()), disk._stamp
    monkeypatch.setattr(disk, "_stamp", lambda *file: stamp(*file)._replace(inode=7))
    assert (ids(await open_library()), hashed) == (before, [raw(film)])


async def test_identical_file_is_served_from_its_other_name(film, open_library, unwatched):
    film.with_name("twin.avi").write_bytes(FILM)
    library = await open_library()
    first, second = ids(library)
    os.unlink(library.index.copies(first)[0].path)  # noqa: PTH108
    assert (first, await library.read(first, 0)) == (second, FILM[:CHUNK_BYTES])


async def test_link_swapped_in_for_a_parent_lets_nothing_out(film, tmp_path_factory, open_library, unwatched):
    library = await open_library()
    link(film.parent, film.parent.rename(tmp_path_factory.mktemp("outside") / "private"))
    assert await library.read(*ids(library), 0) is None
    await until(lambda: everything(library) == [])


@needs_pipes
async def test_pipe_swapped_in_for_a_file_holds_up_nothing(film, open_library, unwatched):
    library = await open_library()
    film.unlink()
    os.mkfifo(film)
    assert await library.read(*ids(library), 0) is None


@pytest.mark.parametrize(
    "mount_point_stays", [False, pytest.param(True, marks=not_on_windows("a drive leaves no folder behind"))]
)
async def test_unplugged_disk_is_reported_and_returns_unhashed(film, open_library, hashed, mount_point_stays):
    share = film.parent
    library = await open_library(share=share)
    await until(lambda: library._database.read("mounts", str))
    away = share.rename(share.with_name("away"))
    if mount_point_stays:
        share.mkdir()
    await until(lambda: library.troubles and everything(library) == [])
    library = await open_library(share=share)
    await until(lambda: library.troubles)
    assert f"Nothing in {share} is shared" in library.troubles[0]
    away.rename(share)
    await until(lambda: everything(library) == ["film.avi"] and not library.troubles)
    assert hashed == [raw(film)]


async def test_disk_is_noted_as_soon_as_it_is_shared(film, open_library, monkeypatch):
    monkeypatch.setattr(libraries, "_LOOK_SECONDS", 600)
    (library := await open_library()).share(film.parent)
    await until(lambda: raw(film.parent) in library._database.read("mounts", str))


async def test_emptied_share_is_no_trouble(film, open_library):
    library = await open_library(share=film.parent)
    film.unlink()
    await library._mounts.has_moved(film.parent)
    assert library.troubles == []


@pytest.mark.parametrize("error", [VouchdError("The disk is full."), sqlite3.OperationalError("disk is full")])
async def test_indexing_goes_on_after_the_database_was_full(film, open_library, unwatched, monkeypatch, error):
    def refuse(*_):
        raise error

    library = await open_library()
    with monkeypatch.context() as full:
        full.setattr(library.index, "put", refuse)
        film.with_name("new.txt").touch()
        library.share(film.parent)
        await until(lambda: library.troubles)
    await until(lambda: everything(library) == ["film.avi", "new.txt"] and not library.troubles)


async def test_share_of_many_pages_restarts_unhashed_and_is_withheld_at_once(tmp_path, open_library, unwatched, hashed):
    for number in range(count := 2 * PAGE + 1):
        (tmp_path / f"{number}.txt").touch()
    await open_library()
    library = await open_library()
    assert len(library.index) == len(hashed) == count
    file = ids(library)[0]
    library.unshare(tmp_path)
    assert (everything(library), library.index.manifest(file)) == ([], None)
    await until(lambda: len(library.index) == 0)


def test_storm_of_changes_becomes_one_walk_of_its_share(tmp_path):
    policy = SharePolicy(tmp_path / "home", ())
    policy.read(tmp_path)
    waiting = backlog.Backlog(policy)
    for number in range(3 * backlog.LIMIT):
        waiting.add(tmp_path / str(number))
    paths = [waiting.pop() for _ in range(len(waiting))]
    assert paths == [*(tmp_path / str(number) for number in range(backlog.LIMIT)), tmp_path]


@pytest.mark.parametrize("watch", [libraries.SystemWatch, ShareWatch])
@needs_odd_names
async def test_watch_outlives_a_name_that_is_not_utf8(film, open_library, watch, monkeypatch):
    monkeypatch.setattr(libraries, "SystemWatch", watch)
    library = await open_library()
    for count, name in enumerate(("first.txt", os.fsdecode(b"caf\xe9.txt"), "last.txt"), 2):
        film.with_name(name).write_bytes(os.fsencode(name))
        await until(lambda count=count: len(library.index) == count)
    assert everything(library) == ["caf\ufffd.txt", "film.avi", "first.txt", "last.txt"]
