import signal
import time

import pytest

from tests.tracker.site import MIB, endpoint, torrent_file
from tracker.metainfo import Metainfo
from tracker.presence import Presence
from tracker.swarms import Client, Swarm


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_restart_keeps_the_swarm_and_counts_each_byte_once(site, ending):
    (alder, birch, cedar), film = site.members("alder", "birch", "cedar"), site.torrent()
    site.exchange(alder, birch, film, uploaded=10 * MIB)
    site.announce(birch, film, left=0, downloaded=100 * MIB, event="stopped")
    site.scrape(alder, film)
    site.restart(ending)
    answer = site.announce(cedar, film)
    assert (answer[b"peers"], answer[b"complete"]) == (endpoint(alder), 1)
    site.announce(alder, film, left=0, uploaded=30 * MIB)
    site.scrape(alder, film)
    assert site.account(alder).uploaded == 30 * MIB


def test_client_that_left_while_the_tracker_was_down_is_forgotten(site):
    (alder,), film = site.members("alder"), site.torrent()
    site.announce(alder, film)
    site.stop()
    presence = Presence(site.state)
    presence.expire(time.time() + 1700)
    assert presence.swarm(film).leechers == 1
    presence.expire(time.time() + 1801)
    presence.refresh()
    assert Presence(site.state).swarm(film).leechers == 0


def test_client_restarted_on_the_same_port_is_listed_once(site):
    (alder, birch), film = site.members("alder", "birch"), site.torrent()
    for run in "abc":
        site.announce(alder, film, peer_id=run * 20, left=0, event="started")
    site.announce(alder, film, peer_id="b" * 20, left=0, event="stopped")
    answer = site.announce(birch, film)
    assert (answer[b"peers"], answer[b"complete"]) == (endpoint(alder), 1)
    site.announce(alder, film, peer_id="c" * 20, left=0, event="stopped")
    assert site.restart().counts(birch, film) == (0, 1)


def test_two_clients_behind_one_address_and_port_both_earn_and_no_other_member_is_displaced(site):
    (alder, birch), film = site.members("alder", "birch"), site.torrent()
    for uploaded in (0, 10 * MIB, 20 * MIB):
        for run in "ab":
            site.announce(alder, film, peer_id=run * 20, left=0, uploaded=uploaded)
    site.announce(birch, film, port=6881 + alder.id, event="started", downloaded=90 * MIB)
    assert site.counts(birch, film) == (1, 1)
    assert site.account(alder).uploaded == 40 * MIB


@pytest.mark.parametrize("running", [True, False])
@pytest.mark.parametrize("command", ["reset-passkey", "remove-member"])
def test_clients_of_an_ended_passkey_are_dropped_at_once(site, command, running):
    (alder, birch), film = site.members("alder", "birch"), site.torrent()
    site.announce(alder, film, left=0)
    if not running:
        site.stop()
    site.operator(command, "alder")
    if not running:
        site.start()
    answer = site.announce(birch, film)
    assert (answer[b"peers"], answer[b"complete"]) == (b"", 0)


def test_client_of_the_new_passkey_stays_through_a_restart(site):
    (alder, birch), film = site.members("alder", "birch"), site.torrent()
    site.announce(alder, film, left=0, port=1)
    site.announce(site.state.members.reset_passkey(alder), film, left=0)
    assert site.restart().announce(birch, film)[b"peers"] == endpoint(alder)


def test_seeder_that_came_before_its_torrent_is_told_to_retry_soon_and_listed_without_doing_so(site):
    (alder, birch), film = site.members("alder", "birch"), Metainfo.parse(torrent_file()).hash
    site.announce(birch, film, left=0, event="stopped")
    refusal = site.announce(alder, film, left=0, event="started")
    assert (refusal[b"interval"], refusal[b"retry in"]) == (30, 1) and b"not on the" in refusal[b"failure reason"]
    assert site.announce(birch, site.torrent())[b"peers"] == endpoint(alder)
    assert site.state.torrents.get(film).provider == alder.id


def test_early_announces_are_bounded_and_open_no_layer(site):
    (alder,), names = site.members("alder"), [str(number) for number in range(18)]
    for name in names:
        site.announce(alder, Metainfo.parse(torrent_file(name)).hash, left=0)
    hashes = [site.torrent(name, layer=3 if name == "17" else 1) for name in names]
    assert [site.counts(alder, info_hash)[0] for info_hash in hashes[:-1]] == [0, 0, *[1] * 15]
    site.state.torrents.set_layer(site.state.torrents.get(hashes[-1]), 1)
    assert site.counts(alder, hashes[-1]) == (0, 0)


def test_one_member_has_only_so_many_clients():
    swarm = Swarm()
    for number in range(1, 21):
        swarm.admit(client := Client(1, bytes([number]), 0, 0))
        swarm.update(client, bytes(4) + number.to_bytes(2), True, number)
    assert (swarm.seeders, swarm.leechers) == (8, 0)
    assert [client.seen_at for client in swarm.silent_since(15)] == [13, 14]
