import pytest

from config.errors import VouchdError
from reputation.experience import DAY
from tests.tracker.site import MIB
from tracker.activity import Activity


def test_upload_is_credited_only_as_far_as_others_report_downloading(site):
    (boaster, leecher), film = site.members("boaster", "leecher"), site.torrent()
    site.announce(boaster, film, event="started", uploaded=10**30, downloaded=100 * MIB)
    site.scrape(boaster, film)
    assert site.account(boaster).uploaded == 0
    site.exchange(boaster, leecher, film, downloaded=30 * MIB)
    assert site.account(boaster).uploaded == 30 * MIB
    site.exchange(boaster, leecher, film, downloaded=10**15)
    assert site.account(boaster).uploaded == 100 * MIB


def test_time_counts_once_however_many_torrents_and_not_across_an_absence(site):
    (alder,), activity = site.members("alder"), Activity(site.state.database, longest_gap=1800)
    for now in (0, 0, 900, 900, 1800, 90_000, 91_800):
        activity.seen(alder.id, now)
    activity.flush()
    assert site.account(alder).hours == 1


def test_posts_earn_only_so_much_in_a_day(site):
    (alder,) = site.members("alder")
    torrent = site.state.torrents.open(alder, site.torrent())
    for now in [*range(9), DAY + 10]:
        site.state.actions.post(alder, torrent, "hello", now)
    assert (site.account(alder).posts, len(site.state.actions.thread(torrent))) == (6, 10)


def test_passing_credit_round_earns_nothing_and_overdrawing_is_refused(site):
    ring, actions = site.members("alder", "birch", "cedar"), site.state.actions
    site.exchange(ring[0], ring[1], site.torrent())
    for giver, taker in zip(ring, [*ring[1:], ring[0]], strict=True):
        actions.donate(giver, taker.name, 100 * MIB, 0)
    assert [site.account(member).donated for member in ring] == [0, 0, 0]
    for name, amount in (("birch", 100 * MIB + 1), ("birch", -1), ("alder", 1), ("nobody", 1)):
        with pytest.raises(VouchdError):
            actions.donate(ring[0], name, amount, 0)
    assert site.account(ring[0]).credit == 100 * MIB


def test_one_member_gives_another_one_bad_mark_a_day(site):
    victim, bully = site.members("victim", "bully")
    torrents = [site.state.torrents.open(bully, site.torrent(name, provider=victim)) for name in "ab"]
    for torrent in torrents:
        site.exchange(victim, bully, torrent.hash)
    site.state.actions.mark_torrent(bully, torrents[0], False, 0)
    with pytest.raises(VouchdError, match="today"):
        site.state.actions.mark_torrent(bully, torrents[1], False, DAY - 1)
    site.state.actions.mark_torrent(bully, torrents[1], False, DAY + 1)
    assert site.account(victim).steps == -2


def test_mark_needs_a_download_counts_once_and_survives_recomputing(site):
    (seeder, leecher, bystander), film = site.members("seeder", "leecher", "bystander"), site.torrent()
    site.exchange(seeder, leecher, film)
    torrent, actions = site.state.torrents.open(leecher, film), site.state.actions
    actions.mark_torrent(leecher, torrent, True, 0)
    for marker, objection in ((leecher, "already"), (seeder, "yourself"), (bystander, "completed")):
        with pytest.raises(VouchdError, match=objection):
            actions.mark_torrent(marker, torrent, False, 0)
    for _ in range(3):
        (account,) = (one for one in site.state.members.rescore() if one.id == seeder.id)
        assert account.score == pytest.approx(9, abs=0.1)
