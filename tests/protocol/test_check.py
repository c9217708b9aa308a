from random import Random

import pytest

from config.settings import Votes
from protocol.check import VoteCheck
from reputation.threshold import Threshold
from tests.reputation.scene import SOURCE, Scene, ballot, peers


class HighDraws(Random):
    def random(self):
        return 0.999


def poll(voters, rng, wave=1, start=0):
    entries, threshold = [ballot(voter, {SOURCE: 1}) for voter in peers(voters)], Threshold(Votes())
    threshold.value = threshold.delimiter = start
    return entries, threshold, VoteCheck(entries, threshold, wave, rng)


def test_voter_that_denies_its_ballot_lowers_the_threshold_and_draws_the_penalty():
    entries, threshold, check = poll(100, HighDraws(), start=0.95)
    (drawn,) = check.next_wave()
    check.report(drawn, False)
    assert (threshold.value, threshold.delimiter) == pytest.approx((0.85, 0.875))
    assert Scene("fuzzy").score(SOURCE, entries).weight == pytest.approx(80)
    assert Scene("combined").score(SOURCE, entries).weight == pytest.approx(0.5 * 80 / 100)


def test_confirmed_ballot_raises_the_threshold_and_costs_nothing():
    entries, threshold, check = poll(100, HighDraws(), start=0.9)
    check.report(*check.next_wave(), True)
    assert threshold.value == pytest.approx(0.905)
    assert Scene("fuzzy").score(SOURCE, entries).weight == 100


def test_voter_that_may_not_be_dialled_is_dropped_without_a_penalty():
    entries, threshold, check = poll(100, HighDraws(), start=0.9)
    check.report(*check.next_wave(), None)
    assert threshold.value == 0.9
    assert Scene("fuzzy").score(SOURCE, entries).weight == 99


def test_each_checkable_ballot_is_drawn_once_in_small_waves():
    entries = [ballot(voter, {SOURCE: 1}) for voter in peers(20)]
    unreachable = ballot(b"no address", {SOURCE: 1}, check="uncheckable")
    waves = list(iter(VoteCheck([*entries, unreachable], Threshold(Votes()), 8, HighDraws()).next_wave, []))
    assert [len(wave) for wave in waves] == [8, 8, 4]
    assert {entry.voter for wave in waves for entry in wave} == set(peers(20))


def test_share_of_ballots_checked_is_one_minus_the_threshold():
    _, _, check = poll(1000, Random(0), wave=1000)
    assert len(check.next_wave()) == pytest.approx(1000 * (1 - 0.855292), abs=35)


def test_stalling_a_check_does_not_shield_the_ballots_behind_it():
    entries, _, check = poll(50, HighDraws())
    check.report(*check.next_wave(), True)
    check.abandon()
    assert check.next_wave() == []
    assert Scene("fuzzy").score(SOURCE, entries).weight == 1


def test_poll_without_ballots_leaves_the_threshold_alone():
    _, threshold, _ = poll(0, Random(0), start=0.9)
    assert threshold.value == 0.9
