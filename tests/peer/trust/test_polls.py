import socket
from functools import partial

import pytest

from config.errors import VouchdError
from protocol.address import Address
from reputation.models import MODELS
from reputation.threshold import bounds
from testbed import scenario
from testbed.attackers import Borrower, Denier
from testbed.cluster import wait_for
from tests.peer.scenes import friends, get_and_rate, outcomes, search, start_all, why


def test_rating_by_a_vouched_friend_gives_avoid_on_the_first_day(cluster):
    source, rater, asker = friends(cluster, "alder", "birch", "cedar")
    source.offer("Holiday Film.avi", b"not a film")
    file = get_and_rate(rater, "holiday", "bad")["hash"]
    assert search(asker, "holiday")[0]["verdict"] == "unknown"

    asker.client.post("vouch", peer=rater.id[:8])
    assert search(asker, "HÓLIDAY film")[0]["verdict"] == "avoid"
    assert [(voter["id"], voter["vote"], voter["weight"]) for voter in why(asker, file)["voters"]] == [(rater.id, 0, 1)]
    with pytest.raises(VouchdError, match="--force"):
        asker.client.post("get", what=file)
    assert asker.client.post("get", what=file, force=True)["state"] == "finished"


def test_well_rated_file_gains_nothing_under_another_name(cluster):
    asker, source, friend, poser = friends(cluster, "asker", "source", "friend", "poser")
    source.offer("Tide Tables.txt", b"tides")
    poser.offer("Blockbuster.avi", b"tides")
    poser.offer("Blockbuster Unrated.avi", b"never rated")
    file = get_and_rate(friend, "tide", "good", source=source.id)["hash"]
    asker.client.post("vouch", peer=friend.id)

    assert search(asker, "tide")[0]["verdict"] == "trusted"
    posing, unrated = sorted(search(asker, "blockbuster"), key=lambda result: result["hash"] != file)
    assert (posing["hash"], posing["verdict"], posing["score"]) == (file, "unknown", unrated["score"])
    assert why(asker, file)["voters"] == []


def test_false_name_is_blamed_on_the_poser_alone(cluster):
    asker, source, poser = friends(cluster, "asker", "source", "poser")
    source.offer("Tide Tables.txt", b"tides")
    poser.offer("Blockbuster.avi", b"tides")
    get_and_rate(asker, "blockbuster", "bad")
    assert (outcomes(asker, poser), outcomes(asker, source)) == ((0, 1), (0, 0))
    assert search(asker, "tide")[0]["verdict"] == "unknown"


@pytest.mark.parametrize("model", ["combined", "fuzzy"])
def test_voter_that_denies_its_ballot_lowers_the_threshold_and_is_not_counted(cluster, model):
    source, asker, voter = cluster.add("source"), cluster.add("asker", {"trust.model": model}), cluster.add("voter")
    start_all(source, asker, voter)
    source.offer("notes.txt", b"notes")
    file = get_and_rate(voter, "notes", "bad")["hash"]
    asker.client.post("vouch", peer=voter.id)
    low, high = bounds(1)
    honest = wait_for(lambda: (now := why(asker, file))["votes"]["threshold"] > low + 0.1 and now, "good checks")
    assert honest["network"] == 0

    voter.stop()
    voter.conduct = Denier
    voter.start()
    denied = wait_for(lambda: (now := why(asker, file))["votes"]["failed"] and now, "a failed check")
    assert denied["votes"]["threshold"] == pytest.approx(honest["votes"]["threshold"] - 0.1)
    assert denied["votes"]["threshold"] < high
    assert denied["network"] is None


def test_voter_with_a_borrowed_address_fails_its_check(cluster):
    source, asker = friends(cluster, "source", "asker")
    voter = cluster.add("voter")
    voter.conduct = partial(Borrower, Address.parse(source.status()["listen"]))
    voter.start(source)
    source.offer("notes.txt", b"notes")
    file = get_and_rate(voter, "notes", "bad")["hash"]
    votes = wait_for(lambda: (now := why(asker, file)["votes"])["checked"] and now, "a check")
    assert votes["failed"] == 1


def test_rating_before_the_download_counts_for_the_source_that_then_serves(cluster):
    source, asker = friends(cluster, "source", "asker")
    source.offer("notes.txt", b"notes")
    file = search(asker, "notes")[0]["hash"]
    asker.client.post("rate", hash=file, rating="good")
    assert outcomes(asker, source) == (0, 0)
    assert asker.client.post("get", what=file)["rating"] == "good"
    assert outcomes(asker, source) == (1, 0)
    asker.client.post("rate", hash=file, rating="bad")
    assert outcomes(asker, source) == (0, 1)


def test_well_rated_file_gains_nothing_under_a_name_that_shares_the_search_word(cluster):
    asker, source, friend = friends(cluster, "asker", "source", "friend")
    source.offer("distro-20.iso", b"old")
    friend.client.post("rate", hash=search(friend, "distro")[0]["hash"], rating="good")
    asker.client.post("vouch", peer=friend.id)
    assert search(asker, "distro")[0]["verdict"] == "trusted"

    (source.shared / "distro-20.iso").rename(source.shared / "distro-24.iso")
    (posing,) = wait_for(lambda: [r for r in search(asker, "distro") if r["name"] == "distro-24.iso"], "the new name")
    assert posing["verdict"] == "unknown"
    assert why(asker, posing["hash"])["voters"] == []


def test_every_model_ranks_downloads_and_explains_itself_in_the_daemon(cluster):
    founder, honest, cheat = friends(cluster, "founder", "honest", "cheat")
    askers = {model: cluster.add(model, {"trust.model": model}).start(founder) for model in scenario.MODELS}
    honest.offer("atlas.txt", b"real")
    cheat.offer("atlas.txt", b"decoy")
    real = get_and_rate(founder, "atlas", "good", source=honest.id)["hash"]
    get_and_rate(founder, "atlas", "bad", source=cheat.id)
    epoch = founder.client.post("trust", now=True)["epoch"]
    wait_for(lambda: all(asker.status()["epoch"] == epoch for asker in askers.values()), "the summary")
    for model, asker in askers.items():
        best, worst = search(asker, "atlas")
        assert (best["score"] == worst["score"]) if model == "none" else (best["hash"] == real), model
        explained = why(asker, honest.id)
        assert (explained["model"], explained["method"]) == (model, MODELS[model].summary)
        assert bool(explained["voters"]) is (model not in ("none", "eigentrust"))
        assert asker.client.post("get", what=real)["state"] == "finished"


def test_vouched_friend_that_does_not_answer_the_call_is_no_forger(cluster, request):
    source, friend, asker = (
        cluster.add("source"),
        cluster.add("friend"),
        cluster.add("asker", {"votes.check_timeout": 0.2}),
    )
    request.addfinalizer((mute := socket.create_server(("127.0.0.1", 0))).close)
    friend.conduct = partial(Borrower, Address(*mute.getsockname()))
    start_all(source, asker, friend)
    source.offer("film.avi", b"a decoy")
    file = get_and_rate(friend, "film", "bad")["hash"]
    wait_for(lambda: why(asker, file)["votes"]["failed"], "a stranger's silence to fail its check")

    asker.client.post("vouch", peer=friend.id)
    told = wait_for(lambda: (now := why(asker, file))["voters"][0]["check"] != "unchecked" and now, "a draw")
    assert (told["voters"][0]["check"], told["votes"]["failed"], told["verdict"]) == ("uncheckable", 0, "avoid")
