"""Which file the words of a `get` mean."""

import sys
from contextlib import closing
from operator import itemgetter
from pathlib import Path

import pexpect
import pytest

from config.errors import VouchdError
from tests.peer.scenes import (
    downloads,
    files_in,
    folder_id,
    found,
    friends,
    get_and_rate,
    has_neighbours,
    offer_all,
    search,
)
from tests.systems import needs_terminal


def test_exact_name_comes_before_a_better_rating(cluster):
    source, friend, asker = friends(cluster, "source", "friend", "asker")
    for name in ("Dune.epub", "Dune Messiah.epub"):
        source.offer(name, name.encode())
    get_and_rate(friend, "messiah", "good")
    asker.client.post("vouch", peer=friend.id)
    assert search(asker, "Dune.epub")[0]["name"] == "Dune Messiah.epub"
    assert asker.client.post("get", what="Dune.epub")["name"] == "Dune.epub"


def test_name_without_its_extension_is_never_beyond_doubt_and_beats_no_better_verdict(cluster):
    source, asker = friends(cluster, "source", "asker")
    for name in ("dune.exe", "Dune 1965.epub"):
        source.offer(name, name.encode())
    with pytest.raises(VouchdError, match="could mean several"):
        asker.client.post("get", what="dune", choose=True)
    get_and_rate(asker, "1965", "good")
    assert asker.client.post("get", what="dune")["name"] == "Dune 1965.epub"
    source.offer("dune", b"an exact name, where another file is trusted")
    with pytest.raises(VouchdError, match="could mean several"):
        asker.client.post("get", what="dune", choose=True)


def test_stranger_that_echoes_the_words_as_a_name_is_chosen_only_for_want_of_better(cluster):
    founder, stranger, asker = friends(cluster, "founder", "stranger", "asker")
    for name in ("atlas 24.04", "sky tides", "Makefile", "Makefile.am"):
        stranger.offer(name, name.encode())
    for name in ("atlas 24.04.iso", "Tides of the Sky.txt"):
        founder.offer(name, name.encode())
    with pytest.raises(VouchdError, match="could mean several"):
        asker.client.post("get", what="sky tides", choose=True)
    get_and_rate(asker, "Tides of the Sky.txt", "good")
    meant = {"atlas 24.04": "atlas 24.04.iso", "sky tides": "Tides of the Sky.txt", "Makefile": "Makefile"}
    assert {words: asker.client.post("get", what=words)["name"] for words in meant} == meant


@pytest.mark.parametrize(
    ("echo", "album", "meant"),
    [
        ("the wall", "The Wall", "The Wall"),
        ("The Wall.flac", "The Wall", "The Wall"),
        ("the wall/track.flac", "Herons - The Wall", "Herons - The Wall"),
        ("The Wall.flac", "Herons - The Wall", "The Wall.flac"),
    ],
)
def test_strangers_echo_is_in_doubt_beside_a_friends_folder_and_a_file_loses_only_to_its_very_name(
    cluster, echo, album, meant
):
    founder, stranger, asker = friends(cluster, "founder", "stranger", "asker")
    offer_all(founder, {f"{album}/track.flac": b"real"})
    offer_all(stranger, {echo: b"fake"})
    with pytest.raises(VouchdError, match="could mean several"):
        asker.client.post("get", what="the wall", choose=True)
    get_and_rate(asker, f"{album}/", "good")
    assert asker.client.post("get", what="the wall")["name"] == meant
    assert asker.client.post("get", what="the wall", source=stranger.id)["name"] == echo.partition("/")[0]


def test_name_with_an_extension_that_only_strangers_offer_is_in_doubt_but_holds(cluster):
    founder, stranger, asker = friends(cluster, "founder", "stranger", "asker")
    offer_all(founder, {"Mr.Robot.S01E01.mkv": b"episode", "disk.iso.sig": b"signature"})
    offer_all(stranger, {"Mr.Robot": b"fake", "disk.iso": b"disk"})
    with pytest.raises(VouchdError, match="could mean several"):
        asker.client.post("get", what="Mr.Robot", choose=True)
    assert asker.client.post("get", what="disk.iso")["name"] == "disk.iso"


@pytest.mark.parametrize("extension", ["AppImage", "qcow2", "parquet", "3g2", "JPG", "001"])
def test_long_and_numbered_extensions_count_as_short_ones_do(cluster, extension):
    founder, stranger, asker = friends(cluster, "founder", "stranger", "asker")
    offer_all(founder, {f"brush.{extension}": b"real", f"disk.{extension}.sig": b"signature"})
    offer_all(stranger, {"brush": b"fake", f"disk.{extension}": b"disk"})
    meant = {"brush": f"brush.{extension}", f"disk.{extension}\r": f"disk.{extension}"}
    assert {words: asker.client.post("get", what=words)["name"] for words in meant} == meant


@pytest.mark.parametrize("name", ["The.Wire.zip", "the.godfather.mkv", "Lecture.101.pdf", "Show.S01E02.mkv"])
def test_last_word_of_a_dotted_title_is_no_extension(cluster, name):
    founder, stranger, asker = friends(cluster, "founder", "stranger", "asker")
    founder.offer(name, b"real")
    stranger.offer(title := Path(name).stem, b"fake")
    assert asker.client.post("get", what=title)["name"] == name


def test_typed_name_that_is_marked_avoid_is_no_title_of_another_strangers_film(cluster):
    _, stranger, other, asker = friends(cluster, "founder", "stranger", "other", "asker")
    stranger.offer("disk.iso", b"disk")
    asker.client.post("rate", hash=found(asker, "disk.iso"), rating="bad")
    other.offer("disk.iso.mp4", b"echo")
    with pytest.raises(VouchdError, match=r"'disk\.iso'.*avoid"):
        asker.client.post("get", what="disk.iso")
    assert asker.client.post("get", what="disk.iso", force=True)["name"] == "disk.iso"


def test_file_that_is_marked_avoid_does_not_divert_from_a_friends_folder_of_the_very_name(cluster):
    founder, stranger, asker = friends(cluster, "founder", "stranger", "asker")
    offer_all(founder, {"Time/a": b"a", "Time Machine/b": b"b"})
    get_and_rate(asker, "machine/", "good")
    stranger.offer("Time.flac", b"fake")
    get_and_rate(asker, found(asker, "Time.flac"), "bad")
    assert asker.client.post("get", what="time")["name"] == "Time"


def test_file_that_is_marked_avoid_gives_way_only_to_a_friends_folder_and_only_for_want_of_a_file(cluster):
    founder, stranger, other, asker = friends(cluster, "founder", "stranger", "other", "asker")
    offer_all(founder, {path: path.encode() for path in ("Herons - The Wall/a", "Time Machine/b", "Time.flac")})
    get_and_rate(asker, "machine/", "good")
    offer_all(other, {"Rain junk/c": b"junk"})
    for name in ("The Wall.flac", "time", "Rain.flac"):
        stranger.offer(name, f"fake {name}".encode())
        get_and_rate(asker, found(asker, name), "bad", force=True)
    offer_all(other, {"the wall/d": b"echo"})
    get_and_rate(asker, "herons/", "good")
    meant = {"the wall": "Herons - The Wall", "time": "Time.flac"}
    assert {words: asker.client.post("get", what=words)["name"] for words in meant} == meant
    with pytest.raises(VouchdError, match=r"Rain\.flac.*avoid"):
        asker.client.post("get", what="rain")


def test_examples_in_the_manual(cluster):
    founder, stranger, asker = friends(cluster, "founder", "stranger", "asker")
    real = "Emma.epub", "Tide Tables 2026.pdf", "Pine Forest/a", "Pine.txt", "Marsh/b", "Time Machine/c"
    offer_all(founder, {path: path.encode() for path in real})
    offer_all(stranger, {path: path.encode() for path in ("Emma", "tide tables", "Pine/d", "Marsh.txt", "Time.flac")})
    meant = {"Emma": "Emma.epub", "tide tables": "tide tables", "Pine/": "Pine", "Marsh": "Marsh", "time": "Time.flac"}
    meant["Emma.epub/"] = "Emma.epub"
    assert {words: asker.client.post("get", what=words)["name"] for words in meant} == meant
    for words in ("Tide Tables 2026.pdf", "forest/", "machine/"):
        get_and_rate(asker, words, "good")
    meant["tide tables"] = "Tide Tables 2026.pdf"
    assert {words: asker.client.post("get", what=words)["name"] for words in meant} == meant


def test_source_given_by_the_name_it_was_invited_under_settles_what_is_meant(cluster):
    asker, stranger = friends(cluster, "asker", "stranger")
    birch = cluster.add("birch").start(asker.client.post("add_invite", name="birch")["invite"])
    has_neighbours(asker, 2)
    offer_all(birch, {"atlas 24.04 desktop.iso": b"real", "Old Tides/chart.png": b"chart"})
    offer_all(stranger, {"atlas 24.04": b"fake", "tides.txt": b"fake too"})
    meant = {"atlas 24.04": "atlas 24.04 desktop.iso", "tides": "Old Tides"}
    assert {words: asker.client.post("get", what=words, source="birch")["name"] for words in meant} == meant


def test_trusted_result_beats_a_strangers_unless_the_name_was_spelled_out_and_differs(cluster):
    founder, stranger, asker = friends(cluster, "founder", "stranger", "asker")
    trusted = "Herons/Time.flac", "Blade Runner 2049/sequel.mkv", "Mr.Robot.S01/pilot.mkv", "The.Wire/first.mkv"
    offer_all(founder, {path: path.encode() for path in trusted})
    for words in ("Time.flac", "2049/", "S01/", "wire/"):
        get_and_rate(asker, words, "good")
    others = "herons time/x.flac", "Blade Runner/film.mkv", "Mr.Robot/x.mkv", "The.Wire"
    offer_all(stranger, {path: path.encode() for path in others})
    meant = {
        "herons time": ("Time.flac", "file"),
        "Blade Runner/": ("Blade Runner", "folder"),
        "Mr.Robot": ("Mr.Robot.S01", "folder"),
        "The.Wire": ("The.Wire", "folder"),
    }
    assert {words: itemgetter("name", "kind")(asker.client.post("get", what=words)) for words in meant} == meant


def test_strangers_folder_yields_neither_to_a_trusted_part_of_it_nor_to_a_longer_number(cluster):
    founder, stranger, asker = friends(cluster, "founder", "stranger", "asker")
    offer_all(founder, {"Python 3.12/notes.txt": b"3.12"})
    offer_all(stranger, {"The Wall/CD1/a.flac": b"a", "The Wall/CD2/b.flac": b"b", "Python 3/notes.txt": b"3"})
    get_and_rate(founder, "wall cd1/", "good")
    asker.client.post("vouch", peer=founder.id)
    assert [asker.client.post("get", what=name)["name"] for name in ("The Wall", "Python 3")] == [
        "The Wall",
        "Python 3",
    ]


def test_folder_does_not_yield_to_a_trusted_folder_of_the_same_name_inside_it(cluster):
    founder, stranger, asker = friends(cluster, "founder", "stranger", "asker")
    offer_all(
        stranger, {"Photos/Photos/a.jpg": b"a", **{f"Photos/{number}.jpg": bytes([number]) for number in range(9)}}
    )
    inner = founder.client.post("get", what=folder_id(founder, stranger, "shared/Photos/Photos"))["hash"]
    founder.client.post("rate", hash=inner, rating="good")
    founder.client.post("unshare", hash=inner)
    asker.client.post("vouch", peer=founder.id)
    assert len(files_in(Path(asker.client.post("get", what="Photos/")["path"]))) == 10


def test_name_comes_before_a_short_id_and_a_long_id_before_a_name(cluster):
    source, asker = friends(cluster, "source", "asker")
    source.offer("other.txt", b"other")
    file = found(asker, "other.txt")
    for digits in (4, 64):
        source.offer(f"{file[:digits]}.epub", bytes([digits]))
    assert asker.client.post("get", what=file[:4])["name"] == f"{file[:4]}.epub"
    assert asker.client.post("get", what=file)["name"] == "other.txt"


@needs_terminal
def test_terminal_offers_the_choice_and_fetches_nothing_without_one(cluster):
    source, asker = friends(cluster, "source", "asker")
    for name in ("Dune Messiah.epub", "Children of Dune.epub"):
        source.offer(name, name.encode())
    arguments = ["--home", str(asker.home.folder), "get", "dune"]
    for choosing in (False, True):
        program = str(Path(sys.executable).with_name("vouchd"))
        with closing(pexpect.spawn(program, arguments, timeout=60, dimensions=(24, 200))) as terminal:
            terminal.expect("Which one")
            listed = terminal.before.decode()
            terminal.send("2" if choosing else "n")
            terminal.expect(pexpect.EOF)
        second = max("Dune Messiah.epub", "Children of Dune.epub", key=listed.index)
        assert [one["name"] for one in downloads(asker)] == [second] * choosing
