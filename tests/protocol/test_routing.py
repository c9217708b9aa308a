import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol import bits
from protocol.codec import encode
from protocol.flood import Done, Reply, flood_of
from protocol.poll import Poll
from protocol.query import Locate, Query
from protocol.router import Answer, Send
from protocol.routing import Way, onward
from protocol.summons import Summons
from protocol.table import EVERYTHING, Table
from protocol.visit import Seek
from reputation import names
from tests.protocol.test_flood import router

NONCE, PEER, FILE = bytes(16), b"p" * 20, bytes(range(32))
HERON, OTHER = Table.of(bits.of_words(["heron"])), Table.of(bits.of_words(["other"]))
QUERY = flood_of(Query(NONCE, "her"), 7)


def matches(message, table):
    return bits.need_of(message.kind(), encode(message)).is_met_by(table)


def copies(role, ways, ttl, sender="back", **options):
    return onward(role, ways, sender, ttl, lambda: bits.need_of(QUERY.topic, QUERY.body), **options)


def test_place_of_a_key_is_as_the_protocol_says():
    assert bits.of_file(FILE) == zlib.crc32(b"f\0\1\2") & 0xFFFFFF
    assert set(bits.of_words(["éa"])) == {zlib.crc32(key.encode()) & 0xFFFFFF for key in ("wé", "wéa")}


@given(st.text("ab1+#-. é東'", min_size=1, max_size=16), st.data())
def test_table_hides_no_name_from_a_query_that_matches_it(name, data):
    table = Table.of(bits.of_words([*names.words(name), *names.aliases(name)]))
    start = data.draw(st.integers(0, len(name) - 1))
    for words in (name, name[start:], name[: start + 1], *names.aliases(name)):
        assert matches(Query(NONCE, words), table) or not names.matches(names.terms(words), name)


@pytest.mark.parametrize(
    ("message", "bit"),
    [
        (Query(NONCE, file=FILE.hex()[:8]), bits.of_file(FILE)),
        (Poll(bytes(32), "", [b"x" * 20, FILE]), bits.of_subject(FILE)),
        (Locate(NONCE, [b"x" * 20, PEER]), bits.of_peer(PEER)),
        (Seek(NONCE, PEER), bits.of_peer(PEER)),
        (Summons(b"", FILE[:2]), bits.of_summons_key(FILE)),
    ],
)
def test_flood_matches_only_the_table_with_its_bit(message, bit):
    assert [matches(message, table) for table in (Table.of([bit]), HERON, EVERYTHING)] == [True, False, True]


def test_query_needs_all_its_words_and_its_source():
    assert not matches(Query(NONCE, "heron other"), HERON)
    assert not matches(Query(NONCE, "heron", source=PEER), HERON)


def test_what_cannot_be_routed_goes_to_all_and_what_cannot_be_read_to_none():
    assert matches(Query(NONCE, file="ab"), Table()) and matches(Summons(b""), Table())
    assert bits.need_of("a later topic", b"").is_met_by(Table())
    assert not bits.need_of("query", b"\xc1").is_met_by(HERON)


def test_leaves_are_reached_by_their_tables_even_with_no_hop_left_but_only_once():
    ways = {"has": Way("leaf", HERON), "has not": Way("leaf", OTHER), "untold": Way("leaf"), "released": Way()}
    assert copies("hub", ways, 1) == {1: ["has", "untold"]}
    assert copies("hub", ways, 7, again=True) == {6: ["released"]}


def test_leaf_passes_nothing_on_but_sends_its_own():
    ways = {"hub": Way("hub")}
    assert (copies("leaf", ways, 7), copies("leaf", ways, 7, None)) == ({}, {7: ["hub"]})


def test_hop_among_many_hubs_costs_two_and_only_the_last_goes_by_tables():
    ways = {number: Way("hub", OTHER if number else HERON) for number in range(5)} | {"released": Way()}
    assert copies("hub", ways, 5) == {3: [0, 1, 2, 3, 4], 4: ["released"]}
    assert copies("hub", ways, 3) == {1: [0], 2: ["released"]}
    assert copies("hub", ways, 2) == {1: [0, "released"]}
    del ways[4]
    assert copies("hub", ways, 3) == {2: [0, 1, 2, 3, "released"]}


def test_leaf_gives_its_reply_once_to_each_hub_that_brings_the_flood():
    leaf, reply = router(b"a", b"b"), Reply(QUERY.id, b"hit")
    leaf.role = "leaf"
    assert isinstance(next(arriving := leaf.flood(b"a", QUERY, 0)), Answer)
    assert [*leaf.reply(None, reply), *arriving] == [Send([b"a"], reply), Send([b"a"], Done(QUERY.id))]
    assert list(leaf.flood(b"b", QUERY, 0)) == [Send([b"b"], reply), Send([b"b"], Done(QUERY.id))]
    assert list(leaf.flood(b"b", QUERY, 0)) == [Send([b"b"], Done(QUERY.id))]
