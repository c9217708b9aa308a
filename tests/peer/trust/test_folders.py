"""A folder's reputation, between real daemons."""

import pytest

from config.errors import VouchdError
from tests.peer.scenes import folder_id, found, friends, indexed, offer_all, outcomes, search, why

TRACKS = {f"{number:02}.flac": bytes([number]) * 1000 for number in range(1, 13)}


def album(name, **more):
    return {f"{name}/{path}": data for path, data in (TRACKS | more).items()}


@pytest.fixture
def trio(cluster):
    """The asker believes the voter."""
    _, voter, asker = peers = friends(cluster, "source", "voter", "asker")
    asker.client.post("vouch", peer=voter.id)
    return peers


def get_and_rate(peer, source, path, rating, **options):
    folder = peer.client.post("get", what=folder_id(peer, source, path), **options)["hash"]
    peer.client.post("rate", hash=folder, rating=rating)
    return folder


def verdicts(asker, words):
    return {one["name"]: one["verdict"] for one in asker.client.post("search", words=words)["folders"]}


def test_folder_is_one_outcome_and_its_rating_is_heard_on_its_files_until_it_is_taken_back(trio):
    source, voter, asker = trio
    offer_all(source, album("Heron/Reeds"))
    folder = get_and_rate(voter, source, "shared/Heron/Reeds", "good")
    assert outcomes(voter, source) == (1, 0)
    assert verdicts(asker, "heron") == {"Heron": "trusted", "Reeds": "trusted"}
    assert {result["verdict"] for result in search(asker, "heron")} == {"trusted"}
    voter.client.post("unrate", hash=folder)
    assert outcomes(voter, source) == (0, 0)
    assert {result["verdict"] for result in search(asker, "heron")} == {"unknown"}


@pytest.mark.parametrize("padding", [0, 60])
def test_good_album_with_one_bad_file_added_is_refused(trio, padding):
    """With padding, the bad file is beyond what a hit lists."""
    source, voter, asker = trio
    offer_all(source, album("Reeds") | {"loose/z bonus.flac": b"junk"})
    get_and_rate(voter, source, "shared/Reeds", "good")
    voter.client.post("rate", hash=found(voter, "z bonus.flac"), rating="bad")
    offer_all(
        source,
        album(
            "Deluxe",
            **{"z bonus.flac": b"junk", "zz same bytes.txt": b"junk"},
            **{f"p{n}": bytes(n + 1) for n in range(padding)},
        ),
    )
    assert verdicts(asker, "deluxe") == {"Deluxe": "unknown" if padding else "avoid"}
    explained = why(asker, folder := folder_id(asker, source, "shared/Deluxe"))
    assert (explained["verdict"], [one["path"] for one in explained["inside"]]) == ("avoid", ["z bonus.flac"])
    with pytest.raises(VouchdError, match=r"marked avoid.*z bonus"):
        asker.client.post("get", what=folder)
    assert verdicts(asker, "reeds") == {"Reeds": "trusted"}


def test_bad_folder_is_not_cleared_by_adding_a_file_and_does_not_smear_the_cover_that_it_borrowed(trio):
    source, voter, asker = trio
    offer_all(source, album("Fake", **{"cover.jpg": b"cover"}) | {"Real/cover.jpg": b"cover", "Real/01.flac": b"real"})
    get_and_rate(voter, source, "shared/Fake", "bad")
    assert outcomes(voter, source) == (0, 1)
    offer_all(source, {"Fake/new.txt": b"new"})
    assert (verdicts(asker, "fake"), verdicts(asker, "real")) == ({"Fake": "avoid"}, {"Real": "unknown"})


def test_praise_does_not_follow_files_into_a_folder_of_another_name(trio):
    source, voter, asker = trio
    offer_all(source, album("Reeds") | album("Famous Band"))
    get_and_rate(voter, source, "shared/Reeds", "good")
    assert verdicts(asker, "famous") == {"Famous Band": "unknown"}


def test_praise_for_picked_files_is_no_vote_on_the_rest(trio):
    source, voter, asker = trio
    offer_all(source, album("Reeds"))
    folder = get_and_rate(voter, source, "shared/Reeds", "good", only=["01.flac"])
    assert verdicts(asker, "reeds") == verdicts(voter, "reeds") == {"Reeds": "unknown"}
    assert [one["name"] for one in search(asker, "reeds") if one["verdict"] == "trusted"] == ["01.flac"]
    assert voter.client.post("get", what=folder)["rating"] is None


def test_disguised_program_is_warned_of_before_the_download_and_blamed_after(trio):
    source, _, asker = trio
    offer_all(source, album("Reeds", **{"film.avi.exe": b"MZ\0\0"}))
    assert "is a program" in search(asker, "film")[0]["warning"]
    with pytest.raises(VouchdError, match=r"film\.avi\.exe.*is a program"):
        asker.client.post("get", what="reeds", heed=True)
    got = asker.client.post("get", what="reeds")
    assert (got["rating"], outcomes(asker, source)) == ("bad", (0, 1))
    assert [one["name"] for one in search(asker, "reeds") if one["verdict"] == "avoid"] == ["film.avi.exe"]


def test_album_is_found_by_its_artist_when_only_a_copy_is_left(trio):
    source, voter, asker = trio
    offer_all(source, album("Heron/Reeds"))
    folder = get_and_rate(voter, source, "shared/Heron/Reeds", "good")
    source.stop()
    indexed(voter)
    (found_again,) = asker.client.post("search", words="heron")["folders"]
    assert (found_again["hash"], found_again["verdict"]) == (folder, "trusted")
    assert asker.client.post("browse", peer="voter", path=found_again["path"])["folder"]["hash"] == folder


def test_rating_all_at_once_passes_over_what_was_warned_of(trio):
    source, _, asker = trio
    offer_all(source, album("Reeds") | {"Film/film.avi.exe": b"a script"})
    for words in ("reeds", "film/"):
        asker.client.post("get", what=words)
    answer = asker.client.post("rate_unrated", rating="good")
    assert [[one["name"] for one in answer[key]] for key in ("downloads", "skipped")] == [["Reeds"], ["Film"]]
