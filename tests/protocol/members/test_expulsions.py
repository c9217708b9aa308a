"""Members are named by their paths: `b"fab"` was invited by `b"fa"`, whom the founder `b"f"` invited."""

from itertools import permutations

import pytest

from config import wire
from protocol.members.expulsions import Authority, Expulsions, Notice

EVERYONE = b"f", b"fa", b"fab", b"fabc", b"fad", b"fe"


def path(member):
    return [member[: end + 1] for end in range(len(member))]


def notice(signer, member, stays=(), upholds=(), size=1):
    above = tuple(path(signer)) if signer in path(member)[:-1] else ()
    return Notice(signer, member, above, signer[:2], frozenset(stays), frozenset(upholds), size)


def out_after(notices, holder=b"f", upheld=()):
    """It must not matter in which order the notices arrive, or whether they were stored."""
    results = []
    for order in permutations(notices):
        live = Expulsions({}, Authority(holder, upheld))
        for digest in order:
            live.add(digest, notices[digest])
        results += [live, Expulsions({digest: notices[digest] for digest in order}, Authority(holder, upheld))]
    (out,) = {frozenset(member for member in EVERYONE if result.against(path(member))) for result in results}
    return out


def test_only_the_listed_invitees_stay():
    assert out_after({b"1": notice(b"f", b"fa")}) == {b"fa", b"fab", b"fabc", b"fad"}
    assert out_after({b"1": notice(b"f", b"fa", [b"fab"])}) == {b"fa", b"fad"}
    assert out_after({b"1": notice(b"f", b"fa", [b"fab"]), b"2": notice(b"f", b"fa")}) >= {b"fab", b"fabc"}


@pytest.mark.parametrize(("signer", "member"), [(b"fab", b"fa"), (b"fab", b"fad"), (b"fe", b"fab"), (b"fa", b"fa")])
def test_nobody_expels_above_beside_or_itself(signer, member):
    assert out_after({b"1": notice(signer, member)}) == set()


def test_expelled_member_takes_no_revenge_but_its_upheld_notices_stand():
    notices = {
        b"earlier": notice(b"fa", b"fad"),
        b"1": notice(b"f", b"fa", [b"fab", b"fad"], [b"earlier"]),
        b"revenge": notice(b"fa", b"fab"),
    }
    assert out_after(notices) == {b"fa", b"fad"}


def test_holder_expels_anyone_and_is_beyond_the_reach_of_its_inviters():
    assert out_after({b"1": notice(b"fab", b"f", [b"fa", b"fe"]), b"2": notice(b"f", b"fe")}, b"fab") == {b"f"}
    assert out_after({b"1": notice(b"fa", b"fab")}, holder=b"fab") == set()
    assert out_after({b"1": notice(b"f", b"fa")}, holder=b"fab") == {b"fa", b"fad"}


def test_former_holder_keeps_only_the_notices_that_it_listed_on_handing_over():
    notices = {b"listed": notice(b"fe", b"fad"), b"backdated": notice(b"fe", b"fab")}
    assert out_after(notices, holder=b"fa", upheld={b"listed"}) == {b"fad"}
    unaware = Expulsions(notices, Authority(b"fe"))
    assert unaware.follow(Authority(b"fa", {b"listed"})) == [b"backdated"]


def test_withdrawing_a_certificate_touches_only_the_signers_own_invitee():
    def withdrawal(signer, member):
        return {b"1": Notice(signer, member, tuple(path(signer)), unplaced=True)}

    assert out_after(withdrawal(b"fa", b"fab")) == {b"fab", b"fabc"}
    assert out_after(withdrawal(b"fe", b"fab")) == out_after(withdrawal(b"fab", b"fa")) == set()


def test_branch_that_fills_its_quota_hinders_no_other_and_can_be_expelled():
    held = Expulsions({}, Authority(b"f"))
    for number in range(20):
        held.add(bytes([number]), notice(b"fab", b"fab%c" % number, size=wire.BRANCH_NOTICE_BYTES // 10))
    assert len(held.notices) == 10
    held.add(b"beside", notice(b"fe", b"fez"))
    assert len(held.add(b"above", notice(b"fa", b"fab", size=1000))) == 10
    assert held.notices.keys() == {b"beside", b"above"}
