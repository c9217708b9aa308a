from config.settings import Sharing
from protocol.slots import Slots

STANDING = {"best": 1, "good": 0.8, "fair": 0.5, "poor": 0.2, "new": 0, "newer": 0}


def admitted(slots, names, now=0):
    """Which of `names` are served when each asks in turn."""
    return " ".join(name for name in names.split() if slots.admit(name.encode(), STANDING[name], now))


def held_by(names):
    slots = Slots(Sharing(slots=len(names.split()), slot_lease=5), 0.01)
    assert admitted(slots, names) == names
    return slots


def test_trusted_peer_takes_the_slot_of_the_least_trusted():
    assert admitted(held_by("fair poor"), "best poor fair") == "best fair"


def test_less_trusted_peer_waits():
    assert admitted(held_by("best good"), "fair") == ""


def test_one_newcomer_gets_in_among_the_trusted():
    assert admitted(held_by("best good fair"), "new newer best good fair") == "new best good"


def test_last_newcomer_keeps_its_slot():
    assert admitted(held_by("new newer"), "fair best fair newer") == "fair best newer"


def test_only_slot_goes_to_the_trusted():
    assert admitted(held_by("new"), "fair new") == "fair"


def test_slot_is_kept_by_asking_and_lost_by_silence():
    slots = held_by("best")
    assert admitted(slots, "best", now=4) == "best"
    assert admitted(slots, "poor", now=8) == ""
    assert admitted(slots, "poor", now=9) == "poor"


def test_lease_lasts_while_a_chunk_is_leaving_and_then_long_enough_to_ask_for_the_next():
    slots = Slots(Sharing(slots=1, slot_lease=5), 0.01)
    assert slots.admit(b"slow", 0, 0)
    assert not slots.admit(b"next", 0, 60, sending={b"slow"})
    assert not slots.admit(b"next", 0, 63)
    assert slots.admit(b"next", 0, 66)


def test_fresh_keys_from_one_host_cannot_hold_all_slots():
    slots = Slots(Sharing(slots=4), 0.01)
    assert [slots.admit(bytes([key]), 0, 0, "hoarder") for key in range(5)] == [True] * 4 + [False]
    assert slots.admit(b"honest", 0, 0, "elsewhere")
    assert not slots.admit(b"another key", 0, 0, "hoarder")


def test_newcomer_that_has_read_nothing_gives_way_and_a_trusted_peer_does_not():
    slots = Slots(Sharing(slots=2), 0.01)
    assert slots.admit(b"deaf", 0, 0) and slots.admit(b"trusted", 1, 0)
    assert not slots.admit(b"honest", 0, 0, untried={b"trusted"})
    assert slots.admit(b"honest", 0, 0, untried={b"deaf"})


def test_free_slot_is_kept_for_the_head_of_the_line_until_that_stops_asking():
    slots = held_by("best")
    assert admitted(slots, "poor fair") == ""
    assert [slots.place(name, 0) for name in (b"poor", b"fair", b"best")] == [1, 2, None]
    assert admitted(slots, "fair", now=10) == ""
    assert admitted(slots, "fair", now=16) == "fair"


def test_holder_that_does_not_read_gives_way_though_a_free_slot_is_kept_for_the_line():
    slots = held_by("new newer")
    assert not slots.admit(b"waiting", 0, 0)
    slots.release(b"newer")
    assert not slots.admit(b"honest", 0, 0)
    assert slots.admit(b"honest", 0, 0, untried={b"new"})
    assert slots.admit(b"waiting", 0, 0)


def test_holders_from_one_host_keep_their_slots_while_another_is_free():
    slots = Slots(Sharing(slots=3), 0.01)
    assert [slots.admit(bytes([number]), 0, 0, "192.0.2.1") for number in range(4)] == [True, True, True, False]
    slots.release(b"\0")
    assert not slots.admit(b"late", 0, 0, "192.0.2.2")


def test_holder_makes_way_after_its_turn_but_only_if_someone_waits():
    slots = Slots(Sharing(slots=1, slot_lease=1000, turn=60), 0.01)
    assert [admitted(slots, "good", now) for now in (0, 100)] == ["good", "good"]
    assert admitted(slots, "fair good fair", now=101) == "fair"


def test_line_of_newcomers_holds_up_no_trusted_peer_and_one_host_cannot_fill_it():
    slots = held_by("best")
    for number in range(100):
        slots.admit(bytes([number]), 0, 0, "192.0.2.1")
    assert len(slots.line(0)) == 16
    assert admitted(slots, "poor", now=6) == "poor"
