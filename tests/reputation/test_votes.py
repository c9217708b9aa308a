import pytest

from reputation.votes import cast, well_formed
from tests.reputation.scene import DAY, FILE, NOW, OTHER_SOURCE, SOURCE, Scene


def test_voter_gives_reputation_last_outcome_and_age_of_what_it_knows():
    scene = Scene()
    scene.dealt_with(SOURCE, 1, 0, at=NOW - 2 * DAY)
    scene.ledger.rate(FILE, "film.avi", "good", NOW)
    subjects, on_source = [OTHER_SOURCE, SOURCE, FILE], bytes([1, 70, 0, 0, 48])
    assert cast(scene.ledger, subjects, ["film"], NOW) == on_source + bytes([2, 100, 1, 0, 0])
    assert cast(scene.ledger, subjects, ["lecture"], NOW) == on_source


@pytest.mark.parametrize(("at", "age"), [(NOW + DAY, b"\0\0"), (0, b"\xff\xff")])
def test_age_is_clamped_when_the_clock_has_jumped(at, age):
    scene = Scene()
    scene.dealt_with(SOURCE, 1, at=at)
    assert cast(scene.ledger, [SOURCE], [], NOW)[3:] == age


@pytest.mark.parametrize("second", [[3, 100, 1, 0, 0], [2, 101, 1, 0, 0], [2, 100, 2, 0, 0], [2, 100, 1, 0]])
def test_one_vote_out_of_range_spoils_the_ballot(second):
    first = bytes([2, 100, 1, 255, 255])
    assert well_formed(first, 3)
    assert not well_formed(first + bytes(second), 3)
