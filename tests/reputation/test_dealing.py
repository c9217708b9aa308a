import pytest

from reputation.dealing import Dealing, blame_chunk, settle
from reputation.models import base
from tests.reputation.scene import FILE, NOW, OTHER_FILE, Scene

SERVER, IDLER, RENAMER = b"offered and served", b"only offered", b"served it under another name"
PRAISE = base.Testimony(0.3, {b"voter": 1.0})


@pytest.fixture
def scene():
    return Scene()


def dealing(file=FILE, **testimonies):
    return Dealing(file, "film.avi", {SERVER, IDLER}, {SERVER, RENAMER}, **testimonies)


def outcomes(scene):
    return {source: (known.good, known.bad) for source, known in scene.ledger.sources.items()}


@pytest.mark.parametrize(
    ("rating", "expected"),
    [
        ("good", {SERVER: (1, 0), RENAMER: (1, 0)}),
        ("bad", {SERVER: (0, 1), IDLER: (0, 1)}),
        ("harmful", {SERVER: (0, 1), IDLER: (0, 1), RENAMER: (0, 1)}),
    ],
)
def test_praise_goes_to_those_who_served_and_blame_to_those_who_gave_the_name(scene, rating, expected):
    settle(dealing(), rating, scene.model, NOW)
    assert outcomes(scene) == expected
    assert scene.ledger.rating_as(FILE, "film.avi") == rating


def test_good_outcome_counts_once_per_source_and_file(scene):
    for file in (FILE, FILE, OTHER_FILE, FILE):
        settle(dealing(file), "good", scene.model, NOW)
    assert outcomes(scene)[SERVER] == (2, 0)


def test_rating_again_replaces_the_outcomes(scene):
    settle(dealing(), "bad", scene.model, NOW)
    settle(dealing(), "good", scene.model, NOW)
    assert outcomes(scene) == {SERVER: (1, 0), RENAMER: (1, 0)}
    settle(dealing(), "bad", scene.model, NOW)
    assert outcomes(scene)[SERVER] == (0, 1)


@pytest.mark.parametrize(("source", "credit"), [(SERVER, 0.7), (IDLER, 0)])
def test_corrected_rating_gives_voters_back_their_credit(scene, source, credit):
    dealt = dealing(testimonies={source: PRAISE})
    settle(dealt, "bad", scene.model, NOW)
    assert scene.ledger.voter(b"voter").credit == -1
    for _ in range(2):
        settle(dealt, "good", scene.model, NOW)
        assert scene.ledger.voter(b"voter").credit == pytest.approx(credit)


def test_bad_chunk_counts_against_its_sender_and_not_the_file(scene):
    blame_chunk(dealing(), SERVER, PRAISE, scene.model, NOW)
    assert outcomes(scene) == {SERVER: (0, 1)}
    assert scene.ledger.rating_as(FILE, "film.avi") is None
    assert scene.ledger.voter(b"voter").credit == -1


def test_good_rating_does_not_redeem_the_sender_of_a_bad_chunk(scene):
    dealt = dealing()
    blame_chunk(dealt, SERVER, PRAISE, scene.model, NOW)
    settle(dealt, "good", scene.model, NOW)
    assert outcomes(scene) == {SERVER: (0, 1), RENAMER: (1, 0)}
