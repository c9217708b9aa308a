from math import exp, sqrt
from random import Random

import pytest
from pytest import approx

from reputation.ledger import VoterRecord
from reputation.models import base
from reputation.standing import GlobalTrust
from tests.reputation.scene import CONTROLS, FILE, NOW, OTHER_FILE, OTHER_SOURCE, SOURCE, Scene, ballot, peers


@pytest.fixture
def scene():
    return Scene()


@pytest.mark.parametrize(
    ("outcomes", "expected"),
    [([], 0.3), ([1], 4.8 / 9), ([1, 0], (1.8 + 6 * 0.7) / 12), ([1] * 3, 10.8 / 15), ([1] * 9, 10.8 / 15)],
)
def test_own_outcomes_weigh_three_each_up_to_three(scene, outcomes, expected):
    scene.dealt_with(SOURCE, *outcomes)
    assert scene.score(SOURCE).value == approx(expected)


def test_source_and_file_scores_follow_their_formulas(scene):
    first, second = scene.friends(2)
    scene.dealt_with(SOURCE, 1)
    ballots = [ballot(first, {SOURCE: 0.8, FILE: 1}), ballot(second, {SOURCE: 0.4, FILE: 0}, days_old=90)]
    scores = scene.assess(ballots, {FILE: [SOURCE]}).scores
    praise, complaints = 0.8 + 0.5 * 0.4 + 3, 0.2 + 0.5 * 0.6
    assert scores[SOURCE].value == approx((0.3 * 6 + praise) / (6 + praise + complaints))
    lent = (0.3 * 6 + praise) / (6 + praise + 0.1 * complaints)
    assert scores[FILE].value == approx((2 * lent + 1) / (2 + 1.5))


def test_lone_bad_outcome_scores_a_fifth_and_needs_force(scene):
    scene.dealt_with(SOURCE, 0)
    assessment = scene.assess(files={FILE: [SOURCE, OTHER_SOURCE]})
    assert assessment.scores[SOURCE].value == approx(0.2)
    assert scene.model.choose(FILE, assessment, Random(0)) == [OTHER_SOURCE]
    assert scene.model.choose(FILE, assessment, Random(0), force=True) == [OTHER_SOURCE, SOURCE]


@pytest.mark.parametrize(("count", "weight"), [(1, 0.01), (50, 0.5), (1000, 0.5)])
def test_even_a_thousand_strangers_weigh_half_a_vote(scene, count, weight):
    score = scene.score(FILE, [ballot(voter, {FILE: 1}) for voter in peers(count)])
    assert (score.weight, score.verdict) == (approx(weight), "unknown")


def test_weight_multiplies_standing_credit_misses_dissent_and_age(scene):
    scene.trust = GlobalTrust({b"voter": 0.08}, 0.1)
    scene.ledger.note_voter(b"voter", VoterRecord(-1.5))
    for control in CONTROLS:
        scene.dealt_with(control, 1)
    cast = ballot(b"voter", {SOURCE: 1, CONTROLS[0]: 0, CONTROLS[1]: 0.1}, days_old=180)
    expected = sqrt(0.8) * exp(-1.5) * exp(-0.5 * 2) * exp(-6 * 2 / (3 + 1)) * 0.25
    assert scene.score(SOURCE, [cast], controls=CONTROLS).weight == approx(expected)


@pytest.mark.parametrize(
    ("outcomes", "vote", "misses"), [([1], 0.39, 1), ([1], 0.4, 0), ([0, 1], 0.9, 0), ([0, 1], 0.91, 1)]
)
def test_miss_is_a_vote_more_than_six_tenths_from_own_experience(scene, outcomes, vote, misses):
    scene.dealt_with(CONTROLS[0], *outcomes)
    cast = ballot(scene.friends(1)[0], {SOURCE: 1, CONTROLS[0]: vote})
    assert scene.score(SOURCE, [cast], controls=CONTROLS[:1]).weight == approx(exp(-0.5 * misses))


@pytest.mark.parametrize(("known", "mixed_in"), [(0, 0), (3, 3), (20, 8)])
def test_up_to_eight_controls_come_from_first_hand_experience(scene, known, mixed_in):
    for source in peers(known):
        scene.dealt_with(source, 1)
    assert len(set(scene.model.controls(Random(0))) & set(peers(known))) == mixed_in


def test_hearsay_weighs_two_at_most_and_first_hand_voters_add_to_it(scene):
    spies = peers(30, "spy")
    scene.trust = GlobalTrust(dict.fromkeys(spies, 0.03), 0.03, [b"founder"])
    scene.dealt_with(b"served well", 1)
    known = [b"founder", b"served well", *scene.friends(1)]
    score = scene.score(
        FILE, [ballot(voter, {FILE: voter in spies or voter == b"founder"}) for voter in [*spies, *known]]
    )
    assert (score.weight, score.network) == approx((2 + 3, 3 / 5))


@pytest.mark.parametrize(
    ("score", "vote", "good", "credit"),
    [(0.3, 1, True, 0.7), (0.3, 1, False, -1), (1, 1, True, 0), (0.9, 0.2, False, 0.9 * 0.8 - 0.2)],
)
def test_credit_rewards_being_right_when_it_was_not_obvious(scene, score, vote, good, credit):
    scene.model.learn(base.Testimony(score, {b"voter": vote}), good)
    assert scene.ledger.voter(b"voter").credit == approx(credit)


def test_credit_stays_between_minus_twelve_and_one(scene):
    for _ in range(20):
        scene.model.learn(base.Testimony(0.3, {b"right": 1, b"wrong": 0}), True)
    assert (scene.ledger.voter(b"right").credit, scene.ledger.voter(b"wrong").credit) == (1, -12)


def test_only_ballots_that_counted_are_held_to_the_outcome(scene):
    ballots = [
        ballot(b"counted", {SOURCE: 0.8}),
        ballot(b"silent on it", {FILE: 1}),
        ballot(b"denied", {SOURCE: 0}, check="failed", stands_for=2),
        ballot(b"no address", {SOURCE: 1}, check="uncheckable"),
    ]
    assert scene.assess(ballots).testimony(SOURCE).votes == {b"counted": 0.8}


@pytest.mark.parametrize(("vote", "verdict"), [(0, "avoid"), (1, "trusted")])
def test_one_friends_vote_gives_a_verdict(scene, vote, verdict):
    opposed = [ballot(voter, {FILE: 1 - vote}) for voter in peers(10)]
    assert scene.score(FILE, [ballot(scene.friends(1)[0], {FILE: vote}), *opposed]).verdict == verdict


@pytest.mark.parametrize(("praising", "verdict"), [(1, "avoid"), (2, "unknown"), (3, "trusted")])
def test_verdict_turns_at_a_quarter_and_three_quarters_whatever_the_votes_age(scene, praising, verdict):
    for days in range(60):
        ballots = [ballot(friend, {FILE: row < praising}, days) for row, friend in enumerate(scene.friends(4))]
        assert scene.score(FILE, ballots).verdict == verdict, days


@pytest.mark.parametrize(("standing", "verdict"), [(0.74**2, "unknown"), (0.75**2, "avoid")])
def test_verdict_needs_votes_that_weigh_three_quarters(scene, standing, verdict):
    scene.trust = GlobalTrust({b"voter": standing})
    assert scene.score(FILE, [ballot(b"voter", {FILE: 0})]).verdict == verdict


def test_file_is_avoided_when_every_source_needs_force(scene):
    scene.dealt_with(SOURCE, 0)
    scores = scene.assess(files={FILE: [SOURCE], OTHER_FILE: [SOURCE, OTHER_SOURCE]}).scores
    assert (scores[FILE].verdict, scores[OTHER_FILE].verdict) == ("avoid", "unknown")


def test_own_rating_overrules_the_votes_under_its_name_only(scene):
    praise = [ballot(friend, {FILE: 1}) for friend in scene.friends(5)]
    scene.ledger.rate(FILE, "film.avi", "bad", NOW)
    assert scene.score(FILE, praise).verdict == "avoid"
    assert scene.score(FILE, praise, words="lecture").verdict == "trusted"


def test_avoided_file_ranks_last_even_with_the_higher_score(scene):
    scene.dealt_with(SOURCE, 1, 1, 1)
    assessment = scene.assess([ballot(scene.friends(1)[0], {FILE: 0})], {FILE: [SOURCE], OTHER_FILE: [OTHER_SOURCE]})
    assert assessment.scores[FILE].value > assessment.scores[OTHER_FILE].value
    assert assessment.ranked_files() == [OTHER_FILE, FILE]


def test_jitter_shuffles_equal_sources_and_keeps_a_better_one_first(scene):
    scene.dealt_with(SOURCE, 1)
    assessment = scene.assess(files={FILE: [*peers(2), SOURCE]})
    orders = {tuple(scene.model.choose(FILE, assessment, Random(seed))) for seed in range(30)}
    assert orders == {(SOURCE, *peers(2)), (SOURCE, *reversed(peers(2)))}
