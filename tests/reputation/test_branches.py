"""The default model judges the branch, and not only the key."""

from collections import Counter
from math import exp
from random import Random

import pytest
from pytest import approx

from config.layers import Assignment
from config.settings import Limits
from config.wire import SUBJECTS_PER_POLL
from protocol.poll import agenda
from protocol.shortlist import Shortlist
from reputation import votes
from reputation.branches import OUTSIDE, UNPROVED, addressed, block_named, branch_of, invited, is_group, shares
from reputation.dealing import Dealing, settle
from reputation.ledger import VoterRecord
from reputation.models.base import Evidence, Question
from reputation.models.charges import culprits
from reputation.models.weights import UNTRIED
from reputation.standing import GlobalTrust
from tests.reputation.scene import FILE, NOW, OTHER_FILE, SOURCE, SUBJECTS, Scene, ballot, peers

FOUNDER, HOST, COUSIN, GATE, OTHER = peers(5, "member")
BRANCHES = [*SUBJECTS, *map(branch_of, (HOST, GATE, OTHER))]


def below_gate(count, kind="minted"):
    return {key: invited([FOUNDER, HOST, GATE, key]) for key in peers(count, kind)}


HONEST = {HOST: invited([FOUNDER, HOST]), COUSIN: invited([FOUNDER, HOST, COUSIN]), OTHER: invited([FOUNDER, OTHER])}


@pytest.fixture
def scene():
    return Scene(changes=(), subjects=BRANCHES)


def rate(scene, origins, rating):
    for key, origin in origins.items():
        settle(Dealing(key.ljust(32), "film", {key}, {key}, origins={key: origin}), rating, scene.model, NOW)


def test_share_is_split_equally_at_each_level_among_those_present():
    strangers = {key: addressed(key, "11.0.0.0/24") for key in peers(2)} | {SOURCE: addressed(SOURCE, "11.0.1.0/24")}
    share = shares({FOUNDER: ()} | HONEST | below_gate(10) | strangers)
    assert [share[key] for key in (FOUNDER, OTHER, OUTSIDE, branch_of(HOST))] == approx([1 / 4] * 4)
    assert [share[key] for key in (HOST, COUSIN, branch_of(GATE))] == approx([1 / 12] * 3)
    assert [share[key] for key in (*peers(1, "minted"), *peers(1), SOURCE)] == approx([1 / 120, 1 / 16, 1 / 8])


@pytest.mark.parametrize("block", ["255.255.255.0/24", "ffff:ffff:ffff::/48"])
def test_longest_blocks_fit_a_group_id(block):
    group = addressed(SOURCE, block)[-1]
    assert is_group(group) and block_named(group) == block


@pytest.mark.parametrize("keys", [1, 300])
def test_keys_win_a_branch_no_more_first_places_and_no_better_file(scene, keys):
    minted, rng = below_gate(keys), Random(1)
    origins = minted | {key: HONEST[key] for key in (COUSIN, OTHER)}
    assessment = scene.assess(files={FILE: list(origins)}, origins=origins)
    first = Counter(scene.model.choose(FILE, assessment, rng)[0] in minted for _ in range(400))
    assert first[True] == approx(400 / 4, abs=30)
    scores = scene.assess(files={FILE: [COUSIN], OTHER_FILE: list(minted)}, origins=origins).scores
    assert scores[OTHER_FILE].value == approx(scores[FILE].value)


def test_record_is_the_mean_over_parts_so_a_crowd_in_one_counts_once(scene):
    rate(scene, below_gate(9), "bad")
    rate(scene, {COUSIN: HONEST[COUSIN]}, "good")
    gate, host = (scene.ledger.groups.of(branch_of(member)) for member in (GATE, HOST))
    assert (gate.reputation, gate.blame, host.reputation, host.blame, host.fakes) == (0, 0.9, 0.5, 0, 9)
    assert votes.reputations(votes.cast(scene.ledger, BRANCHES[-3:], (), NOW)) == {0: 50, 1: 5}


def test_bad_chunk_says_far_less_of_a_group_than_a_fake(scene):
    scene.ledger.place(COUSIN, HONEST[COUSIN])
    scene.ledger.bad_chunk(COUSIN, FILE, NOW)
    assert scene.ledger.groups.blame(branch_of(HOST)) == approx(0.03 / 1.03)


def test_rating_taken_back_or_not_stored_leaves_no_blame(scene):
    rate(scene, below_gate(1), "bad")
    rate(scene, below_gate(1), None)
    assert scene.ledger.groups.of(branch_of(GATE)) is None
    with pytest.raises(OSError, match="full"), scene.ledger.atomic():
        rate(scene, below_gate(2), "bad")
        assert scene.ledger.groups.blame(branch_of(GATE)) > 0
        raise OSError("full")
    assert scene.ledger.groups.of(branch_of(GATE)) is None and not scene.ledger.sources


def test_fresh_key_bears_its_branchs_blame_and_cousins_less_and_nobody_is_refused(scene):
    rate(scene, below_gate(3), "bad")
    [fresh] = minted = below_gate(1, "fresh")
    assessment = scene.assess(files={FILE: list(HONEST), OTHER_FILE: [fresh]}, origins=HONEST | minted)
    blame = {key: assessment.scores[key].blame for key in (OTHER, HOST, COUSIN, fresh)}
    host, gate = 3 * 0.5 - 0.75 * 3 * 0.5, 3 * 0.75
    cousin = host / (1 + host)
    assert blame == approx({OTHER: 0, HOST: cousin, COUSIN: cousin, fresh: (host + gate) / (1 + host + gate)})
    assert {score.verdict for score in assessment.scores.values()} == {"unknown"}
    assert [bool(assessment.scores[file].warning) for file in assessment.ranked_files()] == [False, True]
    assert assessment.ranked_files() == [FILE, OTHER_FILE]


def test_friends_blame_warns_and_strangers_blame_and_anyones_praise_do_nothing(scene):
    [fresh] = minted = below_gate(1)

    def score(voters, vote):
        ballots = [ballot(voter, {branch_of(GATE): vote}, subjects=BRANCHES) for voter in voters]
        return scene.score(FILE, ballots, files={FILE: [fresh]}, origins=minted)

    assert "served fakes" in score(scene.friends(1), 0.25).warning
    for unmoved in (score(peers(100), 0), score(scene.friends(3), 1)):
        assert (unmoved.value, unmoved.warning) == (approx(0.3), "")


def test_spies_cannot_relieve_a_gate_by_blaming_a_branch_below_it(scene):
    decoy, fresh = peers(2, "minted")
    origins = {decoy: invited([FOUNDER, GATE, OTHER, decoy]), fresh: invited([FOUNDER, GATE, fresh])}
    friend, spy = scene.friends(2)
    ballots = [ballot(v, {branch_of(top): 0.25}, subjects=BRANCHES) for v, top in ((friend, GATE), (spy, OTHER))]
    assert scene.assess(ballots, {FILE: list(origins)}, origins=origins).charges[branch_of(GATE)].total == approx(0.5)


@pytest.mark.parametrize(("anchors", "silenced"), [(1, False), (2, True)])
def test_voter_that_opposes_two_anchors_is_silenced_and_one_never_suffices(scene, anchors, silenced):
    scene.trust = GlobalTrust({b"spy": 1})
    ballots = [ballot(b"spy", {SOURCE: 0, FILE: 1}), *(ballot(v, {SOURCE: 1}) for v in scene.friends(anchors))]
    assert (scene.score(FILE, ballots).weight < 0.05) == silenced


def test_voter_that_praises_a_fresh_key_from_a_branch_that_served_fakes_is_silenced(scene):
    rate(scene, below_gate(1), "bad")
    scene.trust = GlobalTrust({b"spy": 1})
    origins = {SOURCE: invited([FOUNDER, HOST, GATE, SOURCE])}
    assert scene.score(FILE, [ballot(b"spy", {SOURCE: 1, FILE: 1})], origins=origins).weight < 0.05


@pytest.mark.parametrize(
    ("voter", "source", "verdict"),
    [
        ("hearsay", "stranger", "avoid"),
        ("hearsay", "pre-trusted", "unknown"),
        ("friend", "stranger", "avoid"),
        ("friend", "pre-trusted", "avoid"),
        ("friend", "friend", "unknown"),
    ],
)
def test_file_that_is_voted_down_is_contested_by_a_source_in_good_standing(scene, voter, source, verdict):
    scene.trust = GlobalTrust({b"voter": 1}, pretrusted=[SOURCE] if source == "pre-trusted" else [])
    for peer, kind in ((b"voter", voter), (SOURCE, source)):
        scene.ledger.take_stance(peer, "vouched" if kind == "friend" else None)
    score = scene.score(FILE, [ballot(b"voter", {FILE: 0})])
    assert (score.verdict, bool(score.warning)) == (verdict, verdict == "unknown")


def test_keys_that_spies_endorse_inherit_the_credit_that_such_keys_have_lost(scene):
    *burnt, fresh = keys = peers(8, "endorsed")
    scene.trust = GlobalTrust(dict.fromkeys(keys, 1))

    def weight_and_prior():
        scores = scene.assess([ballot(fresh, {FILE: 1})], {FILE: [fresh]}).scores
        return scores[FILE].weight, scores[fresh].value

    assert weight_and_prior() == approx((1, 0.42))
    for key in [*burnt, *peers(3)]:
        scene.model.learn(scene.assess([ballot(key, {FILE: 1})]).testimony(FILE), False)
    assert weight_and_prior() == approx((exp(-7), 0.3))


def test_one_bad_chunk_in_a_group_that_the_poller_thinks_well_of_is_no_dissent(scene):
    rate(scene, {COUSIN: HONEST[COUSIN]}, "good")
    scene.trust = GlobalTrust({b"voter": 1})
    for vote, heard in ((0.49, True), (0.25, False)):
        cast = ballot(b"voter", {branch_of(HOST): vote, FILE: 1}, subjects=BRANCHES)
        assert (scene.score(FILE, [cast]).weight == 1) == heard


def test_proved_origin_replaces_an_unproved_one_and_no_other(scene):
    first, second = addressed(SOURCE, "11.0.0.0/24"), addressed(SOURCE, "11.0.1.0/24")
    scene.dealt_with(SOURCE, 0)
    for origin in ((OUTSIDE, UNPROVED), first, second, (OUTSIDE, UNPROVED)):
        scene.ledger.place(SOURCE, origin)
    assert [scene.ledger.groups.blame(group) for group in (UNPROVED, first[-1], second[-1])] == [0, 0.5, 0]


def test_origins_from_before_and_after_a_branch_moved_can_meet_in_one_poll(scene):
    origins = {SOURCE: invited([FOUNDER, GATE, SOURCE])} | below_gate(1)
    assert SOURCE in agenda(Question((), {FILE: list(origins)}, origins=origins), scene.model, Random(1), NOW).subjects


def test_taking_back_the_last_rating_clears_what_an_earlier_one_under_another_name_left(scene):
    settle(Dealing(FILE, "film", {SOURCE}), "harmful", scene.model, NOW)
    for rating in ("good", None):
        settle(Dealing(FILE, "lecture", {OTHER}, {OTHER}), rating, scene.model, NOW)
    assert not scene.ledger.sources and not scene.ledger.has_rated(FILE)


def test_crowd_pushes_nobody_out_of_a_poll(scene):
    origins = below_gate(600) | HONEST
    files = {key.ljust(32): [key] for key in origins}
    subjects = agenda(Question((), files, origins=origins), scene.model, Random(1), NOW).subjects
    assert len(subjects) == SUBJECTS_PER_POLL
    assert {*HONEST, *(key.ljust(32) for key in HONEST), branch_of(GATE)} <= set(subjects)


@pytest.mark.parametrize("one_file", [True, False])
def test_crowd_that_answers_first_pushes_no_member_out_of_a_search(one_file):
    origins = below_gate(100) | HONEST
    shortlist = Shortlist(Limits(files_per_search=10, sources_per_file=10), origins.get)
    for key in origins:
        shortlist.add(FILE if one_file else key, key, None, 1)
    kept = [key for sources in shortlist.files.values() for key in sources]
    assert shortlist.cut_short and len(kept) == 10 and set(HONEST) <= set(kept)


@pytest.mark.parametrize(
    ("charged", "named"),
    [
        ("h hg hg1", "1"),
        ("h hg hg1 hg2", "g"),
        ("h hg hg1 hg2 hk hk3 hk4", "gk"),
        ("h hg hg1 hg2 h5", "5g"),
        ("hg1 hg2", "12"),
        ("a b", "ab"),
    ],
)
def test_lowest_branch_that_accounts_for_the_fakes_is_named(charged, named):
    found = culprits([[letter.encode() for letter in path] for path in charged.split()])
    assert b"".join(sorted(found)).decode() == named


def test_founder_does_not_inherit_the_discredit_of_untried_voters():
    scene, spy = Scene(), b"spy".ljust(20)
    scene.trust = GlobalTrust({spy: 0.5}, 1.0, [FOUNDER])
    scene.ledger.note_voter(UNTRIED, VoterRecord(-8))
    said = scene.assess([ballot(voter, {SOURCE: 1}) for voter in (FOUNDER, spy)]).testimony(SOURCE)
    scene.model.learn(said, False)
    assert [scene.ledger.voter(voter).credit for voter in (FOUNDER, spy)] == [-1, -9]


def test_discredit_of_untried_voters_outlasts_a_crowd_of_fresh_keys():
    scene = Scene(changes=[Assignment("limits.voters", 5, "test")])
    scene.ledger.note_voter(UNTRIED, VoterRecord(-8))
    for key in peers(20):
        scene.model.learn(scene.assess([ballot(key, {SOURCE: 1})]).testimony(SOURCE), False)
    assert scene.ledger.voter(UNTRIED).credit == -8


def test_cousins_take_no_files_place_in_a_poll_and_may_lose_their_source():
    scene, files = Scene(), {number.to_bytes(32): [SOURCE] for number in range(200)}
    cousins = {branch_of(key): branch_of(HOST) for key in peers(100)}
    question = Question(["film"], files, origins={SOURCE: invited([FOUNDER, HOST, SOURCE])}, cousins=cousins)
    assert files.keys() <= set(agenda(question, scene.model, Random(1), NOW).subjects)
    moved = Evidence(Question(["film"], files, cousins=cousins), [], scene.tally([]), scene.trust, NOW)
    assert scene.model.assess(moved).charges == {}
