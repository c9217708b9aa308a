"""Shares for a layer, between real daemons and with a real tracker."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from config.errors import Damaged, UsageError, VouchdError
from peer.community import messages as m
from peer.recovery import backup, damage
from protocol.transfer import AskChunk, AskHashes, Data
from protocol.visit import GONE, AskFiles, AskListing
from testbed.cluster import wait_for
from tests.fuzz.stranger import Stranger
from tests.peer.scenes import (
    browse,
    content,
    files_in,
    has_neighbours,
    indexed,
    neighbours,
    offer_all,
    search,
    start_all,
    warned,
    why,
)
from tests.peer.sharing.test_browsing import Prying
from tests.tracker.site import Site
from tests.tracker.test_peers import Petitioner

MAPS = {"coast.png": b"coast", "Deep/trench.tif": content(1.5)}
QUICK = {"community.refresh": 0.2, "community.timeout": 30}


def enrol(site, daemon, good_marks=0):
    (member,) = site.members(daemon.name)
    daemon.client.post("join_community", url=site.state.announce_url(member))
    praise(site, daemon, good_marks)
    return member


def praise(site, daemon, times):
    """Two good marks lift a newcomer into layer 2, from which it reaches layer 3."""
    for number in range(times):
        marker = Petitioner(site, *site.members(f"fan {number} of {daemon.name}"))
        assert not marker.ask(m.MarkSource(bytes.fromhex(daemon.id), bytes(32), True)).refusal


def seen(daemon, host):
    return [entry["name"] for entry in browse(daemon, host)["entries"]]


def terms(daemon):
    return {one["name"]: (one["audience"], one["layer"]) for one in daemon.client.get("shares")["shares"]}


@pytest.mark.parametrize(
    ("ends", "middle"),
    [({}, {}), ({"trust.model": "community", "network.role": "leaf"}, {"network.role": "hub"})],
    ids=["plain peers", "leaves under the community model"],
)
def test_member_that_the_host_never_met_fetches_it_and_nobody_else_learns_of_it(site, cluster, tmp_path, ends, middle):
    in_line = {"network.discover": False, "community.timeout": 30}
    host, member = (cluster.add(name, in_line | ends) for name in ("host", "member"))
    outsider = cluster.add("outsider", in_line | middle)
    outsider.conduct = Prying
    host.start(outsider.start())
    member.start(outsider)
    has_neighbours(outsider, 2)
    enrol(site, host)
    enrol(site, member, good_marks=2)
    offer_all(host, MAPS, tmp_path / "Maps", layer=3)
    offer_all(host, {"summit.png": b"summit"}, tmp_path / "Maps/Top", layer=4)
    listed = browse(host, host, "Maps")
    ids = [one["hash"] for one in (listed["folder"], *listed["entries"])]
    wait_for(lambda: search(member, "png"), "a hub to have the host's table")

    assert files_in(member.client.post("get", what=ids[0], heed=True)["path"]) == MAPS
    assert [(one["name"], one["layer"]) for one in browse(member, host)["entries"]] == [("Maps", 3)]
    assert member.client.post("get", what=ids[2], heed=True)["state"] == "finished"
    member.client.post("rate", hash=[ids[0], ids[2]], rating="good")
    indexed(member)
    assert member.status()["shared_files"] == 0
    assert [(one["name"], one["warning"]) for one in search(member, "png")] == [("coast.png", "")]
    assert not any(secret[:8] in (outsider.shared / ".heard").read_text() for secret in ids)
    answer = outsider.client.post("search", words="maps")
    assert not (answer["results"] or answer["folders"] or answer["more"] or seen(outsider, host))


async def test_stranger_gets_no_bytes_by_id_or_through_a_share_around_or_inside_it(site, cluster):
    host, outsider = start_all(cluster.add("host", QUICK), cluster.add("outsider"))
    enrol(site, host)
    offer_all(host, MAPS, maps := host.shared / "Maps")
    offer_all(host, {}, maps / "Deep")
    listed = browse(host, host, "Maps")
    folder, inner, small = (bytes.fromhex(one["hash"]) for one in (listed["folder"], *listed["entries"]))
    large = bytes.fromhex(browse(host, host, "Deep")["entries"][0]["hash"])
    host.client.post("rate", hash=small.hex(), rating="good")
    assert search(outsider, "coast") and why(outsider, small.hex())["voters"]

    offer_all(host, {}, maps, layer=1)
    assert not (search(outsider, "trench") or seen(outsider, host) or why(outsider, small.hex())["voters"])
    with pytest.raises(UsageError, match="which is in layer 1"):
        host.client.post("share", folder=str(maps / "Deep"), no_layer=True)
    await (stranger := Stranger(host)).connect()
    with closing(stranger.link) as link:
        for request in (AskChunk(large, 0), AskHashes(large, 0), AskListing(folder, 0), AskListing(inner, 0)):
            assert await link.request(request, Data) == Data("gone")
        assert (await link.request(AskFiles(small), Data)).data == GONE
        offer_all(host, {"postcard.png": MAPS["coast.png"]})
        assert (await link.request(AskChunk(small, 0), Data)).data == MAPS["coast.png"], "an open copy is open"
    assert [one["name"] for one in browse(outsider, host, "shared")["entries"]] == ["postcard.png"]


def test_access_follows_the_score_the_vouch_and_the_membership(site, cluster, tmp_path):
    host, member = start_all(cluster.add("host", QUICK), cluster.add("member", QUICK))
    enrol(site, host)
    account = enrol(site, member)
    for name, layer, audience in (("Low", 2, "all"), ("High", 3, "all"), ("Inner", 3, "vouched")):
        offer_all(host, {f"{name} chart.txt": name.encode()}, tmp_path / name, layer=layer, audience=audience)
    host.client.post("vouch", peer=member.id)
    assert (seen(member, host), len(search(member, "chart"))) == (["Low"], 1)
    praise(site, member, 2)
    wait_for(lambda: len(search(member, "chart")) == 3, "the rise to count")
    host.client.post("vouch", peer=member.id, undo=True)
    assert seen(member, host) == ["High", "Low"]
    site.state.members.remove(account.id)
    wait_for(lambda: not seen(member, host), "the removal to count")


def test_while_the_tracker_is_down_a_known_member_keeps_access_and_an_unknown_one_gets_none(site, cluster):
    host, known, unknown = start_all(*(cluster.add(name, QUICK) for name in ("host", "known", "unknown")))
    for daemon in (host, known, unknown):
        enrol(site, daemon)
    offer_all(host, MAPS, layer=2)
    assert search(known, "coast")
    site.stop()
    assert not seen(unknown, host) and warned(host, "confirmed in the last 10 minutes")
    assert "Layered shares may be missing" in unknown.client.post("search", words="coast")["notice"]
    assert known.client.post("get", what="trench")["state"] == "finished"
    assert "cannot be reached" in host.client.post("share", folder=str(host.shared), layer=1)["warning"]
    site.start()
    wait_for(lambda: search(unknown, "coast"), "the tracker to be heard again")
    assert not warned(host, "layered")


@pytest.mark.parametrize("audience", ["all", "vouched"])
async def test_fetching_from_a_share_without_a_layer_does_not_wait_for_the_tracker(site, cluster, tmp_path, audience):
    host = cluster.add("host", {"community.timeout": 600}).start()
    enrol(site, host)
    offer_all(host, MAPS, tmp_path / "Maps", layer=2)
    offer_all(host, {"note.txt": b"note"}, tmp_path / "Notes", audience=audience)
    listed = browse(host, host, "Notes")
    folder, file = (bytes.fromhex(one["hash"]) for one in (listed["folder"], *listed["entries"]))
    await (guest := Stranger(host)).connect()
    host.client.post("vouch", peer=neighbours(host).pop())
    os.kill(site.process.pid, signal.SIGSTOP)
    try:
        with closing(guest.link) as link:
            for request in (AskChunk(file, 0), AskHashes(file, 0), AskFiles(file), AskListing(folder, 0)):
                assert (await link.request(request, Data)).status == "ok"
    finally:
        os.kill(site.process.pid, signal.SIGCONT)


def test_layer_is_set_kept_changed_and_lifted_at_the_command_line(site, cluster, tmp_path):
    def vouchd(*arguments, status=0):
        command = [sys.executable, "-m", "vouchd", "--home", host.home.folder, *arguments]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return " ".join((done.stdout + done.stderr).split())

    host = cluster.add("host").start()
    (maps := tmp_path / "Maps").mkdir()
    with pytest.raises(VouchdError, match="community join"):
        host.client.post("share", folder=str(maps), layer=2)
    enrol(site, host)
    for wrong in ({"layer": 0}, {"layer": 7}, {"layer": 2, "no_layer": True}):
        with pytest.raises(UsageError, match="layer"):
            host.client.post("share", folder=str(maps), **wrong)
    assert terms(host) == {"shared": ("all", None)}
    assert "who reach layer 5" in vouchd("share", maps, "--layer", "5")
    assert host.client.post("share", folder=str(maps), audience="all")["layer"] == 5
    offer_all(host, MAPS, maps, layer=3)
    assert "the members who reach layer 3" in vouchd("shares")
    assert [len(browse(host, host, seen_by="all", layer=layer)["entries"]) for layer in (2, 3)] == [0, 1]
    assert json.loads(vouchd("--json", "share", maps, "--no-layer"))["layer"] is None


@pytest.mark.parametrize("way", ["restore", "salvage"])
def test_neither_a_restore_nor_a_damaged_database_reopens_it(site, cluster, tmp_path, way):
    host = cluster.add("host").start()
    host.client.post("backup", file=str(tmp_path / "backup"))
    enrol(site, host)
    offer_all(host, {}, layer=2)
    offer_all(host, MAPS, host.shared / "Maps", layer=5, audience="vouched")
    host.stop()
    if way == "restore":
        backup.restore(host.home, tmp_path / "backup", force=True)
    else:
        damage.set_aside(host.home, Damaged(host.home.database, "so it is taken to be"))
    assert terms(host.start()) == {"shared": ("all", 2), "Maps": ("vouched", 5)}
    assert warned(host, "nobody sees its layered shares") == (way == "restore")


def spoil(home, book):
    with closing(sqlite3.connect(home.database)) as sql, sql:
        assert sql.execute("UPDATE entries SET value = x'c1' WHERE book = ?", (book,)).rowcount


def test_flag_of_a_start_does_not_reopen_a_share_whose_terms_were_lost(site, cluster):
    host = cluster.add("host").start()
    enrol(site, host)
    offer_all(host, MAPS, layer=2)
    host.stop()
    spoil(host.home, "share_terms")
    damage.set_aside(host.home, Damaged(host.home.database, "so it is taken to be"))
    assert not terms(host.start()) and warned(host, "--share")
    offer_all(host, {}, layer=3)
    host.stop()
    assert terms(host.start()) == {"shared": ("all", 3)}


def test_restore_keeps_the_layer_though_other_entries_cannot_be_read(site, cluster, tmp_path):
    host, source = start_all(cluster.add("host"), cluster.add("source"))
    host.client.post("backup", file=str(tmp_path / "backup"))
    enrol(site, host)
    offer_all(source, {"note.txt": b"note"})
    host.client.post("get", what="note")
    offer_all(host, MAPS, layer=2)
    host.stop()
    spoil(host.home, "copies")
    backup.restore(host.home, tmp_path / "backup", force=True)
    assert terms(host.start()) == {"shared": ("all", 2)}


def test_restore_does_not_open_it_to_a_community_that_the_host_has_left(site, cluster, tmp_path):
    host, former = start_all(cluster.add("host", QUICK), cluster.add("former"))
    enrol(site, host)
    enrol(site, former)
    host.client.post("backup", file=str(tmp_path / "backup"))
    other = Site(tmp_path / "other tracker").start()
    try:
        enrol(other, host)
        offer_all(host, MAPS, layer=2)
    finally:
        other.stop()
    host.stop()
    backup.restore(host.home, tmp_path / "backup", force=True)
    indexed(host.start())
    has_neighbours(former, 1)
    assert not seen(former, host) and warned(host, "nobody sees its layered shares")


def test_member_does_not_share_onward_what_it_fetched_after_the_backup_that_it_restores(site, cluster, tmp_path):
    host, member = start_all(cluster.add("host", QUICK), cluster.add("member", QUICK))
    enrol(site, host)
    enrol(site, member)
    offer_all(host, MAPS, layer=2)
    member.client.post("backup", file=str(tmp_path / "backup"))
    file = member.client.post("get", what="coast")["hash"]
    member.stop()
    backup.restore(member.home, tmp_path / "backup", force=True)
    member.start().client.post("rate", hash=file, rating="good")
    indexed(member)
    assert member.status()["shared_files"] == 0
