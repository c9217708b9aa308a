from collections import Counter

from config.settings import Settings
from peer.downloads.record import Download
from peer.downloads.schedule import Schedule
from protocol.query import Sighting

FRIEND, OTHER = b"f" * 20, b"o" * 20
DAY = 86400


def wanted(count, source=FRIEND):
    return [Download(Sighting(source + number.to_bytes(12), "track", 1, "", [source]), b"/") for number in range(count)]


def looked_for(schedule, waiting, seconds, *, absent):
    now = 0
    while now < seconds:
        while due := list(schedule.due(waiting, [], 0, now)):
            for download in due:
                schedule.missed(download, "", now, absent=absent)
                yield download
        now = schedule.wake_at(now)


def looks_in_a_day(schedule, waiting, *, absent):
    return len(list(looked_for(schedule, waiting, DAY, absent=absent)))


def test_thousand_files_of_an_absent_friend_flood_fewer_than_two_queries_an_hour():
    assert looks_in_a_day(Schedule(Settings()), wanted(1000), absent=True) < 48


def test_friend_that_has_withdrawn_its_whole_share_is_asked_once_for_each_file_and_then_seldom():
    assert 1000 <= looks_in_a_day(Schedule(Settings()), wanted(1000), absent=False) < 1100


def test_withdrawn_files_hold_up_none_that_their_source_still_has():
    schedule, (*gone, kept) = Schedule(Settings()), wanted(41)
    for download in gone:
        schedule.missed(download, "", 0, absent=False)
    assert list(schedule.due([*gone, kept], [], 0, 0)) == [kept]


def test_every_withdrawn_file_gets_its_turn_again():
    schedule, waiting = Schedule(Settings()), wanted(41)
    looks = Counter(download.sighting.file for download in looked_for(schedule, waiting, 7 * DAY, absent=False))
    assert len(looks) == 41 and min(looks.values()) > 1


def test_file_whose_sources_are_not_known_is_looked_for_when_anyone_arrives():
    schedule, download = Schedule(Settings()), Download(Sighting(bytes(32), "track", 0, ""), b"/")
    schedule.missed(download, "", 0, absent=True)
    schedule.appeared(OTHER)
    assert not schedule.is_resting(download, 1)


def test_only_the_awaited_friend_ends_the_rest():
    schedule, waiting = Schedule(Settings()), wanted(1)
    schedule.missed(waiting[0], "away", 0, absent=True)
    for peer, due, why in ((OTHER, [], "away"), (FRIEND, waiting, "")):
        schedule.appeared(peer)
        assert (list(schedule.due(waiting, [], 0, 1)), schedule.hindrance(waiting[0])) == (due, why)


def test_long_queue_for_one_source_holds_up_no_other():
    many, one = wanted(20), wanted(1, OTHER)
    assert list(Schedule(Settings()).due([*many, *one], [], 0, 0)) == [*many[:3], *one]
