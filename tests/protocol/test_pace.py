from config.wire import CHUNK_BYTES
from protocol.pace import Pace, Speed

A, B = b"a", b"b"
OWED = {A: CHUNK_BYTES, B: CHUNK_BYTES}


def lagging(rates, *, spare=False):
    """Over looks that are two seconds apart, each with the two sources' bytes per second."""
    pace = Pace(25, 0)
    looks = ({A: 2 * one, B: 2 * other} for one, other in rates)
    return [late for step, came in enumerate(looks, 1) for late in pace.lagging(2 * step, came, OWED, spare=spare)]


def test_sources_that_share_a_slow_line_do_not_lag():
    assert lagging([(10_000, 10_000)] * 40) == []


def test_one_more_is_tried_while_that_wastes_nothing():
    assert lagging([(10_000, 5000)] * 13, spare=True) == [B]


def test_sources_lag_once_the_line_carries_far_less_than_it_has_shown():
    assert lagging([(1_000_000, 0), (0, 0), (0, 0)]) == [A, B]


def test_single_quiet_looks_are_no_lag():
    assert lagging([(1_000_000, 0), (0, 0)] * 5) == []


def test_slow_line_waits_as_long_as_a_chunk_would_take_to_come_again():
    assert [lagging([(125_000, 0), *[(0, 0)] * quiet]) for quiet in (4, 5)] == [[], [A, B]]


def test_trickle_lags_after_the_time_out():
    assert (lagging([(100, 100)] * 12), lagging([(100, 100)] * 13)) == ([], [A, B])


def test_speed_forgets_what_came_before_its_window():
    speed = Speed(10)
    assert [speed.note(now, min(now, 20) * 500) for now in range(31)][10::10] == [500, 500, 0]
