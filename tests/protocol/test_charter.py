import pytest
from msgspec.structs import replace

from config import wire
from config.errors import Violation, VouchdError
from protocol.charter import Charter, Charters, Succession
from protocol.codec import decode, encode
from tests.protocol.signers import ALICE, BOB, CAROL, MALLORY, signer


def seen_by(peer, chain=()):
    return Succession(peer, ALICE.me, chain)


def decree(peer, version):
    return peer.sign(Charter(version, (peer.me,), peer.me))


FOUNDED = seen_by(ALICE).amended([ALICE.me], ALICE.me)
HANDED_OVER = FOUNDED.amended([ALICE.me, BOB.me], BOB.me)


def test_newcomer_trusts_the_founder_until_it_learns_more():
    assert seen_by(CAROL).charter.pretrusted == (ALICE.me,)
    assert set(seen_by(CAROL).followed_by(HANDED_OVER.chain).charter.pretrusted) == {ALICE.me, BOB.me}


@pytest.mark.parametrize(
    "chain",
    [
        pytest.param([decree(MALLORY, 9)], id="own key"),
        pytest.param([*FOUNDED.chain, decree(MALLORY, 9)], id="appended"),
        pytest.param([replace(decree(MALLORY, 9), key=ALICE.identity.key)], id="founder's name"),
        pytest.param([replace(FOUNDED.chain[0], body=decree(MALLORY, 9).body)], id="altered"),
        pytest.param([decree(signer("alice", b"m" * 16), 9)], id="another network"),
        pytest.param([decree(ALICE, 9), decree(ALICE, 8)], id="out of order"),
    ],
)
def test_forged_charter_is_refused(chain):
    with pytest.raises(Violation):
        seen_by(CAROL, FOUNDED.chain).followed_by(chain)


def test_older_charter_cannot_be_replayed():
    member = seen_by(CAROL, [decree(ALICE, 5)])
    assert member.followed_by([decree(ALICE, 4)]) is None
    assert member.followed_by([decree(ALICE, 5)]) is None


def test_network_outlives_its_founder():
    chain = seen_by(BOB, HANDED_OVER.chain).amended([CAROL.me], BOB.me).amended([BOB.me], BOB.me).chain
    assert len(chain) == 2
    assert seen_by(CAROL).followed_by(chain).charter == Charter(4, (BOB.me,), BOB.me)


def test_former_holder_cannot_take_the_charter_back():
    member = seen_by(CAROL, HANDED_OVER.chain)
    assert member.followed_by([decree(ALICE, 99)]) is None
    with pytest.raises(Violation):
        member.followed_by([*HANDED_OVER.chain, decree(ALICE, 99)])
    with pytest.raises(VouchdError, match=BOB.me.hex()[:8]):
        HANDED_OVER.amended([ALICE.me], ALICE.me)


@pytest.mark.parametrize("count", [0, wire.PRETRUSTED + 1])
def test_number_of_pretrusted_peers_is_bounded(count):
    with pytest.raises(VouchdError, match="between 1 and"):
        FOUNDED.amended([number.to_bytes(20) for number in range(count)], ALICE.me)


def test_last_possible_holder_can_still_amend_and_publish():
    holder, chain = ALICE, []
    for successor in map(signer, range(wire.CHARTER_CHAIN - 1)):
        holder, chain = successor, seen_by(holder, chain).amended([successor.me], successor.me).chain
    last = seen_by(holder, chain).amended([BOB.me], holder.me)
    assert seen_by(CAROL, decode(encode(Charters(last.chain)), Charters).chain).charter.pretrusted == (BOB.me,)
    with pytest.raises(VouchdError, match="changed hands"):
        last.amended([BOB.me], BOB.me)
