import asyncio
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from config.settings import Settings
from crypto.identity import Identity
from peer.net.addressbook import AddressBook
from peer.net.switchboard import Switchboard
from peer.private.pool import PaillierPool
from peer.storage.database import Database
from protocol.address import Address, Scope
from protocol.flood import Done, Flood, Reply, flood_of
from protocol.invite import Invite
from protocol.link import Join, Joined
from protocol.private.messages import AskHelper, Helping, PrivatePoll
from testbed.attackers import BabblingHelper, Colluder, Denier, DyingHelper, Shouter
from testbed.cluster import wait_for
from tests.peer.scenes import get_and_rate, search, start_all, why

PRIVATE = {"votes.private": True, "privacy.timeout": 60}


class Village:
    """A helper, a real file and its decoy, voters who know which is which, and a private asker who vouches for them."""

    def __init__(self, cluster, voters=3, conducts=None, asker=None, everyone=None, only=None):
        def add(name, settings=None):
            daemon = cluster.add(name, (everyone or {}) | (settings or {}) | (only or {}).get(name, {}))
            daemon.conduct = (conducts or {}).get(name, daemon.conduct)
            return daemon

        self.helper, self.source, self.cheat = add("helper"), add("source"), add("cheat")
        self.cheat.conduct = partial(Colluder, {self.cheat.identity.id})
        self.voters = [add(f"voter{number}") for number in range(voters)]
        self.asker = add("asker", PRIVATE | (asker or {}))
        start_all(self.helper, self.source, self.cheat, *self.voters, self.asker)
        self.source.offer("atlas.txt", b"real")
        self.cheat.offer("atlas.txt", b"decoy")
        self.real, self.decoy = (d.client.get("shares")["files"][0]["hash"] for d in (self.source, self.cheat))
        for voter in self.voters:
            voter.client.post("rate", hash=self.real, rating="good")
            voter.client.post("rate", hash=self.decoy, rating="bad")
            self.asker.client.post("vouch", peer=voter.id)

    def search(self):
        return self.asker.client.post("search", words="atlas")

    def verdicts(self):
        return [(result["hash"], result["verdict"]) for result in self.search()["results"]]

    def assert_ranked(self):
        assert self.verdicts() == [(self.real, "trusted"), (self.decoy, "avoid")]

    def assert_falls_back(self, reason):
        answer = self.search()
        assert reason in answer["private"]["fallback"]
        assert [result["verdict"] for result in answer["results"]] == ["unknown", "unknown"]


@pytest.mark.parametrize("method", ["shuffled", "ranked"])
def test_private_search_ranks_a_decoy_below_the_real_file(cluster, method):
    village = Village(cluster, asker={"privacy.method": method}, everyone={"privacy.allow_ranked": method == "ranked"})
    village.assert_ranked()
    explained = why(village.asker, village.decoy)
    assert explained["private"] == {"method": method, "fallback": None, "aggregate": 0, "ballots": 3}
    assert (explained["voters"], explained["votes"]["received"], explained["votes"]["checked"]) == ([], 4, 4)


def test_why_shows_the_aggregate_and_the_number_of_ballots(cluster):
    village = Village(cluster)
    command = [Path(sys.executable).with_name("vouchd"), "--home", village.asker.home.folder, "why", village.real]
    printed = subprocess.check_output(command, text=True)
    assert "From 0 (bad) to 1 (good), 3 private ballots on it come to 1.00" in printed


def test_ranked_needs_the_consent_of_the_helper_and_of_each_voter(cluster):
    village = Village(cluster, asker={"privacy.method": "ranked"})
    village.assert_falls_back("does not serve this method")
    village.helper.stop()
    village.helper.settings["privacy.allow_ranked"] = True
    village.helper.start()
    wait_for(lambda: "fewer than 3" in village.search()["private"]["fallback"], "the helper to be back")


def test_private_peer_answers_private_polls_only_and_lets_nothing_else_out(cluster):
    village = Village(cluster, voters=2)
    second = cluster.add("second", PRIVATE).start(village.helper)
    for voter in (*village.voters, village.asker):
        second.client.post("vouch", peer=voter.id)
    village.assert_falls_back("fewer than 3")
    get_and_rate(village.asker, village.real, "good")

    assert why(second, village.real)["private"]["ballots"] == 3
    openly = why(village.helper, village.real)
    assert village.asker.id not in [voter["id"] for voter in openly["voters"]]
    assert [source["peer"] for source in openly["sources"]] == [village.source.id]
    village.helper.client.post("vouch", peer=village.asker.id)
    trusted = village.helper.client.post("trust", now=True)["peers"]
    assert {peer["id"] for peer in trusted if peer["trust"]} == {village.helper.id, village.asker.id}


def test_whether_a_voter_takes_part_does_not_show_its_rating(cluster):
    village = Village(cluster)
    for source in (village.source, village.cheat):
        (source.shared / "atlas.txt").rename(source.shared / "atlas deluxe.txt")
    wait_for(lambda: len(search(village.asker, "deluxe")) == 2, "the new names")
    village.search()
    assert [why(village.asker, file)["private"]["ballots"] for file in (village.real, village.decoy)] == [0, 0]


def test_pretrusted_poller_is_never_its_own_helper(cluster):
    founder, other = start_all(cluster.add("founder", PRIVATE), cluster.add("other"))
    assert "no other pre-trusted peer" in why(founder, other.id)["private"]["fallback"]
    founder.client.post("pretrust", action="add", peer=other.id)
    assert "fewer than 3" in why(founder, other.id)["private"]["fallback"]


def test_vote_of_a_billion_is_dropped(cluster):
    village = Village(cluster, voters=4, conducts={"voter0": Shouter})
    village.assert_ranked()
    assert why(village.asker, village.real)["private"]["ballots"] == 3


def test_ballot_is_confirmed_through_the_helper_when_the_voter_has_forgotten_it_and_dropped_when_denied(cluster):
    village = Village(cluster, voters=4, conducts={"voter0": Denier}, everyone={"limits.ballots_remembered": 0})
    assert village.search()["votes"] == {"received": 5, "checked": 5, "failed": 1}
    assert why(village.asker, village.real)["private"]["ballots"] == 3


def test_voter_whose_ration_pays_for_its_ballot_and_not_for_the_check_does_not_deny_it(cluster):
    short = {"voter0": {"privacy.work_per_second": 0.45}}
    village = Village(cluster, everyone={"limits.ballots_remembered": 0}, only=short)
    assert village.search()["votes"] == {"received": 4, "checked": 3, "failed": 0}


def test_only_a_stranger_fails_its_check_when_the_helper_has_no_ration_for_it(cluster):
    short = {"helper": {"privacy.work_per_second": 0.001}}
    village = Village(cluster, everyone={"limits.ballots_remembered": 0}, only=short)
    assert village.search()["votes"] == {"received": 4, "checked": 1, "failed": 1}


def test_cap_on_ballots_keeps_the_voters_of_highest_standing(cluster):
    village = Village(cluster, asker={"privacy.ballots": 3})
    for name in ("small", "large"):
        village.cheat.offer(name, name.encode())
    # Two good outcomes after a bad one give the cheat some standing, but less than a vouch does.
    for words, rating in ((village.decoy, "bad"), ("small", "good"), ("large", "good")):
        get_and_rate(village.asker, words, rating, force=True)
    assert 0 < why(village.asker, village.cheat.id)["standing"] < 1
    assert why(village.asker, village.real)["private"]["aggregate"] == 1


@pytest.mark.parametrize(("conduct", "reason"), [(BabblingHelper, "cannot come from"), (DyingHelper, "busy or gone")])
def test_helper_that_dies_or_answers_nonsense_leaves_own_experience_and_global_trust(cluster, conduct, reason):
    village = Village(cluster, conducts={"helper": conduct})
    village.assert_falls_back(reason)
    village.helper.stop()
    village.assert_falls_back("no helper can be reached")
    get_and_rate(village.asker, village.decoy, "bad")
    assert village.verdicts() == [(village.real, "unknown"), (village.decoy, "avoid")]


async def test_ordinary_search_works_during_a_flood_of_private_polls(cluster, tmp_path):
    village, polls = Village(cluster, voters=1, everyone={"privacy.work_per_second": 10}), 300
    (victim,) = village.voters
    identity, invite = Identity.generate(), Invite.parse(victim.client.get("invite")["invite"])
    book = AddressBook(Database(tmp_path / "flooder.db"), identity.id, 10)
    flooder = Switchboard(identity, invite, "", Settings(), book, lambda peer: False)
    ballots, done = [], asyncio.Semaphore(0)
    flooder.on(Reply, lambda link, reply: ballots.append(reply))
    flooder.on(Flood, lambda link, flood: Done(flood.id))
    flooder.on(Done, lambda link, message: done.release())

    def dial(daemon):
        return flooder.dial(Address.parse(daemon.status()["listen"]), Scope.LOOPBACK, None)

    helper, link = await dial(village.helper), await dial(victim)
    offer = (await helper.request(AskHelper(), Helping, 60)).key
    await link.request(Join(), Joined)
    for _ in range(polls):
        poll = PrivatePoll(os.urandom(32), "atlas", [bytes.fromhex(village.real)], helper=offer, method="shuffled")
        link.send(flood_of(poll, 1))
    assert len(await asyncio.to_thread(search, victim, "atlas")) == 2
    for _ in range(polls):
        await done.acquire()
    # One neighbour's ration is 20 seconds at half of 10 a second, and what trickles in meanwhile.
    assert 100 <= len(ballots) < 200
    for opened in (helper, link):
        opened.close()


def test_many_peers_together_get_no_more_than_the_whole_ration():
    pool = PaillierPool(Settings())
    assert [pool.admits(b"one", 100) for _ in range(4)] == [True, True, True, False]
    assert [pool.admits(bytes([peer]), 100) for peer in range(4)] == [True, True, True, False]


def test_peer_does_not_pay_for_work_that_the_whole_ration_refuses():
    pool = PaillierPool(Settings())
    assert pool.admits(b"one", 300) and pool.admits(b"two", 100)
    assert not pool.admits(b"three", 300)
    assert pool.admits(b"three", 200)
