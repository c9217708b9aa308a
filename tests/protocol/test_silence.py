from itertools import chain

import pytest

from protocol.flood import Done, Flood, Reply
from protocol.router import Finished, Replied, Send
from protocol.silence import FloodTimes
from tests.protocol.test_flood import A, B, C, Mesh, router

FIRST, SECOND = Flood(7, "query", b"1"), Flood(7, "query", b"2")


def relay_that_waited_for_c(reply_after=None):
    relay = router(A, B, C)
    list(relay.flood(A, FIRST, 0))
    list(relay.done(B, Done(FIRST.id), 0.1))
    if reply_after:
        list(relay.reply(C, Reply(FIRST.id, b""), reply_after))
    assert list(relay.tick(2.9)) == []
    assert list(relay.tick(3)) == [Send([A], Done(FIRST.id, cut=True))]
    return relay


def ends_at(relay, flood, now):
    list(relay.flood(A, flood, now))
    list(relay.done(B, Done(flood.id), now))
    while not list(relay.tick(at := relay.wake_at)):
        pass
    return at - now


def test_relay_that_gives_up_says_so_and_still_passes_on_late_replies():
    assert list(relay_that_waited_for_c().reply(C, late := Reply(FIRST.id, b""), 3.2)) == [Send([A], late)]


def test_neighbour_that_gave_up_at_the_same_moment_is_not_silent():
    relay = relay_that_waited_for_c()
    list(relay.done(C, Done(FIRST.id, cut=True), 3.1))
    list(relay.tick(10))
    assert not relay.is_silent(C)


def test_silent_neighbour_is_not_waited_for_even_an_hour_later_until_it_has_paid():
    relay = relay_that_waited_for_c()
    list(relay.tick(3.5))
    assert ends_at(relay, SECOND, 3600) == 0
    for flood in (FIRST, SECOND):
        list(relay.done(C, Done(flood.id), 3601))
    assert ends_at(relay, Flood(7, "query", b"3"), 3602) == 3


def test_silent_neighbour_does_not_hold_up_the_call_that_goes_with_a_members_search():
    relay = relay_that_waited_for_c()
    list(relay.tick(3.5))
    list(relay.flood(A, call := Flood(7, "seeklayered", b""), 4))
    assert [*relay.done(B, Done(call.id), 4), *relay.tick(4)] == [Send([A], Done(call.id))]


def test_silent_neighbour_that_replies_is_waited_for_as_long_as_that_takes():
    relay = relay_that_waited_for_c(reply_after=0.4)
    list(relay.tick(3.5))
    assert ends_at(relay, SECOND, 10) == pytest.approx(0.5)


def test_summons_is_held_open_for_as_long_as_it_takes():
    relay = relay_that_waited_for_c()
    list(relay.tick(3.5))
    list(relay.flood(A, summons := Flood(7, "summons", b""), 4))
    assert [*relay.done(B, Done(summons.id), 4), *relay.tick(60)] == []


def test_cut_reaches_the_asker():
    asker = router(A)
    list(asker.start(FIRST, 0))
    assert list(asker.done(A, Done(FIRST.id, cut=True))) == [Finished(FIRST.id, cut=True)]


def test_wider_ring_reaches_the_rest_and_nobody_answers_twice():
    for seed in range(40):
        ringed, whole = Mesh(seed), Mesh(seed)
        for mesh, ttls in ((ringed, (1, 3, 7)), (whole, (7,))):
            for ttl in ttls:
                mesh.start(ttl)
                mesh.deliver()
        assert ringed.answered == whole.answered, seed
        assert (set(ringed.heard), ringed.heard.count("finished")) == (set(whole.heard), 3), seed


def test_lull_waits_for_a_slow_peer_once_floods_have_been_seen_to_take_that_long():
    times = FloodTimes(3)
    times.began(b"", 0)
    times.ended(b"", 1.2)
    assert times.lull(0.1, 0) == pytest.approx(1.5)


def test_reply_that_follows_a_cut_is_heard_and_one_that_follows_a_plain_done_is_not():
    asker, late = router(A, B), Reply(FIRST.id, b"")
    list(asker.start(FIRST, 0))
    list(chain(asker.done(A, Done(FIRST.id, cut=True)), asker.done(B, Done(FIRST.id))))
    assert [*asker.reply(A, late), *asker.reply(B, late)] == [Replied(late, A)]
