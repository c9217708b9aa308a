from random import Random

from config.settings import Settings
from protocol import bounded_poll, rings
from protocol.poll import agenda
from reputation import votes
from reputation.branches import invited
from reputation.ledger import VoterRecord
from reputation.standing import GlobalTrust
from tests.reputation.scene import FILE, NOW, OTHER_FILE, OTHER_SOURCE, SOURCE, SUBJECTS, Scene, ballot, peers

SETTINGS = Settings()


def test_thousand_keys_of_one_branch_do_not_crowd_a_file_off_the_shortlist():
    scene, keys = Scene(), peers(1000)
    files = {key.ljust(32): [key] for key in keys} | {FILE: [SOURCE]}
    origins = {key: invited([b"founder", b"gate".ljust(20), key]) for key in keys}
    unpolled = scene.assess(files=files, origins=origins | {SOURCE: invited([b"founder", SOURCE])})
    shortlist = bounded_poll.narrowed(unpolled, scene.model, Random(1))
    subjects = agenda(shortlist, scene.model, Random(1), NOW, SETTINGS.votes.subjects).subjects
    assert {FILE, SOURCE} <= set(subjects)
    assert len(subjects) <= SETTINGS.votes.subjects


def test_trust_split_among_many_keys_is_not_enough_and_neither_are_known_liars():
    scene, crowd, few = Scene(), peers(400), peers(5, "known")
    trust = GlobalTrust(dict.fromkeys(crowd, 0.01) | dict.fromkeys(few, 1.0))

    def enough(sources):
        return rings.enough_sources(sources, lambda peer: scene.model.credence(peer, trust), SETTINGS)

    assert (enough(crowd), enough(few)) == (False, True)
    scene.ledger.note_voter(few[0], VoterRecord(credit=-6))
    assert not enough(few)


def test_whole_network_is_asked_only_about_files_that_those_who_count_said_little_of():
    ballots = {voter: ballot(voter, {FILE: 1}).votes for voter in peers(2, "friend")}
    ballots |= {voter: ballot(voter, {OTHER_FILE: 1}).votes for voter in peers(50)}
    files = {FILE: [SOURCE], OTHER_FILE: [OTHER_SOURCE]}
    few = rings.unheard_of(files, SUBJECTS, ballots, lambda voter: voter.startswith(b"friend"), SETTINGS)
    assert few == [OTHER_FILE, OTHER_SOURCE]


def test_votes_of_a_far_poll_land_on_the_same_subjects():
    few, cast = [OTHER_SOURCE, OTHER_FILE], {OTHER_SOURCE: 0.25, OTHER_FILE: 1}
    assert votes.renumbered(ballot(b"", cast, subjects=few).votes, few, SUBJECTS) == ballot(b"", cast).votes


def test_pretrusted_peer_gets_no_more_polls_in_person_among_100_000_than_among_2000():
    scene, rng = Scene(), Random(1)
    [friend] = scene.friends(1)
    assert bounded_poll.friends(scene.ledger, [SOURCE], 2000, rng) == [friend, SOURCE]
    assert 20 < sum(SOURCE in bounded_poll.friends(scene.ledger, [SOURCE], 100_000, rng) for _ in range(2000)) < 60


def test_papers_models_poll_everyone():
    stops = {model: bounded_poll.may_stop_short(Scene(model).settings) for model in ("combined", "fuzzy", "kalman")}
    assert stops == {"combined": True, "fuzzy": False, "kalman": False}
