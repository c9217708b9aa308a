"""Torrent files. libtorrent says which of them load, and what their hashes, names and files are."""

import random

import pytest
from fastbencode import bdecode, bencode
from hypothesis import given
from hypothesis import strategies as st

from config.errors import VouchdError
from tests.tracker.site import MIB, endpoint, made_by_libtorrent, torrent_file
from tracker.bencoding import entries
from tracker.metainfo import Metainfo, for_member

FILM = torrent_file()
PLAIN = {b"name": b"album", b"piece length": MIB, b"pieces": bytes(20), b"private": 1}
TRACK = {b"length": 9, b"path": [b"disc", b"1.flac"]}
LOADABLE = {
    "a line end": FILM + b"\n",
    "a Windows line end and more": FILM + b"\r\n<!-- served in 3 ms -->",
    "unsorted outside": b"d4:info" + bencode(bdecode(FILM)[b"info"]) + b"8:announce1:xe",
    "unsorted inside": FILM.replace(b"7:privatei1e", b"").replace(b"4:infod", b"4:infod7:privatei1e"),
    "a repeated key": FILM[:-1] + b"8:announce1:xe",
    "a leading zero": FILM.replace(b"6:lengthi", b"6:lengthi0"),
    "a link with no length": bencode(
        {b"info": PLAIN | {b"files": [TRACK, {b"attr": b"l", b"path": [b"best"], b"symlink path": TRACK[b"path"]}]}}
    ),
    "padding with no path": bencode({b"info": PLAIN | {b"files": [TRACK, {b"attr": b"p", b"length": MIB - 9}]}}),
    "names in a code page and in UTF-8": bencode(
        {
            b"info": PLAIN
            | {b"name": "Ёлка".encode("cp1251"), b"name.utf-8": "Ёлка".encode()}
            | {b"files": [{b"length": 9, b"path": ["я".encode("cp1251")], b"path.utf-8": ["я".encode()]}]}
        }
    ),
}


def as_libtorrent_reads(data):
    libtorrent = pytest.importorskip("libtorrent", reason="libtorrent has no wheel for this Python")
    torrent = libtorrent.load_torrent_buffer(data).ti
    hashes, layout = torrent.info_hashes(), torrent.layout()
    real = [index for index in range(layout.num_files()) if not layout.file_flags(index) & layout.flag_pad_file]
    return {
        "hashes": [hashes.v1.to_bytes()] * hashes.has_v1() + [hashes.v2.to_bytes()[:20]] * hashes.has_v2(),
        "name": torrent.name(),
        "files": [
            (layout.file_path(index).removeprefix(f"{torrent.name()}/"), layout.file_size(index)) for index in real
        ],
    }


def as_we_read(data):
    metainfo = Metainfo.parse(data)
    hashes = metainfo.hashes if metainfo.tidy else metainfo.hashes[::2]
    return {"hashes": hashes, "name": metainfo.name, "files": metainfo.files}


@pytest.fixture
def album(tmp_path):
    (folder := tmp_path / "album" / "disc").mkdir(parents=True)
    for name, size in {"empty": 0, "small": 5, "one piece": 1 << 16, "three": 150_000, "five": 300_000}.items():
        (folder / name).write_bytes(random.Random(size).randbytes(size))
    return folder.parent


@pytest.mark.parametrize("form", LOADABLE)
def test_torrent_that_clients_load_is_read_as_they_read_it(form):
    metainfo = Metainfo.parse(LOADABLE[form])
    handed_out = for_member(metainfo.info, "http://127.0.0.1/announce/x", metainfo.piece_layers)
    assert as_we_read(LOADABLE[form]) == as_libtorrent_reads(LOADABLE[form]) == as_libtorrent_reads(handed_out)


def test_untidy_torrent_is_also_tracked_under_the_hash_of_its_tidy_form_with_a_warning():
    untidy = Metainfo.parse(LOADABLE["unsorted inside"])
    assert untidy.hashes[1] == Metainfo.parse(FILM).hash and "out of order" in untidy.cautions[0]
    assert Metainfo.parse(LOADABLE["unsorted outside"]).cautions == []


@pytest.mark.parametrize("piece_length", [1 << 14, 1 << 16])
@pytest.mark.parametrize("version", ["v1_only", "hybrid", "v2_only"])
def test_every_version_keeps_its_hashes_files_and_piece_layers(album, version, piece_length):
    metainfo = Metainfo.parse(made := made_by_libtorrent(album, version, piece_length))
    assert as_we_read(made) == as_libtorrent_reads(made) and metainfo.size == 515_541 and metainfo.cautions == []
    handed_out = bdecode(for_member(metainfo.info, "x", metainfo.piece_layers))
    assert handed_out.get(b"piece layers") == bdecode(made).get(b"piece layers")


def test_hybrid_has_one_swarm_under_both_hashes_and_its_download_has_the_layers(site, album):
    (alder, birch), made = site.members("alder", "birch"), made_by_libtorrent(album, piece_length=1 << 16)
    site.state.torrents.add(Metainfo.parse(made), 1, alder)
    first, second = as_libtorrent_reads(made)["hashes"]
    for info_hash in (first, second):
        site.announce(alder, info_hash, left=0, event="started")
    assert [site.announce(birch, one)[b"peers"] for one in (first, second)] == [endpoint(alder)] * 2
    assert site.counts(birch, first) == site.counts(birch, second) == (1, 1)
    downloaded = site.fetch(f"/t/{second.hex()}/file", headers=site.session(birch))[1]
    assert bdecode(downloaded)[b"piece layers"] == bdecode(made)[b"piece layers"] != {}


def test_missing_piece_layers_can_be_supplied_later_and_wrong_ones_cannot(site, album):
    (alder,), whole = site.members("alder"), bdecode(made_by_libtorrent(album, piece_length=1 << 16))
    bare = Metainfo.parse(bencode({b"info": whole[b"info"]}))
    site.state.torrents.add(bare, 1, alder)
    assert "piece layers" in bare.cautions[0] and "lacks this torrent" in site.page(alder, f"/t/{bare.hash.hex()}")
    forged = {root: layer[::-1] for root, layer in whole[b"piece layers"].items()}
    with pytest.raises(VouchdError, match="`piece layers` do not match"):
        Metainfo.parse(bencode(whole | {b"piece layers": forged}))
    padded = Metainfo.parse(bencode(whole | {b"piece layers": whole[b"piece layers"] | {b"passkey": b"secret"}}))
    assert site.state.torrents.add(padded, 2, None) == bare.hash
    assert bdecode(site.file(alder, bare.hash))[b"piece layers"] == whole[b"piece layers"]
    assert site.state.torrents.get(bare.hash)[3:] == (1, alder.id)
    with pytest.raises(VouchdError, match="here already"):
        site.state.torrents.add(padded, 1, None)


def version_2(tree, length=1 << 14):
    return bencode({b"info": {b"name": b"x", b"meta version": 2, b"piece length": length, b"file tree": tree}})


REFUSED = {
    "it is empty": b"",
    "a web page": b"\n<!doctype html>",
    "a magnet link": b"magnet:?xt=urn:btih:" + b"0" * 40,
    "larger than 8 MiB": FILM + bytes(8 * MIB),
    "does not start as a torrent": b"i1e",
    "nests deeper": b"d1:a" + b"l" * 100_000,
    "has no `info`": b"d4:infoi1ee",
    "cut short": FILM[:-5],
    "garbled at byte 4": b"d1:ax",
    "is not a string": b"di1ei1ee",
    "has no value": b"d1:ae",
    "take 54 pieces": FILM.replace(b"6:lengthi1", b"6:lengthi9"),
    "no `piece length`": FILM.replace(b"lengthi16777216e", b"lengthi0e"),
    "no `name`": FILM.replace(b"4:name4:film", b"4:namei1e"),
    "no `length`": bencode({b"info": PLAIN | {b"files": [{b"path": [b"a"]}]}}),
    "not a list of files": bencode({b"info": PLAIN | {b"files": [1]}}),
    "hold nothing": bencode({b"info": PLAIN | {b"length": 0, b"pieces": b""}}),
    "newer than 2": bencode({b"info": {b"meta version": 3}}),
    "a power of two": version_2({}, 20_000),
    "not a tree of files": version_2({b"": {b"length": 1}}),
    "no `pieces root`": version_2({b"a": {b"": {b"length": 1}}}),
    "different files": bencode({b"info": bdecode(version_2({}))[b"info"] | {b"length": 1, b"pieces": bytes(20)}}),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_each_refusal_says_what_is_wrong(reason):
    with pytest.raises(VouchdError, match=f"not a valid torrent: .*{reason}"):
        Metainfo.parse(REFUSED[reason])


VALUES = st.recursive(
    st.integers(-(2**63), 2**63) | st.binary(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.binary(max_size=3), inner, max_size=3),
    max_leaves=10,
)


@given(st.dictionaries(st.binary(max_size=3), VALUES, max_size=3))
def test_tidy_bencoding_is_read_as_the_strict_decoder_reads_it(whole):
    assert entries(bencode(whole)) == {key: (value, bencode(value)) for key, value in whole.items()}
