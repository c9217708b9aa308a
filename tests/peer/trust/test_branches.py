"""Real daemons judge a source by where it came from, and say so."""

import json
import subprocess
from functools import partial

import pexpect
import pytest

from config.errors import VouchdError
from testbed.attackers import Colluder
from testbed.cluster import wait_for
from tests.peer.members.trees import grow, restart
from tests.peer.scenes import friends, get_and_rate, outcomes, search, start_all, why
from tests.vouchd.cli.test_members import PROGRAM, vouchd


def test_three_strangers_who_praise_each_other_do_not_outrank_the_founders_file(cluster):
    founder, asker, *strangers = daemons = [cluster.add(name) for name in ("alder", "birch", "one", "two", "three")]
    for stranger in strangers:
        stranger.conduct = partial(Colluder, [ally.identity.id for ally in strangers])
    start_all(*daemons)
    founder.offer("Sky Atlas.txt", b"Vega")
    for stranger in strangers:
        stranger.offer("Sky Atlas.txt", b"a decoy")
    real, decoy = search(asker, "sky atlas")
    assert ([source["peer"] for source in real["sources"]], len(decoy["sources"])) == ([founder.id], 3)
    explained = why(asker, decoy["hash"])
    assert [voter["weight"] for voter in explained["voters"]] == [0, 0, 0]
    assert {source["origin"]["kind"] for source in explained["sources"]} == {"local"}


def test_one_bad_rating_does_not_refuse_a_vouched_friends_share_and_can_be_taken_back(cluster):
    user, friend = friends(cluster, "alder", "birch")
    friend.offer("Holiday.avi", b"the wrong holiday")
    friend.offer("Recipes.txt", b"rye")
    user.client.post("vouch", peer=friend.id)
    file = user.client.post("get", what="holiday")["hash"]
    said = vouchd(user.home.folder, "rate", file, "bad")
    assert f"against the source {friend.id[:8]} birch: by your own experience its score goes from 0.45 to 0.30." in said
    assert [search(user, words)[0]["verdict"] for words in ("holiday", "recipes")] == ["avoid", "unknown"]
    assert user.client.post("get", what="recipes")["state"] == "finished"

    assert "from 0.30 to 0.45" in vouchd(user.home.folder, "rate", file, "--undo")
    restart(user)
    assert outcomes(user, friend) == (0, 0)
    assert wait_for(lambda: search(user, "holiday"), "the friend to be back")[0]["verdict"] == "unknown"
    assert "nothing to take back" in vouchd(user.home.folder, "rate", file, "--undo", status=1)
    assert "Give a rating" in vouchd(user.home.folder, "rate", file, status=2)


def test_branch_that_serves_fakes_is_warned_of_explained_and_named_to_the_founder(cluster):
    inviters = {"birch": "alder", "cedar": "alder", "gate": "cedar", "one": "gate", "two": "gate"}
    alder, birch, cedar, gate, one, two = grow(cluster, **inviters)
    one.offer("First Film.avi", b"one fake")
    two.offer("Second Film.avi", b"another")
    assert search(birch, "second")[0]["warning"] == ""
    get_and_rate(birch, "first", "bad")

    restart(birch)
    [second] = wait_for(lambda: search(birch, "second"), "the neighbours to be back")
    assert (second["verdict"], "served fakes" in second["warning"]) == ("unknown", True)
    story = vouchd(birch.home.folder, "why", second["hash"])
    assert f"It was invited by {gate.id[:8]} gate, who came through {cedar.id[:8]} cedar" in story
    assert f"The branch of {gate.id[:8]} gate has offered you a fake once." in story
    assert why(alder, two.id)["origin"]["groups"][-1]["blamed_by"] == [{"id": birch.id, "name": "birch"}]
    assert f"Its own branch is blamed by {birch.id[:8]} birch." in why(alder, gate.id)["origin"]["story"]
    cedar.offer("Recipes.txt", b"rye")
    assert [result["warning"] for result in search(birch, "recipes")] == [""]
    assert f"The fault lies beside it, in the branch of {gate.id[:8]} gate." in why(birch, cedar.id)["origin"]["story"]

    with pytest.raises(VouchdError, match="was not downloaded"):
        birch.client.post("get", what="second", heed=True)
    terminal = pexpect.spawn(PROGRAM, ["--home", str(birch.home.folder), "get", "second"], dimensions=(40, 300))
    terminal.expect("served fakes.*anyway")
    terminal.send("n")
    terminal.expect("Nothing was downloaded")
    terminal.close()
    assert len(birch.client.get("downloads")["downloads"]) == 1
    script = subprocess.run([PROGRAM, "--home", birch.home.folder, "get", "second", "--json"], capture_output=True)
    assert b"served fakes" in script.stderr and json.loads(script.stdout)["state"] == "finished"
    birch.client.post("rate", hash=second["hash"], rating="bad")

    # A rating of its own has the founder look again at once.
    birch.offer("Notes.txt", b"notes")
    get_and_rate(alder, "notes", "good")
    wait_for(lambda: alder.status()["suspects"], "the founder's poll")
    assert [suspect["id"] for suspect in alder.status()["suspects"]] == [gate.id]
    assert f"`vouchd --home {alder.home.folder} expel {gate.id[:8]} --branch`" in vouchd(alder.home.folder, "status")
    alder.client.post("expel", peer=gate.id[:8], branch=True)
    assert alder.status()["suspects"] == []


def test_holder_of_the_same_bytes_under_their_true_name_does_not_stand_up_for_a_decoy(cluster):
    founder, asker, rater, poser = friends(cluster, "alder", "birch", "cedar", "poser")
    founder.offer("Old Lecture.avi", b"a lecture")
    poser.offer("New Film.avi", b"a lecture")
    founder.client.post("pretrust", action="add", peer=rater.id)
    file = get_and_rate(rater, "new film", "bad")["hash"]
    wait_for(lambda: search(asker, "new film")[0]["verdict"] == "avoid", "the new charter")
    assert why(asker, file)["verdict"] == "avoid"


def test_kalmans_estimate_survives_a_restart(cluster):
    asker = cluster.add("asker", {"trust.model": "kalman"})
    _, source, voter = start_all(asker, cluster.add("source"), cluster.add("voter"))
    source.offer("notes.txt", b"notes")
    get_and_rate(voter, "notes", "bad")
    estimate = why(asker, source.id)["score"]
    voter.stop()
    asker.kill()
    asker.start()
    assert why(asker, source.id)["score"] == estimate < 0.4


def test_founders_invitees_over_the_quota_answer_for_each_other_also_after_a_restart(cluster):
    invitees = dict.fromkeys(["asker", "early", "late", "later"], "alder")
    _, asker, early, late, later = grow(cluster, {"trust.founder_quota": 2}, **invitees)
    late.offer("film.avi", b"fake")
    get_and_rate(asker, "film", "bad")
    for _ in range(2):
        spared, blamed = (why(asker, peer.id)["origin"] for peer in (early, later))
        assert spared["blame"] == 0 < blamed["blame"]
        assert "The group of the founder's later invitees has offered you a fake once" in blamed["story"]
        restart(asker)
