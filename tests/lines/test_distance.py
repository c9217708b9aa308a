"""Votes at a round trip of a second, and peers that go offline, sleep or move."""

import pytest

from config.errors import VouchdError
from testbed.cluster import wait_for
from tests.peer.conducts import skew
from tests.peer.net.lines import Line
from tests.peer.scenes import all_finish, content, downloads, get_and_rate, has_neighbours, search, start_all, why

pytestmark = pytest.mark.timeout(600)
# With these a dead link would outlive the test, were nothing else to notice.
UNHURRIED = {"network.idle_timeout": 3600, "network.keepalive": 1200, "network.retry_first": 300}


def checks(asker, file):
    return [ballot["check"] for ballot in why(asker, file)["voters"] if ballot["check"] != "unchecked"]


def test_vouched_friends_vote_is_confirmed_at_a_round_trip_of_a_second(cluster, lines):
    source, friend = (lines.connect(cluster.add(name)) for name in ("source", "friend"))
    *_, asker = start_all(source, friend, lines.connect(cluster.add("asker"), Line(4, 1)))
    source.offer("film.avi", b"a decoy")
    file = get_and_rate(friend, "film", "bad")["hash"]
    asker.client.post("vouch", peer=friend.id)
    assert wait_for(lambda: checks(asker, file), "the ballot to be drawn", 400) == ["confirmed"]
    with pytest.raises(VouchdError, match="avoid"):
        asker.client.post("get", what="film")


def test_search_of_a_peer_that_has_been_offline_redials(cluster, lines):
    hasty = {"network.idle_timeout": 3, "network.keepalive": 0.5, "network.retry_first": 300}
    friend, asker = start_all(*(lines.connect(cluster.add(name, hasty)) for name in ("friend", "asker")))
    friend.offer("notes.txt", b"notes")
    lines.hosts["asker"].line.cut = True
    for daemon in (asker, friend):
        has_neighbours(daemon, 0)
    assert search(asker, "notes") == []
    lines.hosts["asker"].line.cut = False
    assert len(search(asker, "notes")) == 1


def test_download_goes_on_when_either_side_gets_a_new_address(cluster, lines):
    friend, asker = start_all(*(lines.connect(cluster.add(name, UNHURRIED), Line(8)) for name in ("friend", "asker")))
    friend.offer("film", content(8))
    asker.client.post("get", what="film", wait=False)
    for mover, chunks in (("asker", 1), ("friend", 4)):
        wait_for(lambda least=chunks << 20: downloads(asker)[0]["done_bytes"] >= least, "some chunks", 200)
        lines.readdress(mover)
    all_finish(asker, 200)


def test_wake_from_sleep_replaces_a_link_that_has_died_meanwhile(cluster, lines):
    friend, sleeper = cluster.add("friend", UNHURRIED), skew(cluster.add("sleeper", UNHURRIED), 0)
    start_all(*map(lines.connect, (friend, sleeper)))
    lines.hosts["sleeper"].line.cut = True
    skew(sleeper, 165)
    has_neighbours(sleeper, 0)
    assert "this machine has slept" in sleeper.home.log.read_text()
    lines.hosts["sleeper"].line.cut = False
    has_neighbours(sleeper, 1)
