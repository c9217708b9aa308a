import itertools
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from config import wire
from config.errors import Violation
from config.settings import Privacy
from crypto.paillier import PrivateKey, PublicKey
from protocol.private import ballots, ranked, shuffled
from protocol.private import messages as m
from tests.reputation.scene import SOURCE, Scene, ballot, peers

HELPER = {m.Mix: shuffled.mix, m.Compare: ranked.compare, m.Unmask: ranked.unmask}
METHODS = pytest.mark.parametrize("method", [shuffled, ranked], ids=["shuffled", "ranked"])


@pytest.fixture(scope="module")
def key():
    return PrivateKey.generate()


@pytest.fixture(scope="module")
def short_key():
    """Half the length and a seventh of the work, for tests that run many exchanges."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(wire, "PAILLIER_BITS", wire.PAILLIER_BITS // 2)
        return PrivateKey.generate()


class Exchange:
    """One aggregation, with a record of all that each side can read."""

    def __init__(self, method, ciphertexts, key, seed=1, tamper=lambda answer: answer):
        self.helper_got, self.helper_read, self.poller_read = [], [], []
        steps, answer = method.aggregate(ciphertexts, key.public, Random(seed)), None
        while isinstance(request := m.advance(steps, answer), m.Request):
            (sent,) = (getattr(request, name) for name in request.__struct_fields__)
            got = [int.from_bytes(one) for one in (sent if isinstance(sent, list) else [sent])]
            self.helper_got += got
            self.helper_read += map(key.decrypt, got)
            self.poller_read.append(answer := tamper(HELPER[type(request)](request, key)))
        self.result = request


def cast(votes, key):
    return [key.public.encrypt(vote) for vote in votes]


@METHODS
@pytest.mark.parametrize(
    ("votes", "own", "expected"),
    [((75, 50, 90, 50), 0.6, 60), ((75, 50, 90, 50), 0.2, 47.692308), ((100, 100, 80, 10), None, 55.714286)],
)
def test_worked_examples(key, method, votes, own, expected):
    assert 100 * Exchange(method, cast(votes, key), key).result.average(own) == pytest.approx(expected, abs=1e-6)


def test_row_sums_are_the_papers(key):
    steps = ranked.row_sums(cast((75, 50, 90, 50), key), key.public, Random(1))
    assert m.advance(steps, ranked.compare(m.advance(steps, None), key)) == [1, -2, 3, -2]


@METHODS
@settings(max_examples=10)
@given(votes=st.lists(st.sampled_from([0, 100]) | st.integers(0, 100), min_size=3, max_size=5), own=st.booleans())
def test_result_is_the_open_ordered_weighted_average(short_key, method, votes, own):
    (scene := Scene("owa")).dealt_with(SOURCE, own)
    openly = scene.score(SOURCE, [ballot(p, {SOURCE: v / 100}) for p, v in zip(peers(len(votes)), votes, strict=True)])
    result = Exchange(method, cast(votes, short_key), short_key).result
    assert (result.average(), result.average(own)) == pytest.approx((openly.network, openly.value))


def test_in_shuffled_two_voters_swapping_votes_changes_nothing_that_either_side_can_read(short_key):
    key, views = short_key, []
    for votes in ((0, 100, 40), (100, 0, 40)):
        ciphertexts = cast(votes, key)
        exchanges = [Exchange(shuffled, ciphertexts, key, seed) for seed in range(14)]
        assert all(set(ciphertexts).isdisjoint(exchange.helper_got) for exchange in exchanges)
        helper_reads = {tuple(exchange.helper_read) for exchange in exchanges}
        views.append((helper_reads, {tuple(exchange.poller_read) for exchange in exchanges}))
    assert views[0] == views[1]
    assert views[0] == (set(itertools.permutations((0, 40, 100))), {(m.Mixed((180, 6, 3, 3)),)})


def test_in_ranked_the_helper_sees_no_vote_bare_difference_or_sum(key):
    votes = 75, 50, 90, 50, 0
    ciphertexts = cast(votes, key)
    exchange, again = (Exchange(ranked, ciphertexts, key, seed) for seed in (1, 2))
    assert len(exchange.helper_read) == 10 + 1
    assert min(map(abs, exchange.helper_read)) > 100 * 15
    assert set(exchange.helper_read).isdisjoint(again.helper_read)
    assert set(ciphertexts).isdisjoint(exchange.helper_got)
    # Without the noise, each would be a multiple of its difference, and all of these are multiples of 5.
    assert any(value % 5 for value in exchange.helper_read[:10])
    assert {-1, 1} <= set(exchange.poller_read[0].signs)


@pytest.mark.parametrize("bad", [10**9, -(10**9), "wrong key"])
def test_vote_out_of_range_is_dropped_by_shuffled_and_voids_ranked(key, bad):
    spoiled = (
        PrivateKey.generate().public.encrypt(50) % key.public.n**2 if bad == "wrong key" else key.public.encrypt(bad)
    )
    ciphertexts = [*cast((100, 100, 80, 10), key), spoiled]
    result = Exchange(shuffled, ciphertexts, key).result
    assert (result.votes, 100 * result.average()) == (4, pytest.approx(55.714286))
    assert Exchange(ranked, ciphertexts, key).result is None


def test_helper_does_not_sum_fewer_than_three_votes(key):
    assert Exchange(shuffled, cast((100, 0, 101), key), key).result is None


def test_ciphertext_that_is_not_in_the_group_spoils_its_ballot(key):
    public = key.public
    for outside in (0, public.n, public.n**2, int.from_bytes(key.factors[0])):
        with pytest.raises(Violation):
            ballots.ciphertexts(b"\0" + public.pack(outside), public)
    with pytest.raises(Violation):
        ballots.ciphertexts(ballots.encrypted({0: 1}, public)[:-1], public)


@pytest.mark.parametrize("modulus", [(1 << 2046) + 1, (1 << 4096) + 1, 1 << 2047])
def test_weak_or_costly_key_is_refused(modulus):
    with pytest.raises(Violation):
        PublicKey(modulus.to_bytes(513))


@pytest.mark.parametrize("nonsense", [(1000, 6, 3, 3), (0, 0, 0, 3), (100, 6, 3, 9), (100, 2, 2, 2)])
def test_impossible_sum_from_the_helper_is_refused(key, nonsense):
    with pytest.raises(Violation):
        Exchange(shuffled, cast((0, 40, 100), key), key, tamper=lambda answer: m.Mixed(nonsense))


def test_comparisons_that_fit_no_order_or_are_too_few_give_no_result(key):
    votes = cast((0, 40, 100), key)
    assert Exchange(ranked, votes, key, tamper=lambda answer: m.Compared([0, 0, 1])).result is None
    with pytest.raises(Violation):
        Exchange(ranked, votes, key, tamper=lambda answer: m.Compared([1]))


@pytest.mark.parametrize(("held", "same"), [({0: 70, 1: 30}, True), ({0: 30, 1: 70}, False), ({0: 70}, False)])
def test_blinded_difference_is_zero_only_for_the_same_votes(key, held, same):
    question = ballots.difference(dict(enumerate(cast((70, 30), key))), held, key.public, Random(1))
    assert ballots.is_zero(question, key).zero is same
    assert same or abs(key.decrypt(key.public.parse(question.difference))) > 1 << 1000


def test_sample_halves_after_a_clean_poll_and_doubles_after_a_forgery():
    sample, sizes = ballots.Sample(Privacy(fewest_checks=2, most_checks=16)), []
    for checks in ([True], [], [True], [True], [True], [True, False], [False], [False], [False]):
        sample.update(checks)
        sizes.append(sample.size)
    assert sizes == [8, 8, 4, 2, 2, 4, 8, 16, 16]
