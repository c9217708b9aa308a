import pytest

from protocol.listing import Item
from reputation import folders, kinds
from reputation.models.base import Score

TRACKS = [Item("", f"{number}.flac", bytes([number]) * 32, 1000 + number) for number in range(4)]
COVER, PROGRAM = Item("", "cover.jpg", b"c" * 32, 10), Item("", "player.exe", b"p" * 32, 5)
TRUSTED, AVOID = Score(0.9, verdict="trusted"), Score(0.1, verdict="avoid", reason="the voters found it bad")


def verdict(files, *, proven=True, **own):
    folders.reflect(score := Score(0.5, **own), files, sum(file.size for file in files) if proven else None)
    return score.verdict


def test_folder_is_trusted_by_its_files_only_if_all_are_and_it_is_proven_to_hold_no_others():
    praised = dict.fromkeys(TRACKS, TRUSTED)
    assert verdict(praised) == "trusted"
    assert verdict(praised, proven=False) == verdict(praised | {PROGRAM: Score(0.5)}) == "unknown"
    assert verdict(praised, network=0.5) == "unknown", "votes against the folder itself are not outvoted"


def test_one_bad_file_spoils_a_folder_that_voters_trust():
    assert verdict(dict.fromkeys(TRACKS, TRUSTED) | {PROGRAM: AVOID}, verdict="trusted") == "avoid"


def test_own_praise_of_a_folder_yields_only_to_own_blame_of_a_file():
    mine = Score(0, 0, verdict="avoid")
    assert [verdict({COVER: score}, verdict="trusted", local=1) for score in (AVOID, mine)] == ["trusted", "avoid"]


def test_blame_goes_to_the_programs_and_the_bulk_and_spares_a_borrowed_cover():
    assert folders.heirs([*TRACKS, COVER], "bad", lambda file: False) == TRACKS[:0:-1]
    assert folders.heirs([*TRACKS, PROGRAM], "harmful", lambda file: False) == [PROGRAM]
    assert folders.heirs([TRACKS[0], PROGRAM], "bad", lambda file: False) == [PROGRAM, TRACKS[0]]
    assert folders.heirs([*TRACKS, COVER], "bad", TRACKS.__contains__) == [COVER]
    assert set(folders.heirs([*TRACKS, COVER], "good", lambda file: False)) == {*TRACKS, COVER}


def test_small_program_is_polled_on_however_many_large_files_hide_it():
    padding = [Item("", f"{number}.bin", number.to_bytes(32), 10**6) for number in range(5000)]
    assert folders.telling([*padding, PROGRAM])[0] == PROGRAM


@pytest.mark.parametrize(
    ("name", "claimed"),
    [
        ("film.avi.exe", "avi"),
        ("Report.PDF      .scr", "pdf"),
        ("song.mp3.bat. ", "mp3"),
        ("film\u202eiva.exe", "avi"),
        *((name, "") for name in ("setup-1.2.exe", "setup.exe", "backup.tar.gz", "exe", "film.exe.avi")),
    ],
)
def test_disguise_is_told_from_the_name_alone(name, claimed):
    assert kinds.disguise(name) == claimed
