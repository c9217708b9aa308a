import random

import networkx
import pytest
from msgspec.structs import replace

from config import wire
from config.errors import Violation
from crypto.identity import Identity
from protocol.members.messages import Acceptance, Certificate
from protocol.members.tree import Place, Tree, place_in
from protocol.signing import Notary

ALDER, BIRCH, CEDAR, ELM = (Notary(Identity(bytes([n]) * 32), bytes(16)) for n in range(4))


def accepted(inviter, member, guest=False, under=None):
    return member.sign(Acceptance(inviter.sign(Certificate(member.me, "name", guest)), under and under.digest[:20]))


def key(number):
    return number.to_bytes(20)


def test_place_needs_both_signatures_in_this_network():
    sound = accepted(ALDER, BIRCH)
    assert place_in(sound, ELM) == (Place(ALDER.me, "name", acceptance=sound.digest[:20]), None)
    forged = replace(CEDAR.sign(Certificate(BIRCH.me, "name")), key=ALDER.identity.key)
    for acceptance in (
        ALDER.sign(Certificate(BIRCH.me, "claimed without its consent")),
        CEDAR.sign(Acceptance(ALDER.sign(Certificate(BIRCH.me, "meant for another")))),
        BIRCH.sign(Acceptance(forged)),
        accepted(Notary(ALDER.identity, b"n" * 16), BIRCH),
        replace(sound, body=sound.body + bytes(wire.CERTIFICATE_BYTES)),
    ):
        with pytest.raises(Violation):
            place_in(acceptance, ELM)


def test_chain_must_join_up_from_a_known_member_and_pass_no_guest():
    tree = Tree(ALDER.me, ELM.me, 10)
    birch, guest = accepted(ALDER, BIRCH), accepted(ALDER, BIRCH, guest=True)
    cedar, elm = accepted(BIRCH, CEDAR, under=birch), accepted(ALDER, ELM)
    assert tree.path_by([birch, cedar], ELM) == [ALDER.me, BIRCH.me, CEDAR.me]
    assert tree.path_by([cedar], ELM) == []
    for chain in (
        [birch, accepted(ELM, CEDAR, under=birch)],
        [guest, accepted(BIRCH, CEDAR, under=guest)],
        # An inviter, and then the founder, accepts a second place, to bring its invitee below an ally.
        [elm, accepted(ELM, BIRCH, under=elm), cedar],
        [elm, accepted(ELM, ALDER, under=elm), birch],
    ):
        with pytest.raises(Violation):
            tree.path_by(chain, ELM)


def test_key_keeps_its_first_inviter_and_neither_guests_nor_the_deepest_invite():
    tree = Tree(key(0), key(0), 100)
    for number in range(1, wire.TREE_DEPTH + 5):
        tree.add(key(number), Place(key(number - 1)))
    assert len(tree.places) == 1 + wire.TREE_DEPTH
    tree.add(key(5), Place(key(0)))
    tree.add(key(98), Place(key(0), guest=True))
    tree.add(key(99), Place(key(98)))
    assert (tree.places[key(5)].inviter, key(98) in tree, key(99) in tree) == (key(4), True, False)


@pytest.mark.parametrize("shape", ["star", "random"])
def test_branch_that_floods_the_tree_displaces_only_itself(shape):
    rng, tree, honest, flood = random.Random(1), Tree(key(0), key(0), 300), [key(0)], [key(1000)]

    def invite_honestly(count):
        for _ in range(count):
            tree.add(member := key(len(honest)), Place(rng.choice(honest)))
            honest.append(member)

    invite_honestly(50)
    tree.add(flood[0], Place(honest[-1]))
    for number in range(1001, 4000):
        tree.add(key(number), Place(flood[0] if shape == "star" else rng.choice([one for one in flood if one in tree])))
        flood.append(key(number))
        if number % 60 == 0:
            invite_honestly(1)
    assert len(tree.places) == 300 and all(member in tree for member in honest)

    graph = networkx.DiGraph((place.inviter, member) for member, place in tree.places.items() if place.inviter)
    assert networkx.is_arborescence(graph)
    assert all(set(tree.branch(member)) == {member} | networkx.descendants(graph, member) for member in honest)
    again = Tree(key(0), key(0), 300)
    for member, place in tree.places.items():
        again.add(member, place)
    assert (again.places, again.fingerprint) == (tree.places, tree.fingerprint)
