"""What others can learn of a library, asked in the test's own process."""

import os
import sqlite3

import pytest

from config.errors import UsageError
from peer.sharing import roots
from peer.sharing.roots import Terms
from protocol import listing
from protocol.clearance import ANYONE, Clearance
from protocol.query import Offer, Portion, Query
from tests.peer.scenes import fill
from tests.peer.sharing.shelves import until
from tests.systems import needs_odd_names

FRIEND = Portion(Clearance(friend=True))
NAMES = (
    *("R.E.M/Out of Time/01.flac", "AC-DC/Powerage/01.flac", "Show.S01E02.1080p.mkv", "Show.S010.mkv"),
    *("Cafe.pdf", "C++ Primer.pdf", "C# in Depth.pdf", "track 1.ogg", "track 10.ogg", "The.Matrix.avi"),
)


def asked(words, **filters):
    return Query(bytes(16), words, **{"folders": True} | filters)


def paths(library, words, portion=Portion(), **filters):  # noqa: B008
    return [f"{offer.path}/{offer.name}" for offer in library.catalogue.find(asked(words, **filters), portion)]


def entries(library, path="", page=0, *, friend=False):
    found = library.catalogue.page(path, page, Clearance(friend))
    return found and listing.read_block(found.block)[0]


def names_in(library, path="", *, friend=False):
    return [entry.name for entry in entries(library, path, friend=friend)]


@pytest.fixture
def music(tmp_path):
    fill(share := tmp_path / "secret place" / "Music", {name: name.encode() for name in NAMES})
    return share


async def settled(library):
    await until(lambda: not library.indexing)


@pytest.mark.parametrize(
    ("words", "wanted"),
    [
        *(("rem", [0]), ("r.e.m.", [0]), ("acdc", [1]), ("ac/dc", [1]), ("rem time 01", [0])),
        *(("show s01", [2]), ("1080", [2]), ("e02", [2]), ("c++", [5]), ("c#", [6]), ("track 1", [7])),
        *(("them", []), ("secret", []), ("108", [])),
    ],
)
async def test_words_find_these_files_at_the_source_and_pass_at_the_asker(open_library, music, words, wanted):
    library = await open_library(share=music)
    expected = [f"Music/{NAMES[place]}" for place in wanted]
    assert paths(library, words) == expected
    offers = {
        path: Offer(bytes(32), *[path.rpartition("/")[2], 1, path.rpartition("/")[0]])
        for path in (f"Music/{name}" for name in NAMES)
    }
    assert [path for path, offer in offers.items() if asked(words).matches(offer)] == expected


async def test_query_of_the_first_release_is_matched_by_names_alone(open_library, music):
    library = await open_library(share=music)
    assert (paths(library, "powerage", folders=False), len(paths(library, "01", folders=False))) == ([], 2)


async def test_filters_apply_before_the_count(open_library, music):
    library = await open_library(share=music)
    cases = (
        ({"extensions": ["flac", "ogg"]}, 4),
        ({"without": "show c++"}, 7),
        ({"min_size": 20}, 3),
        ({"max_size": 8}, 1),
    )
    for filters, number in cases:
        assert (
            len(paths(library, "music", **filters))
            == library.catalogue.count(asked("music", **filters), Portion())
            == number
        )


async def test_folders_match_by_their_own_path(open_library, music):
    library = await open_library(share=music)
    found = library.catalogue.folders(asked("rem"))
    assert [(one.path, one.name, one.files) for one in found] == [
        ("Music", "R.E.M", 1),
        ("Music/R.E.M", "Out of Time", 1),
    ]
    assert library.catalogue.folders(asked("primer")) == []


async def test_pages_are_in_natural_order_with_folders_first_and_listings_come_in_any_pieces(open_library, tmp_path):
    fill(share := tmp_path / "Many", {f"track {number}": b"" for number in range(1100)} | {"z/a": b"a", "y/b/c": b"c"})
    library = await open_library(share=share)
    listed = [entry.name for page in range(3) for entry in entries(library, "many", page)]
    assert listed == ["y", "z", *(f"track {number}" for number in range(1100))]
    top = library.tree.at(roots.key(share))
    data = b"".join(piece for start in range(-4, top.listing_bytes, 97) for piece in top.listing(start, start + 97))
    assert len(list(listing.read(data, top.entry.id))) == 1102


@needs_odd_names
async def test_names_that_collide_somewhere_are_listed_apart(open_library, tmp_path):
    odd = [
        os.fsdecode(name) for name in (b"Read", b"read", "caf\u00e9".encode(), "cafe\u0301".encode(), b"\xff", b"\xfe")
    ]
    fill(share := tmp_path / "Odd", {name: os.fsencode(name) for name in odd})
    library = await open_library(share=share)
    assert len(entries(library, "Odd")) == 6


async def test_id_follows_a_change_at_any_depth_and_returns_with_it(open_library, music):
    library = await open_library(share=music)
    (before,) = entries(library)
    (added := music / "AC-DC/Powerage/02.flac").write_text("new")
    await until(lambda: entries(library)[0].files == before.files + 1)
    assert entries(library)[0].id != before.id
    added.unlink()
    await until(lambda: entries(library)[0].id == before.id)


async def test_ignored_folder_is_out_of_every_listing_before_the_next_is_served(open_library, music):
    library = await open_library(share=music)
    (music / ".vouchdignore").write_text("AC-DC/")
    await until(lambda: not paths(library, "acdc"))
    assert await library.lister.current()
    assert "AC-DC" not in names_in(library, "Music")


async def test_renamed_share_is_found_by_its_new_name_only(open_library, music, tmp_path):
    library = await open_library(share=music)
    library.share(music, name="Records")
    assert not paths(library, "music")
    await settled(library)
    assert (names_in(library), len(paths(library, "records"))) == (["Records"], len(NAMES))
    fill(other := tmp_path / "other" / "records", {"a": b"a"})
    for name in ("RECORDS", "a/b", "..", " "):
        with pytest.raises(UsageError):
            library.share(other, name=name)
    library.share(other)
    await settled(library)
    assert names_in(library) == ["Records", "records (2)"]


async def test_share_for_friends_inside_one_for_all_leaves_no_trace_for_a_stranger(open_library, music):
    library = await open_library(share=music)
    (file,), (_, folder) = library.catalogue.find(asked("rem")), library.catalogue.folders(asked("rem"))
    library.share(music / "R.E.M", kept=True)
    await settled(library)
    catalogue = library.catalogue
    assert (names_in(library), entries(library)[0].files, entries(library, "Music/R.E.M")) == (["Music"], 9, None)
    assert (paths(library, "rem"), catalogue.count(asked("flac"), Portion())) == ([], 1)
    assert not catalogue.starting_with(file.file.hex(), ANYONE) and not catalogue.folder(folder.file, ANYONE)
    assert catalogue.kept([file.file, folder.file, bytes(32)]) == {file.file, folder.file}
    assert (names_in(library, friend=True), paths(library, "rem", FRIEND)) == (["Music", "R.E.M"], [NAMES[0]])


async def test_new_share_inside_one_for_friends_is_for_friends(open_library, music):
    library = await open_library(share=music)
    library.share(music, kept=True)
    library.share(music / "AC-DC")
    await settled(library)
    assert (names_in(library), paths(library, "flac")) == ([], [])


async def test_change_of_terms_that_cannot_be_stored_changes_nothing(open_library, music):
    library = await open_library(share=music)
    library.share(music, kept=True)
    failing = "BEFORE INSERT ON entries WHEN new.book = 'unworded' BEGIN SELECT raise(ABORT, 'full'); END"
    library._database.sql.execute(f"CREATE TEMP TRIGGER fails {failing}")
    for change in (lambda: library.unshare(music), lambda: library.share(music, kept=False)):
        with pytest.raises(sqlite3.Error):
            change()
        assert (paths(library, "flac"), len(paths(library, "flac", FRIEND))) == ([], 2)


async def test_share_for_friends_that_is_renamed_inside_one_for_all_is_not_published(open_library, music):
    library = await open_library(share=music)
    library.share(music / "R.E.M", kept=True, confirm=True)
    await settled(library)
    (music / "R.E.M").rename(music / "Family")
    await until(lambda: paths(library, "family") or music in library.suspended)
    await settled(library)
    assert not paths(library, "family")
    library.share(music / "Family", kept=True, confirm=True)
    library.unshare(music / "R.E.M")
    await until(lambda: paths(library, "acdc") and paths(library, "family", FRIEND))
    assert not paths(library, "family")


async def test_share_in_a_high_layer_that_is_renamed_inside_a_lower_one_is_not_published(open_library, music):
    library, member = await open_library(share=music), Portion(Clearance(layer=2))
    library.share(music, layer=2)
    library.share(music / "R.E.M", layer=5, confirm=True)
    await settled(library)
    assert (len(paths(library, "flac", member)), paths(library, "flac", FRIEND)) == (1, [])
    (music / "R.E.M").rename(music / "Family")
    await until(lambda: paths(library, "family", member) or music in library.suspended)
    await settled(library)
    assert not paths(library, "family", member) and "`--layer 5`" in library.suspended[music]


async def test_end_of_a_layered_share_does_not_open_an_older_one_inside_it(open_library, music):
    library = await open_library(share=music)
    library.share(music / "AC-DC")
    library.share(music, layer=3)
    library.unshare(music)
    await settled(library)
    assert (paths(library, "flac"), len(paths(library, "flac", Portion(Clearance(layer=3))))) == ([], 1)


def test_older_terms_are_only_ever_tightened():
    old = {b"/a": Terms("a", layer=5), b"/b/inner": None, b"/c": Terms("c"), b"/d": Terms("d", layer=3)}
    new = {b"/a": Terms("a", True, 2), b"/b": Terms("b", layer=4), b"/c/in": Terms("in", layer=1), b"/d": Terms("d")}
    assert roots.tightened(old, new) == {
        b"/a": Terms("a", True, 5),
        b"/b/inner": Terms("inner", layer=4),
        b"/c/in": Terms("in", layer=1),
    }


def test_many_names_that_decode_alike_are_numbered_without_starting_over(monkeypatch):
    tries = []
    monkeypatch.setattr(roots, "numbered", lambda name, number: tries.append(number) or f"{name}{number}")
    free = roots.FreeNames()
    assert len({free.take("\ufffd") for _ in range(500)}) == 500 and len(tries) == 499
