import random
import socket
from urllib.parse import quote_from_bytes, quote_plus

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from testbed.cluster import wait_for
from tests.tracker.site import MIB, endpoint, made_by_libtorrent
from tracker.announce import Announce
from tracker.metainfo import Metainfo


@pytest.mark.parametrize("version", ["v1_only", "hybrid", "v2_only"])
def test_two_libtorrent_clients_exchange_a_file_and_the_seeder_is_credited_once(site, tmp_path, version):
    libtorrent = pytest.importorskip("libtorrent", reason="libtorrent has no wheel for this Python")
    seeder, leecher = site.members("seeder", "leecher")
    for member in (seeder, leecher):
        (tmp_path / member.name).mkdir()
    (tmp_path / "seeder" / "film.bin").write_bytes(content := random.Random(1).randbytes(2 * MIB))
    metainfo = Metainfo.parse(made_by_libtorrent(tmp_path / "seeder" / "film.bin", version))
    site.state.torrents.add(metainfo, 1, None)

    def join(member):
        quiet = dict.fromkeys(("enable_dht", "enable_lsd", "enable_upnp", "enable_natpmp"), False)
        session = libtorrent.session(quiet | {"listen_interfaces": "127.0.0.1:0", "dht_bootstrap_nodes": ""})
        torrent = libtorrent.load_torrent_buffer(site.file(member, metainfo.hash))
        torrent.save_path = str(tmp_path / member.name)
        return session, session.add_torrent(torrent)

    def counts():
        return site.scrape(seeder, metainfo.hash)[b"files"][metainfo.hash]

    seeding_session, seeding = join(seeder)
    wait_for(lambda: counts()[b"complete"], "the seeder's announce")
    leeching_session, leeching = join(leecher)
    wait_for(lambda: counts()[b"downloaded"] and leeching.status().is_seeding, "the download")
    wait_for(lambda: seeding.status().total_payload_upload >= len(content), "the seeder's count")
    seeding_session.remove_torrent(seeding)
    wait_for(lambda: site.account(seeder).uploaded, "the seeder's last announce")
    leeching_session.remove_torrent(leeching)
    wait_for(lambda: (tmp_path / "leecher" / "film.bin").read_bytes() == content, "the file")

    assert "Refused" not in site.log()
    earned = site.account(seeder)
    assert earned.uploaded == len(content) and earned.hours > 0 and earned.score > 0
    site.state.actions.donate(seeder, "leecher", earned.uploaded, 0)
    assert site.account(seeder).score > earned.score


@given(st.binary(min_size=20, max_size=20), st.sampled_from([quote_from_bytes, quote_plus]))
@example(b"=\n\r %+_\xff=3D" + bytes(9), quote_plus)
def test_info_hash_is_raw_bytes(info_hash, quoted):
    said = Announce.parse(f"info_hash={quoted(info_hash)}&peer_id={'=' * 20}&port=1&left=0")
    assert (said.info_hash, said.peer_id) == (info_hash, b"=" * 20)


def test_peers_come_compact_or_spelled_out_and_leave_on_stopping(site):
    (alder, birch), film = site.members("alder", "birch"), site.torrent()
    site.announce(alder, film, left=0, ip="127.0.0.9", headers={"X-Forwarded-For": "127.0.0.8"})
    answer = site.announce(birch, film)
    assert answer == {b"interval": 900, b"complete": 1, b"incomplete": 1, b"peers": endpoint(alder), b"peers6": b""}
    spelled_out = {b"peer id": alder.passkey[:20].encode(), b"ip": b"127.0.0.1", b"port": 6881 + alder.id}
    assert site.announce(birch, film, compact=0)[b"peers"] == [spelled_out]
    site.announce(alder, film, left=0, event="stopped")
    assert site.scrape(birch, film, bytes(20)) == {
        b"files": {film: {b"complete": 0, b"incomplete": 1, b"downloaded": 0}}
    }


def test_failures_are_bencoded_reasons(site):
    (alder,), film = site.members("alder"), site.torrent()
    assert b"peers" in site.announce(alder, site.torrent("one up", layer=2))
    refusals = {
        b"Unknown passkey": site.announce(alder._replace(passkey="0" * 32), film),
        b"layer 3": site.announce(alder, site.torrent("two up", layer=3)),
        b"not on the tracker": site.announce(alder, bytes(20)),
        b"out of range": site.announce(alder, film[:19]),
        b"malformed": site.announce(alder, film, port="x"),
    }
    for reason, answer in refusals.items():
        assert reason in answer[b"failure reason"]


def test_reset_passkey_stops_the_old_one_and_neither_is_logged(site):
    (alder,), film = site.members("alder"), site.torrent()
    renewed = site.state.members.reset_passkey(alder)
    assert b"failure reason" in site.announce(alder, film)
    assert b"peers" in site.announce(renewed, film)
    with socket.create_connection(("127.0.0.1", site.port)) as raw:
        raw.sendall(f"GET /announce/{alder.passkey}?x=\x01 y HTTP/9\r\n\r\n".encode())
        assert b" 400 " in raw.recv(100)


def test_member_below_the_threshold_is_left_out_and_one_below_the_floor_removed(site):
    (cheat, *markers), actions = site.members(*map(str, range(12))), site.state.actions
    film = site.torrent(provider=cheat)
    for number, marker in enumerate(markers):
        site.exchange(cheat, marker, film)
        actions.mark_torrent(marker, site.state.torrents.open(marker, film), False, 0)
        if number == 0:
            wait_for(lambda: not site.announce(markers[0], film)[b"peers"], "the cheat to be left out")
    assert b"Unknown passkey" in site.announce(cheat, film)[b"failure reason"]
    assert site.account(*site.members(cheat.name)).score == 0


def test_download_that_completes_after_a_restart_counts(site):
    (alder,), film = site.members("alder"), site.torrent()
    site.announce(alder, film, left=0, downloaded=100 * MIB, event="completed")
    assert site.scrape(alder, film)[b"files"][film][b"downloaded"] == 1


def test_refusals_are_logged_once_each_with_who_and_why_and_strangers_cannot_crowd_out_members(site):
    (alder,), high = site.members("alder"), site.torrent(layer=3)
    site.passkeys.append(mistyped := alder.passkey[:-1])
    for number in range(50):
        site.announce(alder._replace(passkey=mistyped), number.to_bytes(20))
    assert b"Unknown passkey" in site.fetch("/announce")[1]
    for _ in range(3):
        site.announce(alder, high)
    site.stop()
    refusals = [line for line in site.log().splitlines() if "Refused" in line]
    assert len(refusals) == 21 and f"of 127.0.0.1 for {'0' * 40}: Unknown passkey" in refusals[0]
    assert f"alder at 127.0.0.1 for {high.hex()}: This torrent is in layer 3" in refusals[-1]
    assert "Left out 33 more lines" in site.log()


def test_hidden_member_is_warned_in_its_client_and_counted_nowhere_until_it_recovers(site):
    (cheat, marker), actions = site.members("cheat", "marker"), site.state.actions
    film = site.torrent(provider=cheat)
    site.exchange(cheat, marker, film)
    assert b"warning message" not in site.announce(cheat, film, left=0)
    actions.mark_torrent(marker, site.state.torrents.open(marker, film), False, 0)
    assert b"Your score is below 0" in site.announce(cheat, film, left=0)[b"warning message"]
    assert "Seeders: 1." in site.page(marker, f"/t/{film.hex()}")
    assert "not told of your client" in site.page(cheat, "/")
    answer = site.announce(marker, film)
    assert (answer[b"complete"], answer[b"peers"], site.counts(marker, film)) == (0, b"", (0, 1))
    site.state.moderation.undo_marks("marker")
    wait_for(lambda: site.announce(marker, film)[b"peers"] == endpoint(cheat), "the member to be listed again")
