"""A bug at this end costs one piece of work. It closes no link, and counts against nobody."""

import asyncio
import sqlite3
from unittest.mock import AsyncMock

import pytest

from config.errors import Unreachable
from crypto.channel import Cipher
from peer.conduct import Conduct
from peer.runtime.faults import Faults
from peer.trust.verifier import VoteVerifier
from protocol import framing, poll
from protocol.address import Scope
from protocol.check import Confirm, Confirmed
from protocol.link import AskContacts, Contacts, Hello
from protocol.poll import Cast
from protocol.signing import Signed
from testbed.cluster import Cluster
from tests.conftest import PATIENT
from tests.peer.net.boards import answers, link
from tests.peer.scenes import get_and_rate, outcomes, start_all


def bug(*arguments):
    raise AttributeError("a bug")


async def slow_bug(*arguments):
    raise sqlite3.ProgrammingError("a bug")


class CannotVote(Conduct):
    votes = bug


def cannot_count(*parts):
    poll.well_formed = bug
    return Conduct(*parts)


@pytest.fixture(autouse=True)
def faults(monkeypatch):
    monkeypatch.setattr("peer.net.link.faults", fresh := Faults())
    return fresh


@pytest.mark.parametrize("handler", [bug, slow_bug, lambda link, request: Hello(1, "x" * (2 << 20))])
async def test_handler_that_fails_is_answered_for_and_logged_once(board, faults, caplog, handler):
    callee = await board()
    callee.on(AskContacts, handler)
    opened = await link(await board(), callee)
    for _ in range(5):
        opened.send(AskContacts())
        with pytest.raises(Unreachable, match="does not serve"):
            await opened.request(AskContacts(), Contacts, 100)
    assert await answers(opened)
    assert (faults.bugs, caplog.text.count("Serving askcontacts failed")) == (10, 1)


@pytest.mark.parametrize("cause", ["encrypt", "decrypt", "unpack", "too many connections"])
async def test_check_that_fails_at_this_end_does_not_make_the_voter_a_forger(board, monkeypatch, cause):
    poller, voter, asked = await board(limits__connections=1), await board(), asyncio.Event()

    async def confirm(link, request):
        asked.set()
        if cause == "too many connections":
            await asyncio.Event().wait()
        monkeypatch.setattr(framing if cause == "unpack" else Cipher, cause, bug)
        return Confirmed(True)

    def confirm_unsent(self, plaintext, encrypt=Cipher.encrypt):
        return bug() if b"\xa7confirm" in plaintext else encrypt(self, plaintext)

    if cause == "encrypt":
        monkeypatch.setattr(Cipher, "encrypt", confirm_unsent)
        asked.set()
    voter.on(Confirm, confirm)
    cast = Cast(voter.me(), Scope.LOOPBACK, b"", Signed(bytes(32), b"", bytes(64)))
    check = asyncio.create_task(
        VoteVerifier(poller, poller.settings.votes, AsyncMock(return_value=False)).confirm(cast, 100)
    )
    await asked.wait()
    if cause == "too many connections":
        await link(poller, voter)
    assert await check is None


async def test_voter_cannot_crowd_out_the_check_that_it_stalls(board):
    poller, voter, asked, answer = await board(limits__connections=4), await board(), asyncio.Event(), asyncio.Event()

    async def stall(link, request):
        asked.set()
        await answer.wait()
        return Confirmed(False)

    voter.on(Confirm, stall)
    cast = Cast(voter.me(), Scope.LOOPBACK, b"", Signed(bytes(32), b"", bytes(64)))
    check = asyncio.create_task(
        VoteVerifier(poller, poller.settings.votes, AsyncMock(return_value=False)).confirm(cast, 100)
    )
    await asked.wait()
    for _ in range(8):
        await link(voter, poller)
    answer.set()
    assert await check is False


@pytest.mark.parametrize(("who", "conduct"), [("poller", cannot_count), ("voter", CannotVote)])
def test_bug_in_a_poll_keeps_the_neighbours_and_shows_in_status(tmp_path, who, conduct):
    # A flood that was never done would outlast the test.
    with Cluster(tmp_path, PATIENT | {"network.flood_wait": 1000}) as cluster:
        peers = {name: cluster.add(name) for name in ("source", "voter", "poller")}
        peers[who].conduct = conduct
        source, voter, poller = start_all(*peers.values())
        source.offer("atlas.txt", b"atlas")
        get_and_rate(voter, "atlas", "good")
        for _ in range(4):
            answer = poller.client.post("search", words="atlas")
            assert (len(answer["results"]), answer["votes"]["failed"]) == (1, 0)
        assert outcomes(poller, voter) == (0, 0)
        assert [name for name, peer in peers.items() if "a bug" in str(peer.status()["warnings"])] == [who]
        assert not any("Closing the link" in peer.home.log.read_text() for peer in peers.values())
