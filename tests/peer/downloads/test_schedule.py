from config.settings import Settings
from peer.downloads.record import Download
from peer.downloads.schedule import Schedule
from protocol.query import Sighting

FRIEND, OTHER = b"f" * 20, b"o" * 20
DAY = 86400


def wanted(count, source=FRIEND):
    return [Download(Sighting(source + number.to_bytes(12), "track", 1, "", [source]), b"/") for number in range(count)]


def looks_in_a_day(schedule, waiting, *, absent):
    now, looks = 0, 0
    while now < DAY:
        while due := list(schedule.due(waiting, [], 0, now)):
            looks += len(due)
            for download in due:
                schedule.missed(download, "", now, absent=absent)
        now = schedule.wake_at(now)
    return looks


def test_thousand_files_of_an_absent_friend_flood_fewer_than_two_queries_an_hour():
    assert looks_in_a_day(Schedule(Settings()), wanted(1000), absent=True) < 48


def test_friend_that_has_withdrawn_its_whole_share_is_asked_once_for_each_file_and_then_seldom():
    assert 1000 <= looks_in_a_day(Schedule(Settings()), wanted(1000), absent=False) < 1100


def test_withdrawn_files_hold_up_none_that_their_source_still_has():
    schedule, (*gone, kept) = Schedule(Settings()), wanted(41)
    for download in gone:
        schedule.missed(download, "", 0, absent=False)
    assert list(schedule.due([*gone, kept], [], 0, 0)) == [kept]


def test_only_the_awaited_friend_ends_the_rest():
    schedule, waiting = Schedule(Settings()), wanted(1)
    schedule.missed(waiting[0], "away", 0, absent=True)
    for peer, due, why in ((OTHER, [], "away"), (FRIEND, waiting, "")):
        schedule.appeared(peer)
        assert (list(schedule.due(waiting, [], 0, 1)), schedule.hindrance(waiting[0])) == (due, why)


def test_long_queue_for_one_source_holds_up_no_other():
    many, one = wanted(20), wanted(1, OTHER)
    assert list(Schedule(Settings()).due([*many, *one], [], 0, 0)) == [*many[:3], *one]
