import pytest

from tests.reputation.scene import FILE, SOURCE, Scene, ballot, peers

BLOCK = "the same /24"


def test_vote_cast_on_oneself_does_not_count():
    scene = Scene()
    scene.ledger.take_stance(SOURCE, "vouched")
    scores = scene.assess([ballot(SOURCE, {SOURCE: 1, FILE: 1})]).scores
    assert (scores[SOURCE].weight, scores[FILE].weight) == (0, 1)


def test_two_votes_on_one_subject_in_one_ballot_count_once():
    stuffed = ballot(b"voter", {SOURCE: 1})
    stuffed.votes *= 50
    assert Scene("fuzzy").score(SOURCE, [stuffed]).weight == 1


@pytest.mark.parametrize(("model", "one_stranger"), [("fuzzy", 1), ("combined", 0.01)])
def test_strangers_in_one_block_count_as_one(model, one_stranger):
    crowd = [ballot(voter, {SOURCE: 1}, block=BLOCK) for voter in peers(40)]
    elsewhere = ballot(b"elsewhere", {SOURCE: 1}, block="another /24")
    assert Scene(model).score(SOURCE, [*crowd, elsewhere]).weight == pytest.approx(2 * one_stranger)


def test_voters_with_standing_count_singly_in_one_block():
    scene = Scene()
    assert scene.score(SOURCE, [ballot(friend, {SOURCE: 1}, block=BLOCK) for friend in scene.friends(3)]).weight == 3


@pytest.mark.parametrize("model", ["fuzzy", "combined"])
def test_voter_without_an_address_counts_only_with_standing(model):
    scene = Scene(model)
    ballots = [ballot(voter, {SOURCE: 1}, check="uncheckable") for voter in [*scene.friends(1), *peers(5)]]
    assert scene.score(SOURCE, ballots).weight == 1


def test_weighted_penalty_takes_twenty_times_the_forgerys_own_weight():
    forged = ballot(b"forger", {SOURCE: 1}, check="failed", stands_for=20)
    crowd = [ballot(voter, {SOURCE: 1}) for voter in peers(29)]
    assert Scene().score(SOURCE, [forged, *crowd]).weight == pytest.approx((30 - 20) * 0.01)


def test_weighted_penalty_falls_only_on_unchecked_strangers_of_the_same_side_and_subject():
    scene = Scene()
    (friend,) = scene.friends(1)
    ballots = [
        ballot(b"forger", {SOURCE: 1}, check="failed", stands_for=20),
        ballot(b"unchecked", {SOURCE: 1, FILE: 1}),
        ballot(b"confirmed", {SOURCE: 1}, check="confirmed"),
        ballot(b"opposed", {SOURCE: 0}),
        ballot(friend, {SOURCE: 1}),
    ]
    assessment = scene.assess(ballots)
    column = assessment.evidence.tally.column[SOURCE]
    assert assessment.weights[:, column].tolist() == pytest.approx([0, 0, 0.01, 0.01, 1])
    assert assessment.scores[FILE].weight == pytest.approx(0.01)
