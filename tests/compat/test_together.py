"""Peers of a release and of this tree in one network, with either in each role."""

from pathlib import Path

import pytest

from config.errors import VouchdError
from testbed.cluster import wait_for
from tests import oracle
from tests.compat.installs import CURRENT
from tests.peer.scenes import (
    all_finish,
    browse,
    content,
    files_in,
    folder_id,
    get_and_rate,
    has_neighbours,
    offer_all,
    search,
    why,
)


@pytest.fixture(params=["the release founds", "this tree founds"])
def sides(request, release):
    return (release, CURRENT) if request.param == "the release founds" else (CURRENT, release)


def test_search_poll_check_and_download_through_a_peer_of_the_other_kind(sides, peer):
    one, other = sides
    in_line = {"network.discover": False}
    source = peer("source", one, in_line).found("--closed")
    voter = peer("voter", other, in_line).join(source)
    asker = peer("asker", one, in_line).join(voter)
    source.offer("Café atlas.bin", data := content(2.5))

    download = get_and_rate(voter, "cafe", "good")
    assert Path(download["path"]).read_bytes() == data
    wait_for(lambda: voter.status()["shared_files"], "the download to be shared onward")
    asker.client.post("vouch", peer=voter.id)
    (result,) = search(asker, "cafe atlas")
    assert (result["verdict"], {found["peer"] for found in result["sources"]}) == ("trusted", {source.id, voter.id})

    def checked():
        return [ballot["check"] for ballot in why(asker, result["hash"])["voters"] if ballot["check"] != "unchecked"]

    assert wait_for(checked, "the ballot to be drawn") == ["confirmed"]
    assert Path(asker.client.post("get", what=result["hash"], source=voter.id)["path"]).read_bytes() == data
    assert [each.status()["reachability"] for each in (source, voter, asker)] == ["reachable"] * 3


def test_epoch_and_private_poll(sides, peer):
    one, other = sides
    founder = peer("founder", one).found()
    voters = [peer(f"voter{n}", install).join(founder) for n, install in enumerate((other, one, other))]
    asker = peer("asker", other, {"votes.private": True, "privacy.timeout": 60}).join(founder)
    for each in (founder, *voters, asker):
        has_neighbours(each, 4)
    rows = {founder.id: {voter.id: 1 for voter in voters}, voters[0].id: {voters[1].id: 1}}
    for each in (founder, voters[0]):
        for trusted in rows[each.id]:
            each.client.post("vouch", peer=trusted)

    for _ in range(2):
        epoch = founder.client.post("trust", now=True)
    assert (set(epoch["roster"]), epoch["liars"]) == ({founder.id, *rows[founder.id]}, [])
    wait_for(lambda: asker.status()["epoch"] == epoch["epoch"], "the summary")
    for view in (epoch, asker.client.post("trust")):
        trust = {listed["id"]: listed["trust"] for listed in view["peers"]}
        assert oracle.l1(trust, oracle.eigentrust(rows, [founder.id])) < 1e-4

    founder.offer("atlas.txt", b"atlas")
    (file,) = [shared["hash"] for shared in founder.client.get("shares")["files"]]
    for voter in voters:
        voter.client.post("rate", hash=file, rating="good")
    assert why(asker, file)["private"] == {"method": "shuffled", "fallback": None, "aggregate": 1, "ballots": 3}


def test_many_files_at_once_from_a_limited_source_all_arrive_and_get_nobody_banned(sides, peer):
    """A release starts them all together, each over a link of its own."""
    one, other = sides
    source = peer("source", one, {"network.upload_limit": 4_000_000}).found()
    asker = peer("asker", other).join(source)
    for number in range(48):
        source.offer(f"track {number}", content(1.25, number))
    for result in search(asker, "track"):
        asker.client.post("get", what=result["hash"], wait=False)
    assert len(all_finish(asker, 200)) == 48


def test_released_peer_finds_and_fetches_the_files_of_a_folder_and_serves_them_for_another(release, peer):
    source = peer("source", CURRENT).found()
    old, asker = peer("old", release).join(source), peer("asker", CURRENT).join(source)
    album = {"intro.flac": content(1.5), "notes.txt": b"notes"}
    offer_all(
        source,
        {f"Intro Album/{name}": data for name, data in album.items()} | {f"Intro Album/a/{n}": b"" for n in range(60)},
    )
    assert [one["name"] for one in search(old, "intro")] == ["intro.flac"], (
        "what matches by its folder crowds out nothing"
    )
    for name, data in album.items():
        assert Path(get_and_rate(old, name, "good")["path"]).read_bytes() == data
    wait_for(lambda: old.status()["shared_files"] == 2, "the downloads to be shared onward")
    assert len(search(asker, "notes")[0]["sources"]) == 2
    with pytest.raises(VouchdError, match="first release"):
        browse(asker, old)

    folder = folder_id(asker, source, "shared/Intro Album")
    source.client.post("limit", up=20_000)
    asker.client.post("get", what=folder, wait=False)
    wait_for(lambda: asker.client.get("downloads")["downloads"][0]["done_files"], "the download to begin")
    source.stop()
    (download,) = all_finish(asker, 120)
    assert files_in(download["path"]).items() >= album.items() and old.id in download["sources"]


def test_released_peer_finds_and_is_found_among_hubs_and_leaves(release, peer):
    in_line = {"network.discover": False, "network.large_from": 2}
    hub = peer("hub", CURRENT, in_line | {"network.role": "hub"}).found()
    leaf = peer("leaf", CURRENT, in_line | {"network.role": "leaf"}).join(hub)
    old = peer("old", release, {"network.discover": False}).join(hub)
    beyond = peer("beyond", CURRENT, in_line | {"network.role": "leaf"}).join(old)
    hub.client.post("trust", now=True)
    wait_for(lambda: leaf.status()["large"] and beyond.status()["large"], "the count to arrive")
    for each in (leaf, old, beyond):
        each.offer(f"heron of {each.id[:4]}.txt", each.id.encode())
    for each in (leaf, old, beyond):
        wait_for(lambda each=each: len(search(each, "heron")) == 2, "each to find the two others' files")
    file = get_and_rate(leaf, f"heron of {beyond.id[:4]}", "good")["hash"]
    wait_for(lambda: leaf.id in [voter["id"] for voter in why(old, file)["voters"]], "the leaf's vote to be heard")
