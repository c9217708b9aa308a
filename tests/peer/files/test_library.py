import asyncio
import os
import unicodedata

import pytest

from config.settings import Sharing
from peer.database import Database
from peer.files import disk
from peer.files.library import Library
from peer.tasks import Tasks
from protocol.query import Query


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


@pytest.fixture
async def open_library(tmp_path):
    """Shares `tmp_path`, in which the home lies too."""
    (home := tmp_path / "home").mkdir()
    tasks, database = Tasks(), Database(home / "vouchd.db")

    async def opened():
        await tasks.close()
        library = Library(database, home, Sharing(), tasks)
        library.share(tmp_path)
        library.start()
        await until(lambda: not library.indexing)
        return library

    yield opened
    await tasks.close()


def found(library, words):
    return sorted(offer.name for offer in library.index.find(Query(bytes(16), words)))


def everything(library):
    return sorted(offer.name for offer in library.index.starting_with(""))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (unicodedata.normalize("NFD", "Crème Brûlée.txt"), "CRÈME brulee"),
        ("Creme Brulee.txt", unicodedata.normalize("NFD", "crème")),
        ("Straße.txt", "STRASSE"),
        ("東京の夜景.jpg", "夜景"),
        ("Beethoven.flac", "beeth"),
        ("this AND that NOT.txt", 'AND NOT "this" -that*'),
    ],
)
async def test_search_ignores_case_accents_form_and_fts_syntax(tmp_path, open_library, name, words):
    (tmp_path / name).write_text(name)
    (tmp_path / "other.bin").touch()
    assert found(await open_library(), words) == [name]


async def test_home_dot_files_links_and_pipes_are_not_shared(tmp_path, tmp_path_factory, open_library):
    (outside := tmp_path_factory.mktemp("outside") / "secret.txt").touch()
    (tmp_path / "link.txt").symlink_to(outside)
    (tmp_path / "linked folder").symlink_to(outside.parent)
    (tmp_path / ".hidden").touch()
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "plain.txt").touch()
    assert everything(await open_library()) == ["plain.txt"]


async def test_index_follows_the_disk(tmp_path, open_library):
    (tmp_path / "old.txt").write_text("text")
    library = await open_library()
    (tmp_path / "folder").mkdir()
    (tmp_path / "old.txt").rename(tmp_path / "folder" / "new.txt")
    await until(lambda: everything(library) == ["new.txt"])
    library.unshare(tmp_path)
    assert everything(library) == []


async def test_changed_file_is_withdrawn_and_not_served_under_its_old_id(tmp_path, open_library):
    (tmp_path / "draft.txt").write_text("first")
    library = await open_library()
    (offer,) = library.index.starting_with("")
    assert await library.read(offer.file, 0) == b"first"
    (tmp_path / "draft.txt").write_text("second")
    assert await library.read(offer.file, 0) is None


async def test_restart_rehashes_nothing(tmp_path, open_library, monkeypatch):
    (tmp_path / "kept.txt").write_text("text")
    await open_library()
    hashed = []
    monkeypatch.setattr(disk, "hash_file", lambda path, *_: hashed.append(path))
    assert (everything(await open_library()), hashed) == (["kept.txt"], [])
