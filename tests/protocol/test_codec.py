import importlib
import pkgutil
from contextlib import suppress

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import fields

import protocol
from config.errors import Violation
from protocol.codec import Message, decode, encode
from protocol.flood import Flood
from protocol.link import Hello, Ping

WIRE_NAMES = """
    hello ping pong unknown join joined swap leave askcontacts contacts charter charters
    flood reply done query hit locate located poll ballot confirm confirmed askhashes askchunk data
    opening summary news row endorsement flows claims defence parcel askscores scores scoresanswer
    askhelper helperkey helping privatepoll privateballot reconfirm mix mixed compare compared unmask unmasked
    iszero zero declined probe knock probed stay meeting summons summoned bridge bridged
    twin certificate acceptance expulsion lock decree introduce introduced admitted askdecrees decrees askmembers
    members askchains chains askacquaintances acquaintances redemption redeem decision redeemed
    seek seeklayered sought browse page asklisting askfiles askhits hitlist askballot keeps patch serving
    askends ends punch punching
"""


def descendants(kind):
    return [found for child in kind.__subclasses__() for found in (child, *descendants(child))]


for module in pkgutil.walk_packages(protocol.__path__, "protocol."):
    importlib.import_module(module.name)
MESSAGES = [kind for kind in descendants(Message) if kind.__module__.startswith("protocol.")]

VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text() | st.binary(), inner, max_size=3),
    max_leaves=5,
)


def test_wire_names_are_unique_and_do_not_change():
    assert sorted(kind.kind() for kind in MESSAGES) == sorted(WIRE_NAMES.split())


def test_message_is_a_plain_msgpack_map():
    assert encode(Flood(7, "q", b"\1")) == b"\x84\xa3ttl\x07\xa5topic\xa1q\xa4body\xc4\x01\x01\xa3via\x02"


def test_unknown_fields_are_ignored_and_missing_ones_take_their_defaults():
    assert decode(msgpack.packb({"version": 3, "future": [1, {"a": 2}]}), Hello) == Hello(3)


@pytest.mark.parametrize(
    "change",
    [
        *({"ttl": ttl} for ttl in (float("nan"), float("inf"), 1.5, -1, 2**63, "7", None, True)),
        {"body": "AQ=="},
        {"body": bytes(32 * 1024 + 1)},
        {"topic": b"query"},
    ],
)
def test_field_of_the_wrong_type_or_size_is_a_violation(change):
    sound = {"ttl": 7, "topic": "query", "body": bytes(32 * 1024)}
    decode(msgpack.packb(sound), Flood)
    with pytest.raises(Violation):
        decode(msgpack.packb(sound | change), Flood)


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(b"", id="empty"),
        pytest.param(b"\x80\x00", id="trailing bytes"),
        pytest.param(b"\x81\xa1a" + b"\x91" * 100_000 + b"\x00", id="deep lists"),
        pytest.param(b"\x81\xa1a" * 100_000 + b"\x00", id="deep maps"),
        pytest.param(b"\x81\xa1a\xdd\xff\xff\xff\xff", id="four billion items"),
        pytest.param(b"\x81\xa1\xff\x00", id="bad UTF-8"),
        pytest.param(b"\x81\x90\x00", id="list as key"),
        pytest.param(b"\x81\xa1a\xd6\xff\0\0\0\0", id="extension"),
    ],
)
def test_malformed_msgpack_is_a_violation(data):
    with pytest.raises(Violation):
        decode(data, Ping)


@given(st.lists(VALUES, min_size=1, max_size=4))
def test_no_field_values_raise_anything_but_a_violation(values):
    for kind in MESSAGES:
        body = {field.name: values[place % len(values)] for place, field in enumerate(fields(kind))}
        with suppress(Violation):
            decode(msgpack.packb(body), kind)
