import pytest

from config.settings import Limits, Settings
from reputation.ledger import Books, Ledger, VoterRecord
from tests.reputation.scene import FILE, NOW, SOURCE, Scene


@pytest.fixture
def ledger():
    return Ledger(Settings())


def test_well_rated_file_gains_nothing_under_another_name(ledger):
    ledger.rate(FILE, "Holiday Film.avi", "good", NOW)
    assert ledger.experience(FILE, ["holiday"]).reputation == 1
    assert ledger.experience(FILE, ["blockbuster"]) is None
    assert ledger.rating_as(FILE, "blockbuster.avi") is None


def test_false_name_does_not_smear_the_true_one(ledger):
    ledger.rate(FILE, "holiday.avi", "good", NOW)
    ledger.rate(FILE, "blockbuster.avi", "bad", NOW + 1)
    assert ledger.experience(FILE, ["holiday"]).reputation == 1
    assert ledger.experience(FILE, ["blockbuster"]).reputation == 0


def test_harmful_holds_under_every_name(ledger):
    ledger.rate(FILE, "holiday.avi", "good", NOW)
    ledger.rate(FILE, "setup.exe", "harmful", NOW + 1)
    for query in (["holiday"], ["anything"], []):
        assert ledger.experience(FILE, query).reputation == 0
    assert ledger.rating_as(FILE, "holiday.avi") == "harmful"


@pytest.mark.parametrize("mistake", ["bad", "harmful"])
def test_rating_again_replaces_the_rating_however_the_name_is_spelt(mistake):
    books = Books()
    ledger = Ledger(Settings(), books)
    ledger.rate(FILE, "Café.avi", mistake, NOW)
    ledger.rate(FILE, "cafe.AVI", "good", NOW + 1)
    assert [rated.rating for rated in books.ratings[FILE]] == ["good"]


def test_row_is_good_minus_bad_plus_vouching_and_never_negative():
    scene = Scene()
    histories = {b"good": [1, 1, 1, 0], b"even": [1, 0], b"bad": [0], b"friend": [0], b"blocked": [1, 1]}
    for source, history in histories.items():
        scene.dealt_with(source, *history)
    scene.ledger.take_stance(b"friend", "vouched")
    scene.ledger.take_stance(b"blocked", "blocked")
    assert scene.ledger.row() == {b"good": 2, b"friend": scene.settings.trust.vouch_amount - 1}


def test_voter_heard_longest_ago_is_forgotten_at_the_limit():
    ledger = Ledger(Settings(limits=Limits(voters=2)))
    for voter in (b"a", b"b", b"a", b"c"):
        ledger.note_voter(voter, VoterRecord(-1))
    assert [ledger.voter(voter).credit for voter in (b"a", b"b", b"c")] == [-1, 0, -1]


def test_ledger_is_restored_from_its_journal():
    stored = Books()

    def journal(book, key, value):
        if value is None:
            del getattr(stored, book)[key]
        else:
            getattr(stored, book)[key] = value

    ledger = Ledger(Settings(), journal=journal)
    ledger.judge(SOURCE, FILE, True, NOW)
    ledger.bad_chunk(SOURCE, FILE, NOW)
    ledger.rate(FILE, "film.avi", "good", NOW)
    ledger.note_voter(b"voter", VoterRecord(0.5))
    ledger.take_stance(b"friend", "vouched")
    ledger.take_stance(b"forgiven", "blocked")
    ledger.take_stance(b"forgiven", None)

    restored = Ledger(Settings(), stored)
    assert restored.sources[SOURCE].reputation == pytest.approx(0.7)
    assert list(restored.rated_files()) == [(FILE, "film.avi")]
    assert restored.voter(b"voter").credit == 0.5
    assert restored.stances == {b"friend": "vouched"}


def test_lifting_a_block_brings_back_the_vouch_that_it_replaced():
    def after(*steps):
        ledger = Ledger(Settings())
        for step in steps:
            (ledger.drop_stance if step.startswith("un") else ledger.take_stance)(b"peer", step.removeprefix("un"))
        return ledger.stances.get(b"peer")

    assert after("vouched", "blocked", "blocked", "unblocked") == "vouched"
    assert after("vouched", "unblocked") == "vouched"
    assert after("vouched", "blocked", "unvouched") == "blocked"
    assert after("vouched", "blocked", "unvouched", "unblocked") is None
    assert after("vouched", "blocked", "unblocked", "unvouched", "blocked", "unblocked") is None
