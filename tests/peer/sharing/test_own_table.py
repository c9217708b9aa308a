import pytest

from config.settings import Settings
from peer.sharing.own_table import OwnTable
from protocol import bits
from protocol.clearance import OWNER
from protocol.codec import encode
from protocol.query import Portion, Query
from reputation.branches import addressed
from reputation.ledger import Ledger
from tests.peer.scenes import fill
from tests.peer.sharing.shelves import until

SOURCE = b"s" * 20


def finds(table, words="", file=b""):
    return bits.need_of("query", encode(Query(bytes(16), words, file.hex()))).is_met_by(table)


def ids(library, words):
    query, friend = Query(bytes(16), words, folders=True), Portion(OWNER)
    return [offer.file for find in (library.catalogue.find, library.catalogue.folders) for offer in find(query, friend)]


@pytest.fixture
async def library(open_library, tmp_path):
    fill(tmp_path / "music", {"Herons/AC-DC s01e02.flac": b"1", "Secret/diary.txt": b"2"})
    return await open_library(share=tmp_path / "music")


def own_table(library, *, private=False):
    return OwnTable(library, ledger := Ledger(Settings()), bytes(20), bytes(32), private=private), ledger


async def test_table_holds_words_aliases_folders_and_ids_and_gains_a_new_file(library, tmp_path):
    own, _ = own_table(library)
    table = await own.current()
    assert all(finds(table, words) for words in ("her acdc", "music flac", "e02"))
    assert [finds(table, file=file) for file in ids(library, "herons")] == [True, True]
    assert not finds(table, "novelty")
    assert await own.current() is table
    fill(tmp_path / "music", {"New/novelty.txt": b"3"})
    await until(lambda: len(ids(library, "new")) == 2)
    table = await own.current()
    assert finds(table, "novelty") and all(finds(table, file=file) for file in ids(library, "new"))


async def test_share_for_friends_leaves_the_table_at_once_with_the_ratings_of_its_files(library, tmp_path):
    own, ledger = own_table(library)
    file, _ = secrets = ids(library, "secret")
    ledger.rate(file, "diary.txt", "good", 0)
    assert bits.of_subject(file) in await own.current()
    library.share(tmp_path / "music/Secret", kept=True)
    table = await own.current()
    assert not (finds(table, "diary") or finds(table, "secret") or any(finds(table, file=one) for one in secrets))
    assert bits.of_subject(file) not in table
    assert finds(table, "herons")


async def test_hidden_folder_names_stay_out(library):
    _, folder = ids(library, "herons")
    library.catalogue.shows_folders = False
    table = await own_table(library)[0].current()
    assert (finds(table, "acdc"), finds(table, "herons"), finds(table, file=folder)) == (True, False, False)


@pytest.mark.parametrize("private", [False, True])
async def test_sources_and_their_groups_are_in_it_unless_votes_are_private(library, private):
    own, ledger = own_table(library, private=private)
    await own.current()
    ledger.judge(SOURCE, bytes(32), True, 0)
    ledger.place(SOURCE, origin := addressed(SOURCE, "203.0.113.0/24"))
    table = await own.current()
    assert [bits.of_subject(subject) in table for subject in (SOURCE, origin[-1])] == [not private] * 2
    assert (bits.PRIVATE_VOTER in table) == private
