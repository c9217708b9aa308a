import hashlib
import random
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.errors import Violation
from protocol import listing
from protocol.listing import Entry, Item, TooLarge
from tests.protocol.listings import FILE, HOSTILE, folder

ALBUM = {"b.flac": 2, "a.flac": 1, "CD2": {"é.flac": 3}}


def test_id_is_the_hash_that_the_protocol_page_describes():
    def by_the_page(*entries):
        packed = (file + struct.pack(">QIqH", size, files, 0, len(name)) + name for name, file, size, files in entries)
        return hashlib.sha256(b"vouchd folder\0" + b"".join(packed)).digest()

    inner = by_the_page(("é.flac".encode(), FILE, 3, 0))
    assert folder(ALBUM)[0].id == by_the_page((b"CD2", inner, 3, 1), (b"a.flac", FILE, 1, 0), (b"b.flac", FILE, 2, 0))


def test_id_ignores_order_dates_and_the_folders_own_name_and_nothing_else():
    one, other = Entry("a", FILE, 1), Entry("b", bytes(32), 2)
    same = listing.folder_of("y", [other._replace(modified=5), one]).id
    changes = [{"name": "c"}, {"id": bytes(32)}, {"size": 2}, {"files": 1}]
    assert listing.folder_of("x", [one, other]).id == same
    assert same not in {listing.folder_of("x", [one._replace(**change), other]).id for change in changes}


def test_listing_gives_each_file_with_its_path_and_the_files_give_the_id():
    entry, data = folder(ALBUM)
    items = list(listing.read(data, entry.id))
    assert sorted(item.path for item in items) == ["CD2/é.flac", "a.flac", "b.flac"]
    assert listing.id_of(items) == entry.id != listing.id_of([*items, Item("", "c", FILE, 1)])


@pytest.mark.parametrize("case", HOSTILE)
def test_hostile_listing_is_refused_though_its_id_fits(case):
    entry, data = HOSTILE[case]()
    with pytest.raises((Violation, TooLarge)):
        list(listing.read(data, entry.id))


@given(st.integers(0, 1 << 32))
def test_changed_listing_is_refused_or_differs_only_in_dates(seed):
    rng, (entry, data) = random.Random(seed), folder(ALBUM)
    at = rng.randrange(len(data))
    spoiled = data[:at] + rng.randbytes(rng.randrange(3)) + data[at + 1 :]
    try:
        items = list(listing.read(spoiled, entry.id))
    except (Violation, TooLarge):
        return
    assert [item[:4] for item in items] == [item[:4] for item in listing.read(data, entry.id)]
