"""What a release stored opens whole. Each test has the release write it, and this tree read it."""

import hashlib
import sqlite3
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import quote_from_bytes, urlsplit

import pytest
from fastbencode import bdecode, bencode

from config.wire import CHUNK_BYTES
from testbed import ports
from testbed.cluster import wait_for
from tests.compat import breaks
from tests.compat.installs import CURRENT
from tests.peer.scenes import content, get_and_rate, has_neighbours, indexed, offer_all, outcomes, why
from tests.tracker.site import MIB, made_by_libtorrent, torrent_file

FILM = content(6)
LASTING = "id", "name", "network", "closed", "pretrusted", "shared_files", "epoch"


def lived_in(peer, install):
    """A founder with ratings, a vouch, a block, a paused download, an epoch, a new charter and a helper's key."""
    alder = peer("alder", install).found("--closed")
    birch, cedar = peer("birch", install).join(alder), peer("cedar", install, {"votes.private": True}).join(alder)
    alder.home.config.write_text("[network]\nttl = 5\n")
    alder.offer("Café.txt", b"coffee")
    for name, data in {"notes.txt": b"notes", "spam.txt": b"spam", "film.bin": FILM, "map.txt": b"map"}.items():
        birch.offer(name, data)
    get_and_rate(alder, "notes", "good")
    get_and_rate(alder, "spam", "bad")
    alder.client.post("get", what="map")
    alder.client.post("vouch", peer=birch.id)
    alder.client.post("block", peer="ab" * 20)
    cedar.client.post("search", words="notes")
    alder.client.post("pretrust", action="add", peer=birch.id)
    alder.client.post("trust", now=True)
    alder.client.post("limit", down=CHUNK_BYTES)
    film = alder.client.post("get", what="film", wait=False)["hash"]
    wait_for(lambda: alder.client.get("downloads")["downloads"][-1]["done_bytes"], "a chunk")
    assert alder.client.post("pause", hash=film)["done_bytes"] < len(FILM)
    alder.stop()
    return alder.start(), birch, cedar


def known_to(one):
    has_neighbours(one, 2)
    wait_for(lambda: not one.status()["indexing"], "the index")
    trust = one.client.post("trust")
    return {
        "status": {key: one.status()[key] for key in LASTING},
        "ttl": one.client.get("config")["settings"]["network.ttl"]["value"],
        "trust": [trust["row"], {listed["id"]: listed["trust"] for listed in trust["peers"]}],
        "peers": {p["id"]: [p["name"], p["stance"], p["address"]] for p in one.client.get("peers")["peers"]},
        **{route: one.client.get(route) for route in ("downloads", "shares")},
    }


def rows(database, query):
    with closing(sqlite3.connect(database)) as sql:
        return sql.execute(query).fetchall()


@pytest.mark.parametrize("way", ["in place", "from a backup"])
def test_home_opens_whole_and_goes_on_working(release, peer, tmp_path, way):
    alder, birch, cedar = lived_in(peer, release)
    helper_key = "SELECT value FROM entries WHERE key = CAST('paillier' AS BLOB)"
    before, (key,) = known_to(alder), rows(alder.home.database, helper_key)
    alder.vouchd("backup", tmp_path / "backup")
    alder.stop()
    alder.install = CURRENT
    if way == "from a backup":
        for path in filter(Path.is_file, list(alder.home.folder.iterdir())):
            path.unlink()
        alder.vouchd("restore", tmp_path / "backup")
    alder.start()

    assert list(breaks.of_value(before, known_to(alder))) == []
    assert not alder.home.damaged() and outcomes(alder, birch) == (1, 1)
    *_, unrated, paused = before["downloads"]["downloads"]
    alder.client.post("rate", hash=unrated["hash"], rating="good")
    assert outcomes(alder, birch) == (2, 1)
    assert Path(alder.client.post("get", what=paused["hash"])["path"]).read_bytes() == FILM
    assert alder.status()["downloaded_bytes"] < len(FILM) - CHUNK_BYTES // 2, "it fetched the kept chunks again"
    assert alder.client.post("trust", now=True)["epoch"] == before["status"]["epoch"] + 1
    alder.client.post("pretrust", action="remove", peer=birch.id)
    wait_for(lambda: cedar.status()["pretrusted"] == [alder.id], "the charter")
    assert why(cedar, birch.id)["private"]["fallback"] == "fewer than 3 ballots counted", "the helper was not reached"
    assert rows(alder.home.database, helper_key) == [key]


def test_upgrade_makes_folders_searchable_and_says_so_once(release, peer):
    alder = peer("alder", release).found()
    offer_all(alder, {"R.E.M./01.flac": b"track"})
    alder.stop()
    alder.install = CURRENT
    indexed(alder.start())
    birch = peer("birch", CURRENT).join(alder)
    assert [one["path"] for one in birch.vouchd("search", "rem")["results"]] == ["shared/R.E.M."]
    told = [any("folder_names" in line for line in one.vouchd("status")["warnings"]) for one in (alder, alder, birch)]
    assert told == [True, False, False]


def test_invite_of_a_release_admits_this_tree_after_its_maker_has_upgraded(release, peer):
    alder = peer("alder", release).found("--closed")
    invite = alder.vouchd("invite")["invite"]
    alder.stop()
    alder.install = CURRENT
    assert alder.start().vouchd("invite")["invite"] == invite
    has_neighbours(peer("birch", CURRENT).found("--join", invite), 1)


def announce(url, info_hash, **fields):
    parts = urlsplit(url)
    fields |= {"info_hash": quote_from_bytes(bytes.fromhex(info_hash)), "peer_id": url[-20:], "port": 6881}
    query = "&".join(f"{key}={value}" for key, value in fields.items())
    with closing(HTTPConnection(parts.netloc)) as connection:
        connection.request("GET", f"{parts.path}?{query}")
        assert b"interval" in connection.getresponse().read()


def test_tracker_opens_whole_and_serves_a_released_peer(release, peer, tmp_path):
    operator, member = peer("operator", release), peer("member", release).found()
    (torrent := tmp_path / "film.torrent").write_bytes(torrent_file())
    listen = operator.vouchd("tracker", "run", "--detach", "--listen", ports.kept())["listen"]
    seeder, leecher = (operator.vouchd("tracker", "add-member", name)["announce"] for name in ("seeder", "leecher"))
    film = operator.vouchd("tracker", "add-torrent", torrent)["info_hash"]
    announce(seeder, film, event="started", left=0, uploaded=50 * MIB)
    announce(leecher, film, event="completed", left=0, downloaded=100 * MIB)
    joined = member.vouchd("community", "join", leecher)
    member.vouchd("community", "post", film, "Thanks")
    member.vouchd("community", "mark", film, "good")
    operator.vouchd("tracker", "stop")
    before = operator.vouchd("tracker", "members")
    assert [(one["uploaded"], one["posts"], one["steps"] > 0) for one in before["members"]] == [
        (50 * MIB, 0, True),
        (0, 1, False),
    ]

    operator.install = CURRENT
    assert list(breaks.of_value(before, operator.vouchd("tracker", "members"))) == []
    shown = operator.vouchd("tracker", "torrent", film)
    assert [shown[key] for key in ("provider", "good", "comments", "file_count")] == ["seeder", 1, 1, 1]
    operator.vouchd("tracker", "run", "--detach", "--listen", listen)
    announce(seeder, film, event="started", left=0, uploaded=25 * MIB)
    assert member.vouchd("community", "status")["tracker"] == joined["tracker"]
    assert operator.vouchd("tracker", "members")["members"][0]["uploaded"] == 75 * MIB
    member.stop()
    member.install = CURRENT
    assert member.start().vouchd("community", "status")["member"] == "leecher"


def test_hybrid_that_a_release_stored_gains_its_second_hash_and_words_and_then_its_layers(release, peer, tmp_path):
    operator, torrent = peer("operator", release), tmp_path / "heron.torrent"
    (film := tmp_path / "Grey heron.mkv").write_bytes(FILM)
    torrent.write_bytes(made_by_libtorrent(film))
    first = operator.vouchd("tracker", "add-torrent", torrent, "--layer", "3")["info_hash"]
    second = hashlib.sha256(bencode(bdecode(torrent.read_bytes())[b"info"])).hexdigest()
    operator.install = CURRENT
    assert [one["info_hash"] for one in operator.vouchd("tracker", "torrents", "heron")["torrents"]] == [first]
    assert operator.vouchd("tracker", "add-torrent", torrent)["info_hash"] == first
    assert operator.vouchd("tracker", "torrent", second)["layer"] == 3
    ((layers,),) = rows(operator.home.folder / "tracker/tracker.db", "SELECT piece_layers FROM details")
    assert bdecode(layers) == bdecode(torrent.read_bytes())[b"piece layers"] != {}
