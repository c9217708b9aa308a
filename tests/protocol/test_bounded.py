import pytest

from protocol.bounded import Bucket, Recent, Throttle


def taken(bucket, now):
    return sum(bucket.take(now) for _ in range(100))


def test_entry_set_longest_ago_is_forgotten_first():
    recent = Recent(2)
    for value, key in enumerate("abac"):
        recent[key] = value
    assert dict(recent) == {"a": 2, "c": 3}


def test_bucket_refills_at_its_rate_and_saves_two_seconds_at_most():
    bucket = Bucket(10)
    assert [taken(bucket, now) for now in (0, 0.5, 1000)] == [20, 5, 20]


def test_slow_bucket_still_lets_one_through():
    bucket = Bucket(0.125)
    assert [taken(bucket, now) for now in (0, 4, 8)] == [1, 0, 1]


def test_streams_that_share_a_throttle_keep_to_its_limit_together():
    throttle, due, passed = Throttle(1000), [0.0] * 3, [0] * 3
    while (now := min(due)) < 100:
        stream = due.index(now)
        amount, pause = throttle.book(1 << 20, now)
        due[stream], passed[stream] = now + pause, passed[stream] + amount
    assert sum(passed) == pytest.approx(100 * 1000, rel=0.01)
    assert min(passed) == pytest.approx(max(passed), rel=0.01)
