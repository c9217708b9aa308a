from collections import Counter
from random import Random

import numpy as np
import pytest
from msgspec.structs import replace

from config.settings import Kalman
from reputation import feedback
from reputation.dealing import Dealing, note_served, settle
from reputation.ledger import VoterRecord
from reputation.models import MODELS, make_model
from reputation.standing import GlobalTrust
from tests.reputation.scene import FILE, NOW, OTHER_FILE, OTHER_SOURCE, SOURCE, Scene, ballot, peers

THIRD = b"U" * 20


def voted(*votes):
    return [ballot(voter, {SOURCE: vote / 100}) for voter, vote in zip(peers(len(votes)), votes, strict=True)]


@pytest.mark.parametrize(
    ("votes", "own", "expected"),
    [((75, 50, 90, 50), 60, 60), ((75, 50, 90, 50), 20, 47.692308), ((100, 100, 80, 10), None, 55.714286)],
)
def test_ordered_weighted_average_gives_the_worked_examples(votes, own, expected):
    scene = Scene("owa")
    if own:
        scene.dealt_with(SOURCE, 1)
        scene.ledger.sources[SOURCE] = scene.ledger.sources[SOURCE]._replace(reputation=own / 100)
    assert 100 * scene.score(SOURCE, voted(*votes)).value == pytest.approx(expected, abs=1e-6)


def test_under_owa_the_past_weighs_less_with_each_outcome():
    drops = []
    for before in (1, 5, 30):
        (scene := Scene("owa")).dealt_with(SOURCE, *[1] * before, 0)
        drops.append(1 - scene.ledger.sources[SOURCE].reputation)
    assert drops[0] == pytest.approx(0.1) and drops[0] < drops[1] < drops[2] < 0.5


def test_feedback_moves_by_the_papers_equations():
    # With σ = σq, g is one half.
    assert feedback.revised(0.5, 0.5, True, Kalman()) == pytest.approx((0.575, 0.4875))
    assert feedback.revised(0.5, 0.25, False, Kalman(own_sigma=0.25)) == pytest.approx((0.425, 0.2625))


@pytest.mark.parametrize(("agreed", "limit"), [(True, 0.05), (False, 0.5)])
def test_sigma_stays_within_its_bounds(agreed, limit):
    mu = sigma = 0.5
    for _ in range(500):
        mu, sigma = feedback.revised(mu, sigma, agreed, Kalman(own_sigma=0.05))
    assert sigma == limit


def test_kalman_fuses_votes_by_inverse_variance_and_follows_them_over_polls():
    scene, (sure, unsure) = Scene("kalman"), peers(2)
    scene.ledger.note_voter(sure, VoterRecord(0, 0.9, 0.1))
    scene.ledger.note_voter(unsure, VoterRecord(0, 0.4, 0.5))
    fused = (100 * 1 * 0.9 + 4 * 0.5 * 0.4) / 104
    for polls in (1, 2):
        score = scene.score(SOURCE, [ballot(sure, {SOURCE: 1}), ballot(unsure, {SOURCE: 0.5})])
        assert (score.network, score.weight) == pytest.approx((fused, 104))
        # With no drift to speak of, the filter is the precision-weighted mean of its start and all measurements.
        assert score.value == pytest.approx(np.average([0.5, fused], weights=[4, 104 * polls]), abs=2e-4)


def first_picks(scene, trust):
    scene.trust = GlobalTrust(trust)
    assessment = scene.assess(files={FILE: [SOURCE, OTHER_SOURCE, THIRD]})
    picks = Counter(scene.model.choose(FILE, assessment, Random(seed))[0] for seed in range(3000))
    return [picks[source] / 3000 for source in (SOURCE, OTHER_SOURCE, THIRD)]


def with_eigentrust(**tuning):
    scene = Scene("eigentrust")
    scene.model = make_model(
        replace(scene.settings, eigentrust=replace(scene.settings.eigentrust, **tuning)), scene.ledger
    )
    return scene


def test_eigentrust_picks_in_proportion_to_trust_and_leaves_a_tenth_to_newcomers():
    picks = first_picks(with_eigentrust(), {SOURCE: 0.2, OTHER_SOURCE: 0.1})
    assert picks == pytest.approx([0.6, 0.3, 0.1], abs=0.03)


def test_eigentrust_can_always_pick_the_highest_and_blend_in_local_trust():
    scene = with_eigentrust(choice="deterministic", local_share=0.25)
    assert first_picks(scene, {SOURCE: 0.2, OTHER_SOURCE: 0.1}) == [1, 0, 0]
    scene.dealt_with(OTHER_SOURCE, 1)
    assert first_picks(scene, {SOURCE: 0.2, OTHER_SOURCE: 0.1}) == [0, 1, 0]
    assert scene.score(OTHER_SOURCE, files={FILE: [OTHER_SOURCE]}).value == pytest.approx(0.75 * 0.1 + 0.25)


def test_none_picks_at_random():
    assert first_picks(Scene("none"), {SOURCE: 1}) == pytest.approx([1 / 3] * 3, abs=0.03)


@pytest.mark.parametrize("model", sorted(set(MODELS) - {"combined"}))
def test_papers_models_refuse_only_what_the_user_rated_bad(model):
    scene = Scene(model)
    scene.dealt_with(SOURCE, 0, 0, 0)
    scene.ledger.rate(OTHER_FILE, "film", "bad", NOW)
    damning = [ballot(friend, {FILE: 0, SOURCE: 0}) for friend in scene.friends(5)]
    assessment = scene.assess(damning, files={OTHER_FILE: [OTHER_SOURCE], FILE: [SOURCE]})
    assert [assessment.scores[file].verdict for file in assessment.ranked_files()] == ["unknown", "avoid"]
    assert scene.model.choose(FILE, assessment, Random(1)) == [SOURCE]


def test_voter_that_smears_a_file_loses_credit_once_it_proves_good():
    scene = Scene()
    (spy,) = scene.friends(1)
    dealing = Dealing(FILE, "film", {SOURCE})
    for _ in range(2):
        note_served(dealing, SOURCE, scene.assess([ballot(spy, {FILE: 0})]))
        settle(dealing, "good", scene.model, NOW)
    assert scene.ledger.voter(spy).credit == -1
