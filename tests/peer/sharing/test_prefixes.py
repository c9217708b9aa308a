from peer.sharing.prefixes import PrefixFilter
from tests.peer.sharing.shelves import found

NAMES = "Extraordinary Crème 2024.flac", "東京 it's.txt"
ASKED = "e", "extrao", "extraord", "EXTRAORDINARY crem", "2024", "flac", "京", "its"


async def test_sieve_hides_no_file_whether_indexed_before_or_after_a_start(open_library, tmp_path):
    for new in NAMES:
        (tmp_path / new).write_bytes(new.encode())
        library = await open_library()
    assert [words for words in ASKED if found(library, words)] == list(ASKED)


def test_sieve_of_a_large_library_still_stops_most_other_words():
    sieve = PrefixFilter(f"{number:05}a" for number in range(50_000))
    assert sum(sieve.may_hold([f"b{number}"]) for number in range(1000)) < 150
