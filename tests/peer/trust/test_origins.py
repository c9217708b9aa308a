"""A source has an address block only once a call has found it there."""

import asyncio
from types import SimpleNamespace

import pytest

from config.errors import Unreachable
from config.layers import Assignment, apply
from peer.conduct import Conduct
from peer.trust.origins import Origins
from protocol.address import Address, Contact, Scope
from protocol.members.tree import Place, Tree
from protocol.poll import Poll
from protocol.query import Offer, Source
from reputation import votes
from reputation.branches import UNPROVED, block_named, branch_of, invited
from reputation.ledger import Ledger
from tests.reputation.scene import FILE, NOW, SOURCE, Scene, peers

FOUNDER, MEMBER = peers(2, "member")


class Switchboard:
    """Public addresses cannot be dialled in a test. Only those in 11/8 answer here."""

    def __init__(self):
        self.dialled = []

    def allow(self, seconds, trips):
        return seconds

    async def dial(self, address, via, peer, *, anonymous):
        assert anonymous
        self.dialled.append(address.host)
        if not address.host.startswith("11."):
            raise Unreachable("another peer answered")
        return SimpleNamespace(host=address.host, close=lambda: None)


def source(peer, host, reachable=True):
    return Source(Contact(peer, Address(host, 7470)), Scope.PUBLIC, Offer(FILE, "film", 1), reachable)


def origins_with(**changes):
    settings = apply(Assignment(key, value, "test") for key, value in changes.items()).settings
    tree, board = Tree(FOUNDER, FOUNDER, 10), Switchboard()
    tree.add(MEMBER, Place(FOUNDER))
    return Origins(
        tree=tree,
        thrown_out=lambda peer: False,
        ledger=Ledger(settings),
        switchboard=board,
        knows=SOURCE.__eq__,
        settings=settings,
    ), board.dialled


def test_only_a_call_that_is_answered_proves_a_block_and_nobody_is_called_twice():
    origins, dialled = origins_with()
    true, framer, hidden = peers(3)
    sources = [source(true, "11.1.2.3"), source(framer, "12.1.2.3"), source(hidden, "11.4.4.4", False)]
    *_, unproved, claimed = origins.claimed(sources[1])
    assert (unproved, block_named(claimed), origins.claimed(sources[2])[-1]) == (UNPROVED, "12.1.2.0/24", UNPROVED)
    for _ in range(2):
        found = asyncio.run(origins.prove([*sources, source(MEMBER, "11.5.5.5")]))
        assert (block_named(found[true][-1]), found[framer][-1], found[hidden][-1]) == (
            "11.1.2.0/24",
            UNPROVED,
            UNPROVED,
        )
        assert found[MEMBER] == (branch_of(MEMBER),)
    assert sorted(dialled) == ["11.1.2.3", "12.1.2.3"]


def test_calls_are_bounded_and_one_block_cannot_use_them_up():
    origins, dialled = origins_with()
    crowd = [source(key, f"11.0.0.{number + 1}") for number, key in enumerate(peers(200))]
    asyncio.run(origins.prove([*crowd, source(b"elsewhere", "11.9.9.9")]))
    assert len(dialled) == 32 and "11.9.9.9" in dialled


def test_false_addresses_do_not_keep_a_source_with_standing_from_being_called():
    origins, dialled = origins_with()
    crowd = [source(key, f"12.{number % 256}.{number // 256}.1") for number, key in enumerate(peers(2000))]
    asyncio.run(origins.prove([*crowd, source(SOURCE, "11.9.9.9")]))
    assert "11.9.9.9" in dialled


@pytest.mark.parametrize("change", [{"votes.private": True}, {"trust.model": "owa"}, {"combined.prove_sources": 0}])
def test_nobody_is_called_by_a_peer_that_has_no_use_for_it(change):
    origins, dialled = origins_with(**change)
    asyncio.run(origins.prove([source(SOURCE, "11.9.9.9")]))
    assert dialled == []


def test_private_ballot_has_no_vote_on_a_group():
    ledger = Scene().ledger
    ledger.place(SOURCE, invited([FOUNDER, MEMBER, SOURCE]))
    ledger.judge(SOURCE, FILE, False, NOW)
    library = SimpleNamespace(catalogue=SimpleNamespace(kept=lambda files, clearance: set()))
    conduct, poll = Conduct(library, ledger, None), Poll(bytes(32), "film", [branch_of(MEMBER), SOURCE])
    assert (votes.reputations(conduct.votes(poll)), conduct.private_votes(poll)) == ({0: 25, 1: 0}, {1: 0})


def test_members_that_a_lock_lists_use_up_none_of_the_founders_quota():
    tree, (listed, first, second) = Tree(FOUNDER, FOUNDER, 10), peers(3)
    for member in (listed, first, second):
        tree.add(member, Place(FOUNDER, listed=member == listed))
    assert [tree.among_first(member, 1) for member in (listed, first, second)] == [True, True, False]
