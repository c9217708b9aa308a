import tracemalloc

import msgpack
import pytest

from config import wire
from config.errors import Violation
from protocol.address import Address, Contact
from protocol.census import holds_more_than
from protocol.codec import decode, encode, unpack
from protocol.epoch.messages import Shares
from protocol.link import Contacts
from protocol.poll import Poll

MIB = 1 << 20
IDS = [number.to_bytes(20) for number in range(40_000)]


def array(length):
    return b"\xdd" + length.to_bytes(4)


def items(value):
    inner = [*value, *value.values()] if isinstance(value, dict) else value if isinstance(value, list) else []
    return 1 + sum(map(items, inner))


@pytest.mark.parametrize("length", [0, 15, 31, 200, 300, 1 << 16])
def test_count_agrees_with_what_the_library_packed(length):
    numbers = [sign * 0x91 << shift for sign in (1, -1) for shift in (0, 8, 24, 48)]
    value = [b"\x91" * length, "a" * length, dict.fromkeys(range(length)), *numbers, -100, 1.1, [True] * length]
    data = msgpack.packb(value)
    assert holds_more_than(items(value) - 1, data) and not holds_more_than(items(value), data)


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(array(MIB) + b"\x80" * MIB, id="empty maps"),
        pytest.param(array(MIB) + b"\xe0" * MIB, id="small integers"),
        pytest.param(array(2048) + (b"\x91" * 511 + b"\x90") * 2048, id="nested lists"),
        pytest.param(array(MIB) * 1000 + bytes(MIB), id="lists that are only announced"),
    ],
)
def test_frame_of_tiny_items_is_refused_before_they_are_built(data):
    tracemalloc.start()
    try:
        with pytest.raises(Violation):
            unpack(data)
        assert tracemalloc.get_traced_memory()[1] < MIB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "dense",
    [
        Shares({peer: {} for peer in IDS}),
        Shares({peer: {peer: 1.0} for peer in IDS[:20_000]}),
        Poll(bytes(32), "", IDS[: wire.SUBJECTS_PER_POLL], [""] * wire.SUBJECTS_PER_POLL),
        Contacts([Contact(peer, Address("::1", 1)) for peer in IDS[: wire.CONTACTS_PER_MESSAGE]]),
    ],
)
def test_densest_honest_messages_pass(dense):
    assert decode(encode(dense), type(dense)) == dense


@pytest.mark.parametrize("data", [b"\xc7\x00\x05", b"\xc7\x00\xff", b"\xd6\xff\0\0\0\0", b"\x81\x01\x01"])
def test_extension_timestamp_or_number_as_key_is_a_violation(data):
    with pytest.raises(Violation):
        unpack(data)
