import pytest

from reputation.models.base import Question
from reputation.models.fuzzy import network_reputation
from tests.reputation.scene import DAY, FILE, NOW, SOURCE, Scene, ballot, peers


def crowd(positive, negative):
    return [ballot(voter, {SOURCE: row < positive}) for row, voter in enumerate(peers(positive + negative))]


@pytest.mark.parametrize(
    ("positive", "negative", "expected"),
    [
        (1, 1, 0.5),
        (3, 1, 0.890625),
        (5, 5, 0.59375),
        (90, 10, 0.739471),
        (10, 90, 0.390793),
        (900, 100, 0.600011),
        (100, 900, 0.599984),
        (4, 0, 1),
        (0, 4, 0),
    ],
)
def test_network_reputation_is_as_printed(positive, negative, expected):
    assert Scene("fuzzy").score(SOURCE, crowd(positive, negative)).network == pytest.approx(expected, abs=1e-6)


def test_network_reputation_is_undefined_without_votes():
    assert network_reputation(0, 0, 0.4) is None


def test_failed_check_at_threshold_095_removes_twenty_votes_of_its_polarity():
    forged = ballot(b"forger", {SOURCE: 1}, check="failed", stands_for=1 / (1 - 0.95))
    score = Scene("fuzzy").score(SOURCE, [forged, *crowd(22, 1)])
    assert (score.weight, score.network) == pytest.approx((4, 0.890625))


def test_penalty_removes_no_more_votes_than_there_are():
    forged = ballot(b"forger", {SOURCE: 0}, check="failed", stands_for=20)
    score = Scene("fuzzy").score(SOURCE, [forged, *crowd(3, 5)])
    assert (score.weight, score.network) == pytest.approx((3, 1))


def test_each_side_of_the_merge_grows_with_its_count():
    def merged(bad_outcomes, good_votes):
        scene = Scene("fuzzy")
        scene.dealt_with(SOURCE, *[0] * bad_outcomes)
        return scene.score(SOURCE, crowd(good_votes, 0)).value

    assert 0 == merged(1, 0) < merged(5, 2) < merged(2, 2) < merged(2, 5) < merged(0, 1) == 1


def test_own_experience_fades_in_the_merge():
    fresh, stale = Scene("fuzzy"), Scene("fuzzy")
    fresh.dealt_with(SOURCE, 0)
    stale.dealt_with(SOURCE, 0, at=NOW - 90 * DAY)
    assert fresh.score(SOURCE, crowd(3, 0)).value < stale.score(SOURCE, crowd(3, 0)).value


def test_enough_fresh_experience_skips_the_poll():
    scene, question = Scene("fuzzy"), Question((), {FILE: [SOURCE]})
    scene.dealt_with(SOURCE, *[1] * 12)
    assert not scene.model.worth_polling(SOURCE, question, NOW)
    assert scene.model.worth_polling(SOURCE, question, NOW + 60 * DAY)


def test_nothing_is_refused_but_what_the_user_rated_bad():
    scene = Scene("fuzzy")
    damning = [ballot(friend, {FILE: 0, SOURCE: 0}) for friend in scene.friends(5)]
    assert {score.verdict for score in scene.assess(damning).scores.values()} == {"unknown"}
    scene.ledger.rate(FILE, "film.avi", "bad", NOW)
    assert scene.score(FILE, damning).verdict == "avoid"


def test_catching_a_few_more_forgeries_than_expected_erases_the_true_votes_on_their_side():
    """The paper's penalty at T = 0.9: six of sixty are caught on average, and each removes ten votes."""
    true = [ballot(voter, {SOURCE: 1}) for voter in peers(8, "honest")]

    def votes_left(caught):
        forged = [ballot(voter, {SOURCE: 1}) for voter in peers(60 - caught)]
        failed = [ballot(voter, {SOURCE: 1}, check="failed", stands_for=10) for voter in peers(caught, "caught")]
        return Scene("fuzzy").score(SOURCE, [*true, *forged, *failed]).weight

    assert [votes_left(caught) for caught in (5, 6, 7)] == pytest.approx([18, 8, 0])
