"""The operator's commands, on a running tracker."""

import json
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

import pytest

from config.errors import VouchdError
from peer.storage import database
from peer.storage.database import Database
from tests.tracker.site import FORM, MIB, endpoint, operator, torrent_file
from tracker.activity import Activity
from tracker.metainfo import Metainfo
from tracker.schema import MIGRATIONS


@pytest.fixture
def fake(site):
    """A torrent that `faker` provides, that `ally` has marked good and praised, and that `victim` has marked bad."""
    faker, ally, victim = site.members("faker", "ally", "victim")
    torrent = site.state.torrents.get(site.torrent("fake \x1b[2J", provider=faker))
    for member in (victim, ally):
        site.exchange(faker, member, torrent.hash)
        site.state.actions.mark_torrent(member, torrent, member == ally, member.id)
        site.state.actions.post(member, torrent, f"{member.name} \x1b[2J says so", 0)
    return torrent, faker, ally, victim


def test_operator_goes_from_nothing_to_a_listed_member_and_torrent(tmp_path):
    (film := tmp_path / "film.torrent").write_bytes(torrent_file())
    run = ["--home", tmp_path, "--json", "tracker", "run", "--detach", "--listen", "127.0.0.1:0"]
    url = json.loads(subprocess.check_output([sys.executable, "-m", "vouchd", *run]))["url"]
    try:
        assert operator(tmp_path, "add-member", "alder")["announce"].startswith(f"{url}/announce/")
        info_hash = operator(tmp_path, "add-torrent", film, "--layer", "2", "--description", "A heron")["info_hash"]
        assert operator(tmp_path, "status")["url"] == url
        (alder,) = operator(tmp_path, "members")["members"]
        assert (alder["name"], alder["score"], alder["layer"], alder["hidden"]) == ("alder", 0, 1, False)
        shown = operator(tmp_path, "torrent", info_hash[:6])
        assert (shown["description"], shown["files"]) == ("A heron", [{"path": "film", "size": 100 * MIB}])
        assert "layer 6" in Path(operator(tmp_path, "surface", "-o", tmp_path / "surface.svg")["file"]).read_text()
    finally:
        operator(tmp_path, "stop")
    operator(tmp_path, "stop", status=3)


def test_lists_have_the_tallies_and_keep_members_text_harmless(site, fake):
    torrent, *_ = fake
    site.torrent("other")
    assert site.operator("torrents", "FAK")["torrents"] == [
        {"info_hash": torrent.hash.hex(), "name": torrent.name, "size": 100 * MIB, "layer": 1, "provider": "faker"}
        | {"good": 1, "bad": 1, "comments": 2, "completed": 2, "seeders": 3, "leechers": 0}
    ]
    for command in (["torrents"], ["torrent", torrent.hash.hex()], ["comments"], ["marks"]):
        printed = site.operator(*command, as_json=False)
        assert "?[2J" in printed and "\x1b" not in printed and torrent.hash.hex()[:8] in printed


def test_removed_torrent_stays_gone_for_members_and_the_scores_stand(site, fake, tmp_path):
    torrent, faker, ally, _ = fake
    before = site.account(faker)
    site.operator("remove-torrent", torrent.hash.hex()[:8], "--reason", "It is a fake.")
    assert site.announce(faker, torrent.hash)[b"failure reason"].endswith(b"removed it. It is a fake.")
    assert "It is a fake." in site.page(ally, f"/t/{torrent.hash.hex()}/file")
    assert "nothing here yet" in site.page(ally, "/") and site.account(faker)[3:8] == before[3:8]
    with pytest.raises(VouchdError, match="has removed that torrent"):
        site.state.torrents.add(Metainfo.parse(torrent_file(torrent.name)), 1, ally)
    assert [one["reason"] for one in site.operator("torrents", "--removed")["torrents"]] == ["It is a fake."]

    (file := tmp_path / "again.torrent").write_bytes(torrent_file(torrent.name))
    site.operator("add-torrent", file)
    assert site.counts(ally, torrent.hash) == (0, 0) and "says so" in site.page(ally, f"/t/{torrent.hash.hex()}")


def test_purge_takes_back_all_but_the_bad_marks(site, fake):
    torrent, faker, ally, _ = fake
    assert (site.account(faker).uploaded, site.account(faker).steps) == (200 * MIB, 8)
    (unwritten := Activity(site.state.database, 1)).moved(faker.id, torrent, MIB, 0, whole=True)
    unwritten.moved(ally.id, torrent, 0, MIB, whole=True)
    site.operator("remove-torrent", torrent.hash.hex(), "--purge")
    unwritten.flush()
    assert (site.account(faker).uploaded, site.account(faker).steps, site.account(ally).posts) == (0, -1, 0)


def test_new_layer_drops_the_clients_that_do_not_reach_it(site):
    alder, birch = site.members("alder", "birch")
    film = site.torrent(provider=alder)
    site.announce(birch, film)
    assert site.announce(alder, film, left=0)[b"peers"] == endpoint(birch)
    assert "from 1 to 6" in site.operator("set-layer", film.hex(), 7, status=2)
    assert site.operator("set-layer", film.hex().upper(), 4)["layer"] == 4
    assert site.announce(alder, film, left=0)[b"peers"] == b""
    assert b"It takes a score of 31." in site.announce(birch, film)[b"failure reason"]


def test_deleted_comment_earns_nothing_and_its_number_is_not_used_again(site, fake):
    torrent, _, ally, victim = fake
    (number,) = (one["number"] for one in site.operator("comments", "--by", "ALLY")["comments"])
    assert "Nothing was deleted" in site.operator("delete-comment", number, 10**30, status=1)
    site.operator("delete-comment", number)
    site.state.actions.post(victim, torrent, "later", 1)
    assert "no comment number" in site.operator("delete-comment", number, status=1)
    page = site.page(victim, f"/t/{torrent.hash.hex()}")
    assert ("ally" in page, "later" in page, site.account(ally).posts) == (False, True, 0)


def test_undone_mark_gives_the_score_back_and_may_be_made_again(site, fake):
    torrent, faker, _, victim = fake
    assert "--all" in site.operator("undo-mark", "victim", status=2)
    assert [mark["step"] for mark in site.operator("undo-mark", "victim", torrent.hash.hex()[:8])["marks"]] == [-1]
    assert site.account(faker).steps == 9
    assert "has marked nothing" in site.operator("undo-mark", "victim", "--all", status=1)
    site.state.actions.mark_torrent(victim, torrent, True, 5)
    assert [mark["marker"] for mark in site.operator("marks", "--on", "faker")["marks"]] == ["ally", "victim"]


def test_member_sunk_by_marks_is_reinstated_once_they_are_undone(site):
    victim, bully = site.members("victim", "bully")
    site.state.members.tie(victim, peer := bytes(20))
    for day in range(11):
        site.state.actions.mark_source(bully, peer, bytes([day]) * 32, False, day * 100_000)
    site.state.members.remove(bully.id)
    assert "still below -10" in site.operator("add-member", "victim", "--reinstate", status=1)
    assert "--reinstate" in site.operator("undo-mark", "bully", "--all", as_json=False)
    site.operator("add-member", "victim", "--reinstate")
    assert site.state.members.named("victim").id == victim.id and site.account(victim).steps == 0


def test_torrent_is_marked_once_even_if_its_provider_changes(site, fake):
    torrent, faker, ally, victim = fake
    site.state.members.remove(faker.id)
    site.announce(ally, torrent.hash, left=0)
    assert "marked this already" in site.post(victim, f"/t/{torrent.hash.hex()}/mark", mark="bad")[1]


def test_form_that_is_held_back_does_not_outlast_its_members_removal(site):
    (alder,) = site.members("alder")
    body = urlencode({"token": site.token(alder)}).encode()
    with closing(HTTPConnection("127.0.0.1", site.port)) as held:
        held.request("POST", "/reset", headers=FORM | site.session(alder) | {"Content-Length": len(body)})
        # By the time of this answer, the tracker has taken up the other request.
        site.fetch("/style.css")
        site.state.members.remove(alder.id)
        held.send(body)
        assert held.getresponse().status == 400
    assert not site.state.members.find("id", alder.id)


def test_two_commands_may_both_find_the_database_in_need_of_migrating(tmp_path, monkeypatch):
    Database(file := tmp_path / "tracker.db", MIGRATIONS).close()
    monkeypatch.setattr(database, "_prepare", lambda *_: 1)
    with closing(Database(file, MIGRATIONS)) as second:
        assert second.sql.execute("PRAGMA user_version").fetchone() == (len(MIGRATIONS),)


def test_member_removed_by_mistake_gets_its_record_and_torrent_back_even_after_being_added_anew(site, fake):
    torrent, faker, *_ = fake
    assert "provided 1 torrent" in site.operator("remove-member", "faker", as_json=False)
    for line in (["add-member"], ["remove-member"], ["add-member", "--reinstate"]):
        answer = site.operator(*line, "faker")
    assert site.operator("announce-url", "faker") == answer and site.state.members.named("faker").id == faker.id
    site.operator("set-provider", torrent.hash.hex(), "faker")
    assert site.state.torrents.get(torrent.hash).provider == faker.id
