import os
import threading
import unicodedata
from pathlib import Path

import pytest

from config.errors import VouchdError
from config.settings import Settings, Tracker
from crypto.manifest import Manifest, chunk_hash
from peer.conduct import Conduct
from peer.daemon import identity_in
from peer.recovery import backup
from peer.sharing import disk
from peer.storage.home import Home
from reputation.dealing import Dealing, settle
from reputation.ledger import Books, Ledger
from reputation.models import make_model
from tests.peer.sharing.shelves import everything, found, until
from tests.systems import WINDOWS, link, needs_broken_links
from tracker.state import State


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
    (tmp_path / name).write_bytes(name.encode())
    (tmp_path / "other.bin").touch()
    assert found(await open_library(), words) == [name]


async def test_home_dot_files_links_and_pipes_are_not_shared(tmp_path, tmp_path_factory, open_library):
    (outside := tmp_path_factory.mktemp("outside") / "secret.txt").touch()
    link(tmp_path / "link.txt", outside)
    link(tmp_path / "linked folder", outside.parent)
    (tmp_path / ".hidden").touch()
    if not WINDOWS:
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
    (offer,) = library.catalogue.starting_with("")
    assert await library.read(offer.file, 0) == b"first"
    (tmp_path / "draft.txt").write_text("second")
    assert await library.read(offer.file, 0) is None


async def test_restart_rehashes_nothing(tmp_path, open_library, monkeypatch):
    (tmp_path / "kept.txt").write_text("text")
    await open_library()
    hashed = []
    monkeypatch.setattr(disk, "hash_file", lambda path, *_: hashed.append(path))
    assert (everything(await open_library()), hashed) == (["kept.txt"], [])


def id_of(text):
    return Manifest(len(text), chunk_hash(text.encode())).id


def create(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)


async def test_index_follows_the_ignore_file_and_an_unreadable_one_shares_nothing(tmp_path, open_library):
    create(tmp_path, "a.txt", "b.tmp", "private/c.txt")
    library, file = await open_library("*.tmp"), tmp_path / ".vouchdignore"
    assert everything(library) == ["a.txt", "c.txt"]
    file.write_text("private/\n!b.tmp\n")
    await until(lambda: everything(library) == ["a.txt", "b.tmp"])
    file.write_bytes("privé/\n".encode("cp1252"))
    await until(lambda: library.troubles)
    assert everything(library) == []
    assert f"{file}, line 1" in library.troubles[0]
    file.unlink()
    await until(lambda: everything(library) == ["a.txt", "c.txt"])
    assert library.troubles == []
    assert everything(await open_library("a.*")) == ["b.tmp", "c.txt"]


async def test_ignored_folder_is_not_walked(tmp_path, open_library, monkeypatch):
    create(tmp_path, "kept/a.txt", "build/deep/b.txt")
    listed, iterdir = set(), Path.iterdir
    monkeypatch.setattr(Path, "iterdir", lambda path: listed.add(path) or iterdir(path))
    await open_library("build/")
    assert listed == {tmp_path, tmp_path / "kept"}


async def test_outer_share_does_not_offer_what_an_inner_one_ignores(tmp_path, open_library):
    create(tmp_path, "inner/a.txt", "inner/b.txt", "inner/c.key")
    (tmp_path / "inner/.vouchdignore").write_text("b.txt")
    (tmp_path / ".vouchdignore").write_text("*.key")
    (library := await open_library()).share(tmp_path / "inner")
    await until(lambda: not library.indexing)
    assert everything(library) == ["a.txt"]


async def test_no_pattern_lets_in_a_dot_file_a_home_or_a_backup(tmp_path, open_library):
    create(tmp_path, "a.txt", ".env", ".git/config", "home/tracker/x", "former/identity.key", "former/vouchd.db")
    identity_in(home := Home(tmp_path / "home"))
    backup.save(home, tmp_path / "holiday.jpg", force=False)
    library = await open_library("!.env", "!.git/**", "!home/**", "!*")
    create(tmp_path, "former/api-token", "home/api-token", "b.txt")
    await until(lambda: len(library.index) > 1 and not library.indexing)
    assert everything(library) == ["a.txt", "b.txt"]


@pytest.mark.parametrize("folder", ["home", "home/tracker", "link", "link/tracker", "former", "former/tracker"])
async def test_no_part_of_a_home_can_be_shared(tmp_path, open_library, folder):
    create(tmp_path, "home/tracker/x", "former/identity.key", "former/vouchd.db", "former/tracker/x")
    link(tmp_path / "link", "home")
    with pytest.raises(VouchdError, match="holds its key"):
        (await open_library()).share(tmp_path / folder)


async def test_good_download_in_the_home_outlasts_a_walk_of_the_share_around_it(tmp_path, open_library):
    create(tmp_path, "home/downloads/good.txt", "ignored.tmp")
    library = await open_library("*.tmp")
    for name in ("home/downloads/good.txt", "ignored.tmp"):
        library.note_download(tmp_path / name, id_of(name), good=True)
    library.share(tmp_path)
    await until(lambda: not library.indexing)
    assert everything(library) == ["good.txt"]


async def test_edited_download_is_offered_only_while_a_share_holds_it(tmp_path, open_library):
    create(tmp_path, "shared/own.txt", "private/form.txt")
    library, form = await open_library(share=tmp_path / "shared"), tmp_path / "private/form.txt"
    library.note_download(form, id_of("private/form.txt"), good=True)
    await until(lambda: everything(library) == ["form.txt", "own.txt"])

    form.write_text("my salary")
    assert await library.read(id_of("private/form.txt"), 0) is None
    await until(lambda: not library.indexing)
    assert (everything(library), len(library.index)) == (["own.txt"], 1)
    assert await library.read(id_of("my salary"), 0) is None

    library.share(form.parent)
    await until(lambda: everything(library) == ["form.txt", "own.txt"])
    library.unshare(form.parent)
    assert (everything(library), len(library.index)) == (["own.txt"], 1)


async def test_index_is_whole_again_after_its_loop_has_failed(tmp_path, open_library, monkeypatch, caplog):
    def failing_once(*_):
        monkeypatch.undo()
        raise RuntimeError

    create(tmp_path, "a.txt")
    monkeypatch.setattr(disk, "walk", failing_once)
    assert everything(await open_library()) == ["a.txt"]
    assert "starts again" in caplog.text


@needs_broken_links
def test_link_that_vanishes_while_it_is_followed_ends_no_walk(tmp_path, monkeypatch):
    (link := tmp_path / "link").symlink_to("elsewhere")
    readlink = os.readlink
    monkeypatch.setattr(os, "readlink", lambda path: link.unlink() or readlink(path))
    assert disk.walk(link, lambda *_: True, threading.Event()) == {}


async def test_trackers_home_is_not_shared(tmp_path, open_library):
    create(tmp_path, "a.txt")
    State(Home(tmp_path / "community/tracker"), Tracker()).close()
    assert everything(await open_library()) == ["a.txt"]


async def test_inner_share_is_not_dropped_while_an_outer_one_would_go_on_offering_it(tmp_path, open_library):
    create(tmp_path, "inner/a.txt", "inner/secret.txt")
    (tmp_path / "inner/.vouchdignore").write_text("secret.txt")
    inner = (library := await open_library()).share(tmp_path / "inner")
    with pytest.raises(VouchdError, match="would go on sharing it"):
        library.unshare(inner)
    assert everything(library) == ["a.txt"]
    (tmp_path / ".vouchdignore").write_text("/inner/")
    await until(lambda: not everything(library))
    library.unshare(inner)
    assert library.folders == [tmp_path]


async def test_spurned_file_is_not_served_by_its_id(tmp_path, open_library):
    create(tmp_path, "evil.txt")
    ledger, file = Ledger(Settings(), Books(), lambda *_: None), id_of("evil.txt")
    conduct = Conduct(await open_library(spurns=ledger.spurns), ledger, None)
    assert await conduct.chunk(file, 0) == b"evil.txt"
    settle(Dealing(file, "another name"), "harmful", make_model(Settings(), ledger), 0)
    assert (conduct.manifest(file), await conduct.chunk(file, 0)) == (None, None)


async def test_folder_is_withdrawn_as_it_becomes_a_home(tmp_path, open_library):
    create(tmp_path, "a.txt", "copy/api-token", "copy/identity.key")
    library = await open_library()
    create(tmp_path, "b.txt")
    await until(lambda: "b.txt" in everything(library) and not library.indexing)
    create(tmp_path, "copy/vouchd.db")
    await until(lambda: everything(library) == ["a.txt", "b.txt"])


async def test_good_download_is_not_offered_from_a_dot_folder_nor_once_edited_in_another_home(tmp_path, open_library):
    create(tmp_path, ".private/a.txt", "old/identity.key", "old/vouchd.db", "old/edited.txt", "old/kept.txt")
    (tmp_path / "old/edited.txt").write_text("my salary")
    library = await open_library()
    for name in (".private/a.txt", "old/edited.txt", "old/kept.txt"):
        library.note_download(tmp_path / name, id_of(name), good=True)
    await until(lambda: not library.indexing)
    assert everything(library) == ["kept.txt"]


async def test_share_that_the_walk_of_an_outer_one_does_not_reach_outlasts_that_walk(tmp_path, open_library):
    create(tmp_path, "a.txt", ".games/saves/b.txt")
    library = await open_library(share=tmp_path / ".games/saves")
    library.share(tmp_path)
    await until(lambda: not library.indexing)
    assert everything(library) == ["a.txt", "b.txt"]
