import pytest
from msgspec.structs import replace

from config.errors import Violation
from config.settings import Limits
from protocol.address import Scope
from protocol.codec import decode, encode
from protocol.flood import flood_of
from protocol.hits import Hits
from protocol.query import Hit, Offer, Query
from tests.protocol.signers import ALICE, BOB, CAROL, MALLORY, nobody, signer

QUERY = Query(b"q" * 16, "bunny")


def offer(number=1, name="Bunny.avi"):
    return Offer(bytes([number]) * 32, name, 100)


def hit(source, *offers, query=QUERY, **declared):
    return source.sign(Hit(flood_of(query, 7).id, list(offers), **declared))


def collector(query=QUERY, favoured=nobody, **limits):
    return Hits(query, flood_of(query, 7).id, ALICE, Limits(**limits), favoured)


def add(hits, signed, blocked=nobody):
    return list(hits.add(encode(signed), Scope.PUBLIC, blocked))


def sources(hits):
    return {file[0]: list(offered) for file, offered in hits.files.items()}


def test_hits_are_grouped_by_file_and_keep_each_sources_name_for_it():
    hits = collector()
    assert add(hits, hit(BOB, offer(1), offer(2))) == [offer(1).file, offer(2).file]
    add(hits, hit(CAROL, offer(1, "big bunny.mkv")))
    assert sources(hits) == {1: [BOB.me, CAROL.me], 2: [BOB.me]}
    assert hits.files[offer(1).file][CAROL.me].offer.name == "big bunny.mkv"


def test_offer_that_does_not_match_the_query_is_dropped():
    hits = collector()
    add(hits, hit(MALLORY, offer(1, "cheap pills.exe"), offer(2)))
    assert sources(hits) == {2: [MALLORY.me]}


def test_query_by_id_takes_only_that_file():
    query = Query(b"q" * 16, file="0202")
    hits = collector(query)
    add(hits, hit(BOB, offer(1, "0202"), offer(2), query=query))
    assert sources(hits) == {2: [BOB.me]}


def test_hit_in_anothers_name_is_dropped_and_does_not_silence_them():
    hits = collector()
    with pytest.raises(Violation, match="bad signature"):
        add(hits, replace(hit(MALLORY, offer(1)), key=BOB.identity.key))
    add(hits, hit(BOB, offer(2)))
    assert sources(hits) == {2: [BOB.me]}


@pytest.mark.parametrize("change", [{"nonce": b"o" * 16}, {"words": "bunny avi"}], ids=["replayed", "words swapped"])
def test_hit_for_another_query_is_dropped(change):
    hits = collector()
    with pytest.raises(Violation, match="another query"):
        add(hits, hit(BOB, offer(), query=replace(QUERY, **change)))
    assert not hits.files


def test_each_source_is_heard_once_and_a_blocked_one_never():
    hits = collector()
    for source, number in [(BOB, 1), (BOB, 2), (MALLORY, 3)]:
        add(hits, hit(source, offer(number)), blocked=MALLORY.me.__eq__)
    assert sources(hits) == {1: [BOB.me]}


def test_source_slower_than_asked_for_is_dropped():
    query = replace(QUERY, min_bandwidth=1000)
    hits = collector(query)
    add(hits, hit(BOB, offer(), query=query, bandwidth=999))
    add(hits, hit(CAROL, offer(), query=query, bandwidth=1000))
    assert sources(hits) == {1: [CAROL.me]}


def test_files_per_search_are_bounded_and_strangers_cannot_take_all_the_room():
    hits = collector(favoured=BOB.me.__eq__, files_per_search=2)
    add(hits, hit(MALLORY, *map(offer, range(10))))
    add(hits, hit(BOB, *map(offer, range(10, 20))))
    assert list(sources(hits)) == [0, 1, 10, 11]


def test_sources_per_file_are_bounded_and_strangers_cannot_take_all_the_room():
    everyone = [signer(number) for number in range(8)]
    ids = [source.me for source in everyone]
    hits = collector(favoured=ids[4:].__contains__, sources_per_file=2)
    for source in everyone:
        add(hits, hit(source, offer()))
    assert sources(hits) == {1: ids[:2] + ids[4:6]}


def test_hit_holds_fifty_offers_at_most():
    assert len(add(collector(), hit(BOB, *map(offer, range(50))))) == 50
    with pytest.raises(Violation):
        add(collector(), hit(BOB, *map(offer, range(51))))


def test_query_text_is_limited_in_bytes_and_not_in_characters():
    assert decode(encode({"nonce": bytes(16), "words": "é" * 128}), Query).words == "é" * 128
    with pytest.raises(Violation):
        decode(encode({"nonce": bytes(16), "words": "é" * 129}), Query)


def test_flood_of_hits_from_one_neighbour_leaves_room_for_anothers():
    hits = collector(files_per_search=100)
    for start in range(0, 250, 50):
        flood = hit(signer(start + 10), *map(offer, range(start, start + 50)))
        hits.add(encode(flood), Scope.PUBLIC, nobody, b"noisy")
    assert len(hits.files) == 100
    assert list(hits.add(encode(hit(BOB, offer(255))), Scope.PUBLIC, nobody, b"quiet")) == [offer(255).file]
