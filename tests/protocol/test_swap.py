from random import Random

import pytest

from config.layers import Assignment, apply
from protocol.swap import Swapper
from reputation.ledger import Estimate, Ledger, VoterRecord
from reputation.models import make_model

NEIGHBOURS = KEPT, POOR, FAIR = [b"kept", b"poor", b"fair"]
GOOD = b"good"


def swapper(model="combined"):
    tuning = {"network.neighbours": 3, "swap.random_neighbours": 1, "swap.room": 3, "swap.interval": 60}
    tuning["trust.model"] = model
    settings = apply(Assignment(key, value, "test") for key, value in tuning.items()).settings
    ledger = Ledger(settings)
    for source, good in ((KEPT, False), (POOR, False), (GOOD, True)):
        ledger.judge(source, bytes(32), good, 0)
    for voter, feedback in ((KEPT, 0.0), (FAIR, 0.2), (GOOD, 0.9)):
        ledger.note_voter(voter, VoterRecord(0, feedback))
    return Swapper(make_model(settings, ledger)), ledger


def test_better_source_replaces_the_worst_neighbour_that_is_not_kept_random():
    decisions, _ = swapper()
    assert decisions.partner(NEIGHBOURS, Random(1)) == GOOD
    assert decisions.accepted(GOOD, [*NEIGHBOURS, GOOD]) == POOR


def test_nobody_is_dropped_while_there_is_room():
    decisions, _ = swapper()
    assert decisions.accepted(GOOD, [KEPT, POOR, GOOD]) is None
    assert decisions.consider(b"stranger", [KEPT, POOR], 0) == (True, None)


def test_no_proposal_goes_to_a_blocked_source_or_one_no_better_than_the_neighbours():
    decisions, ledger = swapper()
    ledger.judge(b"equal", bytes(32), True, 0)
    ledger.judge(b"twin", bytes(32), True, 0)
    assert decisions.partner([KEPT, b"equal", b"twin"], Random(1)) is None
    ledger.take_stance(GOOD, "blocked")
    assert decisions.partner([*NEIGHBOURS, b"equal", b"twin"], Random(1)) is None


def test_full_peer_takes_only_a_proposer_with_better_feedback_and_only_so_often():
    decisions, _ = swapper()
    assert decisions.consider(KEPT, [GOOD, POOR, FAIR], 0) == (False, None)
    assert decisions.consider(GOOD, NEIGHBOURS, 0) == (True, FAIR)
    assert decisions.consider(b"another", NEIGHBOURS, 59) == (False, None)
    assert decisions.consider(b"another", NEIGHBOURS, 60) == (True, FAIR)


def test_vouched_neighbour_is_never_swapped_out():
    decisions, ledger = swapper()
    ledger.take_stance(POOR, "vouched")
    assert decisions.accepted(GOOD, [*NEIGHBOURS, GOOD]) == FAIR


@pytest.mark.parametrize(("model", "dropped"), [("kalman", FAIR), ("fuzzy", b"untried")])
def test_under_kalman_the_filter_says_which_neighbour_serves_worst(model, dropped):
    own, ledger = swapper(model)
    ledger.note_estimate(FAIR, Estimate(0.1, 0.01))
    assert own.accepted(GOOD, [KEPT, b"untried", FAIR, GOOD]) == dropped


def test_under_kalman_one_proven_source_is_not_swapped_for_another_with_a_better_estimate():
    decisions, ledger = swapper("kalman")
    for source, estimate in ((FAIR, 0.4), (b"proven", 0.5), (GOOD, 0.9)):
        ledger.judge(source, bytes(32), True, 0)
        ledger.note_estimate(source, Estimate(estimate, 0.001))
    assert decisions.partner([KEPT, FAIR, b"proven"], Random(1)) is None
