from random import Random

import pytest
from msgspec.structs import replace

from config.errors import Violation
from crypto.sealing import OneTimeKey, seal
from protocol.address import Address, Contact, Scope
from protocol.codec import encode
from protocol.flood import flood_of
from protocol.poll import Ballot, BallotBox, Terms, agenda, sealed
from reputation.models.base import Question
from tests.protocol.signers import ALICE, BOB, CAROL, MALLORY, nobody, signer
from tests.reputation.scene import FILE, NOW, SOURCE, Scene, peers

PRAISE, BLAME = bytes([0, 100, 1, 0, 0]), bytes([0, 0, 0, 0, 0])


def ballot_box(seed=0, limit=10, favoured=nobody):
    return BallotBox(Terms("film", [FILE, SOURCE], limit, favoured), ALICE, Random(seed))


def id_of(poll):
    return flood_of(poll, 7).id


def ballot(voter, poll, votes=PRAISE):
    return voter.sign(Ballot(id_of(poll), votes))


def post(box, signed, blocked=nobody):
    """Anyone who has seen the poll can seal anything to it."""
    box.add(sealed(signed, box.poll, id_of(box.poll)), Scope.PUBLIC, blocked)


def assert_refused(box, signed, reason):
    with pytest.raises(Violation, match=reason):
        post(box, signed)
    assert not box.ballots


def test_ballot_arrives_with_its_voter_and_what_a_check_needs():
    box, address = ballot_box(), Address("127.0.0.1", 7470)
    signed = BOB.sign(Ballot(id_of(box.poll), PRAISE, address, "bob"))
    post(box, signed)
    assert box.ballots == {BOB.me: (Contact(BOB.me, address, "bob"), Scope.PUBLIC, PRAISE, signed)}


def test_altered_ballot_does_not_count_or_shut_out_the_real_one():
    box = ballot_box()
    real = ballot(BOB, box.poll, BLAME)
    assert_refused(box, replace(real, body=ballot(BOB, box.poll, PRAISE).body), "bad signature")
    post(box, real)
    assert box.ballots[BOB.me].votes == BLAME


def test_ballot_in_anothers_name_does_not_count():
    box = ballot_box()
    assert_refused(box, replace(ballot(MALLORY, box.poll), key=BOB.identity.key), "bad signature")


def test_ballot_replayed_from_another_poll_does_not_count():
    assert_refused(ballot_box(seed=2), ballot(BOB, ballot_box(seed=1).poll), "another poll")


def test_repeated_ballot_counts_once():
    box = ballot_box()
    for votes in (PRAISE, PRAISE, BLAME):
        post(box, ballot(BOB, box.poll, votes))
    assert [cast.votes for cast in box.ballots.values()] == [PRAISE]


def test_ballots_of_the_poller_and_of_blocked_peers_do_not_count():
    box = ballot_box()
    for voter in (ALICE, MALLORY, BOB):
        post(box, ballot(voter, box.poll), blocked=lambda peer: peer == MALLORY.me)
    assert list(box.ballots) == [BOB.me]


@pytest.mark.parametrize("votes", [b"", bytes([2, 100, 1, 0, 0]), bytes([0, 255, 1, 0, 0]), PRAISE * 251])
def test_ballot_with_impossible_votes_does_not_count(votes):
    box = ballot_box()
    assert_refused(box, ballot(BOB, box.poll, votes), "malformed")


def test_relay_that_swaps_the_key_and_reseals_the_ballots_gains_nothing():
    box, relay_key = ballot_box(), OneTimeKey(b"r" * 32)
    swapped = replace(box.poll, key=relay_key.public)
    reply = sealed(ballot(BOB, swapped), swapped, id_of(swapped))
    with pytest.raises(Violation, match="does not open"):
        box.add(reply, Scope.PUBLIC, nobody)
    resealed = seal(box.poll.key, relay_key.open(reply, id_of(swapped)), id_of(box.poll))
    with pytest.raises(Violation, match="another poll"):
        box.add(resealed, Scope.PUBLIC, nobody)
    assert not box.ballots


@pytest.mark.parametrize("change", [{"words": "lecture"}, {"subjects": [SOURCE, FILE]}])
def test_relay_that_swaps_the_words_or_subjects_gains_nothing(change):
    box = ballot_box()
    swapped = replace(box.poll, **change)
    signed = ballot(BOB, swapped)
    with pytest.raises(Violation, match="does not open"):
        box.add(sealed(signed, swapped, id_of(swapped)), Scope.PUBLIC, nobody)
    assert_refused(box, signed, "another poll")


def test_unsealed_ballot_does_not_count():
    box = ballot_box()
    with pytest.raises(Violation):
        box.add(encode(ballot(BOB, box.poll)), Scope.PUBLIC, nobody)


def test_full_box_turns_strangers_away_and_makes_room_for_known_voters():
    known = [BOB, CAROL, signer("dave")]
    box = ballot_box(limit=2, favoured=[voter.me for voter in known].__contains__)
    for number in range(3):
        post(box, ballot(signer(number), box.poll))
    assert list(box.ballots) == [signer(0).me, signer(1).me]
    for voter in known:
        post(box, ballot(voter, box.poll))
    assert list(box.ballots) == [BOB.me, CAROL.me]


def test_forgery_in_a_known_voters_name_displaces_nobody():
    box = ballot_box(limit=1, favoured=BOB.me.__eq__)
    post(box, ballot(CAROL, box.poll))
    with pytest.raises(Violation):
        post(box, replace(ballot(MALLORY, box.poll), key=BOB.identity.key))
    assert list(box.ballots) == [CAROL.me]


@pytest.fixture
def model():
    scene = Scene()
    for source in peers(8, "known"):
        scene.dealt_with(source, 1)
    return scene.model


def test_controls_cannot_be_told_by_their_place(model):
    agendas = [agenda(Question(["film"], {FILE: [SOURCE]}), model, Random(seed), NOW) for seed in range(100)]
    assert sorted(agendas[0].subjects) == sorted([FILE, SOURCE, *peers(8, "known")])
    assert {asked.subjects.index(SOURCE) for asked in agendas} == set(range(10))


def test_big_search_fills_one_poll_with_files_sources_and_controls(model):
    files = {number.to_bytes(32): [source] for number, source in enumerate(peers(400))}
    subjects = set(agenda(Question(["film"], files), model, Random(0), NOW).subjects)
    assert len(subjects) == 250
    assert subjects >= set(peers(8, "known"))
    assert len(subjects & set(files)) == len(subjects & set(peers(400)))


def test_search_that_found_nothing_gives_no_controls_away(model):
    assert agenda(Question(["film"], {}), model, Random(0), NOW).subjects == []
