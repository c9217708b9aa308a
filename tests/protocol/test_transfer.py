from random import Random

import pytest

from config.settings import Downloads
from protocol.transfer import Transfer

A, B, C, D, E = SOURCES = [bytes([letter]) for letter in b"abcde"]


def planned(chunks, offered=SOURCES, **settings):
    transfer = Transfer(offered, Downloads(**settings))
    transfer.plan(chunks)
    return transfer


def recruits(transfer, now=0):
    return list(iter(lambda: transfer.recruit(now), None))


@pytest.mark.parametrize(("chunks", "first"), [(0, [A]), (1, [A]), (10, [A, B, C])])
def test_best_sources_are_dialled_together_if_the_file_has_chunks_for_each(chunks, first):
    transfer = Transfer(SOURCES, Downloads(sources=3), chunks)
    assert (recruits(transfer), transfer.complete) == (first, False)
    transfer.plan(range(10))
    assert recruits(transfer) == [A, B, C][len(first) :]


def test_no_more_sources_are_used_than_there_are_chunks():
    assert recruits(planned(range(2))) == [A, B]


def test_empty_file_is_complete_at_once():
    assert planned([]).complete


def test_resumed_download_asks_only_for_what_is_missing():
    transfer = planned([3, 7])
    assert list(iter(lambda: transfer.assign(A, window=8), None)) == [3, 7]


def test_source_owes_no_more_than_its_window_and_the_last_chunks_go_to_the_idle():
    transfer = planned(range(5), sources=3)
    recruits(transfer)
    assert list(iter(lambda: transfer.assign(A, window=2), None)) == [0, 1]
    assert list(iter(lambda: transfer.assign(B, window=8), None)) == [2, 3]
    assert transfer.assign(C) == 4


def test_source_that_gives_a_place_in_line_is_waited_for_without_end():
    transfer = planned([0], [A], retries=1)
    for now in range(0, 1000, 10):
        assert transfer.recruit(now) == A
        transfer.part(A, "in line", now)


def test_each_lagging_source_brings_in_one_more():
    transfer = planned(range(9), sources=2)
    assert recruits(transfer) == [A, B]
    transfer.lagging.add(A)
    assert recruits(transfer) == [C]


def test_chunk_is_asked_twice_only_once_its_source_lags():
    transfer = planned([0])
    assert [transfer.assign(A), transfer.assign(B)] == [0, None]
    transfer.lagging.add(A)
    assert [transfer.assign(B), transfer.assign(C)] == [0, None]
    assert not transfer.complete
    transfer.stored(B, 0)
    transfer.part(A, "busy", 0)
    assert transfer.complete


@pytest.mark.parametrize("why", ["bad", "gone"])
def test_chunk_of_a_failed_source_goes_to_the_next_and_it_is_never_tried_again(why):
    transfer = planned(range(5), [A, B], sources=1)
    assert (recruits(transfer), transfer.assign(A)) == ([A], 0)
    transfer.part(A, why, 0)
    assert not transfer.hopeless
    assert (recruits(transfer), transfer.assign(B)) == ([B], 0)
    transfer.part(B, why, 0)
    assert transfer.hopeless


@pytest.mark.parametrize(("why", "gives_up"), [("bad", True), ("busy", False), ("gone", False)])
def test_three_bad_sources_end_a_download_and_time_outs_do_not(why, gives_up):
    transfer = planned(range(5), sources=1)
    for _ in range(3):
        assert not transfer.hopeless
        transfer.part(transfer.recruit(0), why, 0)
    assert transfer.hopeless == gives_up
    assert recruits(transfer) == ([] if gives_up else [D])


def test_busy_source_rests_twice_as_long_each_time_until_the_retries_run_out():
    transfer, now = planned([0], [A], retries=3), 0
    for rest in (1, 2, 4):
        transfer.part(transfer.recruit(now), "busy", now)
        assert (transfer.wake_at(now), transfer.recruit(now + rest - 0.1)) == (now + rest, None)
        now += rest
    transfer.part(transfer.recruit(now), "busy", now)
    assert transfer.hopeless


def test_delivered_chunk_renews_a_sources_retries():
    transfer = planned(range(9), [A], retries=1)
    for now in range(0, 50, 10):
        assert transfer.recruit(now) == A
        transfer.stored(A, transfer.assign(A))
        transfer.part(A, "busy", now)


def test_no_chunk_is_lost_however_the_other_sources_fail():
    for seed in range(100):
        rng, transfer, stored = Random(seed), planned(range(12), give_up_after=5), set()
        asked = {source: [] for source in SOURCES}
        for now in range(1000):
            if transfer.complete:
                break
            recruits(transfer, now)
            source, luck = rng.choice(sorted(transfer.active)), rng.random()
            if luck < 0.2 and source != A:
                transfer.part(source, rng.choice(["bad", "gone", "busy"]), now)
                asked[source].clear()
            elif luck < 0.6 and asked[source]:
                stored.add(index := asked[source].pop(0))
                transfer.stored(source, index)
            elif (index := transfer.assign(source)) is not None:
                asked[source].append(index)
        assert transfer.complete and stored == set(range(12)), seed
