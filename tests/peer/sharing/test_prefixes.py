from contextlib import closing

from crypto.manifest import Manifest
from peer.sharing.index import Entry, Index, Stamp
from peer.sharing.prefixes import PrefixFilter
from peer.storage.database import Database
from protocol.query import Query

NAMES = "Extraordinary Crème 2024.flac", "東京 it's.txt"
ASKED = "e", "extrao", "extraord", "EXTRAORDINARY crem", "2024", "flac", "京", "its"


def put(index, name):
    index.put(Entry(f"/shared/{name}".encode(), Stamp(1, 0, 0, 0), False), Manifest(1, bytes(32)))


def test_sieve_hides_no_file_whether_indexed_before_or_after_a_start(tmp_path):
    for new in NAMES:
        with closing(Database(tmp_path / "vouchd.db")) as database:
            put(index := Index(database, lambda path, file: True), new)
            found = [words for words in ASKED if index.find(Query(bytes(16), words))]
    assert found == list(ASKED)


def test_sieve_of_a_large_library_still_stops_most_other_words():
    sieve = PrefixFilter(f"{number:05}a" for number in range(50_000))
    assert sum(sieve.may_hold([f"b{number}"]) for number in range(1000)) < 150
