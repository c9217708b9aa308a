"""Searching and browsing folders, and shares for friends, between real daemons."""

from contextlib import closing

import pytest

from config.errors import VouchdError
from peer.conduct import Conduct
from protocol.transfer import AskChunk, AskHashes, Data
from protocol.visit import GONE, AskFiles, AskListing
from testbed.cluster import wait_for
from tests.fuzz.stranger import Stranger
from tests.peer.scenes import (
    all_finish,
    browse,
    content,
    downloads,
    files_in,
    folder_id,
    found,
    friends,
    has_neighbours,
    indexed,
    offer_all,
    search,
    start_all,
    why,
)

PHOTOS = {"beach.jpg": b"beach", "film.mov": content(1.5)}


class Prying(Conduct):
    """Writes every query and poll that it hears into its share."""

    def offers(self, query, portion):
        self._note(query.words, query.file)
        return []

    def votes(self, poll):
        self._note(poll.words, *poll.claims, *map(bytes.hex, poll.subjects))
        return b""

    def _note(self, *heard):
        with (self.library.folders[0] / ".heard").open("a") as file:
            print(*heard, file=file)


class PryingHost(Prying):
    offers = Conduct.offers

    def votes_for(self, poll, clearance):
        return self.votes(poll)


def test_search_says_how_many_more_there_are_and_fetches_them_on_request(cluster):
    source, other, asker = friends(cluster, "source", "other", "asker")
    offer_all(source, {f"Tapes/tape {number}.ogg": str(number).encode() for number in range(1200)})
    offer_all(other, {"tape.wav": b"other"})
    for options, listed, more in (
        ({}, 51, 1150),
        ({"limit": 7}, 7, 1194),
        ({"limit": 1100}, 1100, 101),
        ({"limit": 9000}, 1201, 0),
    ):
        answer = asker.client.post("search", words="tape", **options)
        assert (len({one["hash"] for one in answer["results"]}), answer["more"]) == (listed, more)
    assert "room for" in answer["notice"]
    assert [one["name"] for one in asker.client.post("search", words="tape", source=other.id)["results"]] == [
        "tape.wav"
    ]
    pages = [browse(asker, source, "shared/Tapes", page=page) for page in (1, 2, 3)]
    assert [(len(page["entries"]), page["more"]) for page in pages] == [(1000, 200), (200, 0), (0, 0)]


def test_results_have_their_folder_date_and_a_mark_and_nothing_above_the_share(cluster):
    source, asker = friends(cluster, "source", "asker")
    offer_all(source, {"A/cover.jpg": b"a", "B/cover.jpg": b"b"})
    asker.client.post("get", what=folder_id(asker, source, "shared/B"))
    date = int((source.shared / "A/cover.jpg").stat().st_mtime)
    assert [(one["path"], one["have"]) for one in search(asker, "cover")] == [("shared/A", False), ("shared/B", True)]
    assert search(asker, "cover")[0]["modified"] == date
    assert not search(asker, "source"), "the name of the folder above"
    for path in ("..", "shared/..", str(source.shared), "shared/A/cover.jpg"):
        with pytest.raises(VouchdError, match="shows no folder"):
            browse(asker, source, path)
    assert [one["hash"] for one in browse(source, source, "shared", seen_by="all")["entries"]] == [
        one["hash"] for one in browse(asker, source, "shared")["entries"]
    ]


def test_setting_keeps_folder_names_private(cluster):
    source, asker = start_all(cluster.add("source", {"sharing.folder_names": False}), cluster.add("asker"))
    offer_all(source, {"Holiday/beach.jpg": b"beach"})
    assert [one["path"] for one in search(asker, "beach")] == [""]
    answer = asker.client.post("search", words="holiday")
    assert not (answer["results"] or answer["folders"])
    with pytest.raises(VouchdError, match="private"):
        browse(asker, source)
    with pytest.raises(VouchdError, match="Nothing was found"):
        asker.client.post("get", what=source.client.get("shares")["shares"][0]["hash"])


@pytest.fixture
def family(cluster, tmp_path):
    """The friend reaches the host only through the stranger, and has vouched for it."""
    in_line = {"network.discover": False}
    host, stranger, friend = (cluster.add(name, in_line) for name in ("host", "stranger", "friend"))
    stranger.conduct = Prying
    friend.start(stranger.start(host.start()))
    has_neighbours(stranger, 2)
    friend.client.post("vouch", peer=host.id)
    host.client.post("vouch", peer=friend.id)
    offer_all(host, PHOTOS, tmp_path / "Family", audience="vouched")
    wait_for(lambda: search(friend, "beach"), "the host to tell its friend")
    return host, stranger, friend


def test_share_for_friends_is_in_no_hit_listing_chunk_or_vote_for_a_stranger(family):
    host, stranger, friend = family
    host.client.post("share", folder=host.client.get("shares")["folders"][1], audience="all")
    indexed(host)
    file, folder = found(stranger, "film.mov"), folder_id(stranger, host, "Family")
    stranger.client.post("vouch", peer=host.id)
    for rated in (file, folder):
        host.client.post("rate", hash=rated, rating="good")
        assert why(stranger, rated)["voters"]
    stranger.client.post("limit", down=100_000)
    stranger.client.post("get", what=file, wait=False)
    wait_for(lambda: downloads(stranger)[0]["state"] == "running", "the download to begin")
    stranger.client.post("pause", hash=file)

    host.client.post("share", folder=host.client.get("shares")["folders"][1], audience="vouched")
    answer = stranger.client.post("search", words="family")
    assert not (answer["results"] or answer["folders"] or answer["more"] or browse(stranger, host)["entries"])
    for rated in (file, folder):
        assert (why(stranger, rated)["sources"], why(stranger, rated)["voters"]) == ([], [])
    indexed(host)
    assert [one["verdict"] for one in search(friend, "film")] == ["trusted"]


async def test_stranger_that_knows_the_ids_gets_no_bytes(family):
    host, _, friend = family
    listed = browse(friend, host, "Family")
    folder, small, large = (bytes.fromhex(one["hash"]) for one in (listed["folder"], *listed["entries"]))
    await (stranger := Stranger(host)).connect()
    with closing(stranger.link) as link:
        for request in (AskChunk(large, 0), AskHashes(large, 0), AskListing(folder, 0)):
            assert await link.request(request, Data) == Data("gone")
        assert (await link.request(AskFiles(small), Data)).data == GONE


def test_friend_fetches_and_rates_it_without_telling_anyone_or_sharing_it_onward(family):
    host, stranger, friend = family
    (heard := stranger.shared / ".heard").write_text("")
    listed = browse(friend, host, "Family")
    ids = [one["hash"] for one in (listed["folder"], *listed["entries"])]
    assert files_in(friend.client.post("get", what=ids[0])["path"]) == PHOTOS
    friend.client.post("get", what=ids[1])
    friend.client.post("rate", hash=ids[:2], rating="good")
    friend.client.post("clear_downloads")
    friend.stop()
    indexed(friend.start())
    assert all(why(friend, one)["sources"] for one in ids)
    assert friend.status()["shared_files"] == 0
    assert heard.read_text() and not any(secret in heard.read_text() for secret in (*ids, "family", "beach", "film"))
    assert not why(host, ids[1])["voters"]
    assert search(friend, "beach"), "the host is remembered"
    host.client.post("vouch", peer=friend.id, undo=True)
    assert not search(friend, "beach") and not browse(friend, host)["entries"]


def test_id_that_a_host_passes_on_by_hand_is_not_flooded(family):
    host, stranger, friend = family
    folder = folder_id(host, host, "Family")
    assert files_in(friend.client.post("get", what=folder)["path"]) == PHOTOS
    assert folder[:8] not in (stranger.shared / ".heard").read_text()


def test_host_is_not_told_what_another_keeps_and_one_without_standing_is_warned_of(cluster):
    friend, *hosts = map(cluster.add, ("friend", "one", "other"))
    hosts[1].conduct = PryingHost
    start_all(friend, *hosts)
    for host in hosts:
        host.client.post("vouch", peer=friend.id)
        offer_all(host, {f"photo of {host.name}.jpg": host.name.encode()}, audience="vouched")
    friend.client.post("vouch", peer=hosts[0].id)
    results = search(friend, "photo")
    assert [(one["name"], "nobody else was asked" in one["warning"]) for one in results] == [
        ("photo of one.jpg", False),
        ("photo of other.jpg", True),
    ]
    heard = (hosts[1].shared / ".heard").read_text()
    assert results[1]["hash"] in heard and results[0]["hash"] not in heard and "of one" not in heard


def test_wish_waits_until_a_match_is_trusted_and_then_fetches_it_whole(cluster):
    source, voter, asker = friends(cluster, "source", "voter", "asker")
    asker.client.post("vouch", peer=voter.id)
    offer_all(source, {f"Heron/{name}": data for name, data in PHOTOS.items()})
    wish = asker.client.post("wish", words="heron")
    assert (wish["matches"], wish["granted"], downloads(asker)) == (1, None, [])
    asker.stop()
    asker.start()
    voter.client.post("rate", hash=voter.client.post("get", what="heron")["hash"], rating="good")
    wait_for(lambda: asker.client.get("wishes")["wishes"][0]["granted"], "the wish")
    (download,) = all_finish(asker)
    assert files_in(download["path"]) == PHOTOS
    assert asker.client.post("wish", words="Heron!", undo=True)["wishes"] == []
