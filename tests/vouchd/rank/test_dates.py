import math
from datetime import UTC, datetime, timedelta, timezone
from email.utils import format_datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vouchd.rank import dates

# 2024-03-01 00:00 UTC: 54 years with 13 leap days, then January and February.
MARCH = (54 * 365 + 13 + 31 + 29) * 86400
EVENING = MARCH + 18 * 3600 + 30 * 60

DAYS = """2024/03/01|2024/3/1|2024.03.01|2024-3-1|20240301|2024年3月1日|2024-Mar-01|2024 March 1|1 Mar 2024
01-MAR-2024|01Mar2024|1. Mar. 2024|1st March 2024|1st of March, 2024|Mar 1, 2024|March 1st 2024
Friday, March 1, 2024|2024/03/01 UTC"""
EVENINGS = """2024/03/01 18:30|2024/03/01T18:30:00Z|2024/03/01 19:30:00 +01:00|2024-03-01 18:30:00 UTC
2024-03-01 6:30 PM
2024-03-01 19:30 CET|2024-03-01 19:30:00 +0100 CET|20240301183000|20240301T183000Z|1 Mar 2024 6:30pm|1 Mar 2024, 18:30
March 1, 2024 at 1:30 p.m. EST|Fri, 01 Mar 2024 18:30:00 GMT|Fri Mar  1 18:30:00 2024|Fri Mar 1 10:30:00 PST 2024
Fri Mar 01 18:30:00 +0000 2024|01/Mar/2024:13:30:00 -0500|2 Mar 2024 00:00 UTC+5:30|2 Mar 2024 12:30 AM +06
Fri Mar 01 2024 19:30:00 GMT+0100 (Central European Standard Time)"""
FAULTS = """30 Feb 2024|2024/13/01|1-Mar-24|24/03/01|Mar 2024|2024|1 Mars 2024|1 Mar 2024 25:00
1 Mar 2024 13:00 pm|18:30
1 Mar 2024 18:30 IST|1 Mar 2024 18:30 +99:00|1 Mar 2024 18:30:99|1 Mar 2024 or so|1 Mar 2024 18|1 Mar 0000|1700000000"""


def cases(text):
    return text.replace("\n", "|").split("|")


@pytest.mark.parametrize(
    ("text", "expected"), [*((day, MARCH) for day in cases(DAYS)), *((time, EVENING) for time in cases(EVENINGS))]
)
def test_spelling_gives_its_moment(text, expected):
    assert dates.seconds(text, day_first=True) == dates.seconds(text, day_first=False) == expected


@pytest.mark.parametrize("text", cases(FAULTS))
def test_what_is_no_date_or_several_is_not_read(text):
    assert math.isnan(dates.seconds(text, day_first=True))


@given(st.datetimes(datetime(1900, 1, 1), datetime(2100, 1, 1)), st.integers(-720, 840))
def test_what_the_standard_library_writes_comes_back(naive, minutes):
    moment = naive.replace(tzinfo=timezone(timedelta(minutes=minutes)))
    whole = moment.replace(microsecond=0)
    assert dates.seconds(format_datetime(whole), day_first=True) == whole.timestamp()
    assert dates.seconds(whole.astimezone(UTC).ctime(), day_first=True) == whole.timestamp()
    assert dates.seconds(f"{moment:%m/%d/%Y %H:%M:%S.%f%z}", day_first=False) == pytest.approx(
        moment.timestamp(), rel=0, abs=1e-6
    )


def scored(rank, earlier, later, *flags):
    ratings = f'from,to,value,date\na,b,1,"{earlier}"\na,c,-1,"{later}"\n'
    return rank("lt", "--model", "combined", "--pre-trusted", "a", "--prior", 0, "--half-life", 1, *flags, lt=ratings)


@pytest.mark.parametrize(
    ("earlier", "later", "flags"),
    [
        ("2024/02/28", "1 Mar 2024", []),
        ("Feb 28, 2024", "2024-03-01 00:00:00.000", []),
        ("20240228", "20240301", []),
        ("28/02/2024", "01/03/2024", []),
        ("2/28/2024", "3/1/2024", []),
        ("01.03.2024", "03.03.2024", ["--date-order", "dmy"]),
        ("03/01/2024", "03/03/2024", ["--date-order", "mdy"]),
        ("Feb 28, 2024", f"{MARCH}.0", []),
    ],
)
def test_vote_from_two_days_earlier_weighs_a_quarter(rank, earlier, later, flags):
    assert scored(rank, earlier, later, *flags).scores["b"] == pytest.approx(0.25 / 1.25)


@pytest.mark.parametrize(
    ("earlier", "later", "message"),
    [
        ("01/02/2024", "2024-03-01", "Give --date-order dmy or --date-order mdy"),
        ("01.02.2024 10:00", "03.03.2024", "Give --date-order dmy or --date-order mdy"),
        ("13/02/2024", "02/14/2024", "line 3: '02/14/2024' has the month first, and '13/02/2024' the day"),
        ("1-Mar-24", "2024-03-01", "with the year in full"),
    ],
)
def test_dates_that_could_be_two_are_refused_with_advice(rank, earlier, later, message):
    run = scored(rank, earlier, later)
    assert (run.status, run.out) == (2, "")
    assert message in run.err


@pytest.mark.parametrize(
    ("earlier", "later", "lookalike"), [(2023, 2024, "years"), (26_800, 70_000, "a spreadsheet's counts of days")]
)
def test_numbers_are_seconds_whatever_else_they_look_like(rank, earlier, later, lookalike):
    run, weight = scored(rank, earlier, later), 0.5 ** ((later - earlier) / 86400)
    assert run.scores["b"] == pytest.approx(weight / (1 + weight))
    assert f"If they are {lookalike}" in run.err


@pytest.mark.parametrize(("date", "order", "first"), [("03/14/2024", "dmy", "month"), ("14/03/2024", "mdy", "day")])
def test_date_against_the_given_order_says_so(rank, date, order, first):
    run = scored(rank, "01/02/2024", date, "--date-order", order)
    assert (run.status, run.out) == (2, "")
    assert f"line 3: '{date}' has the {first} first, against --date-order {order}" in run.err


@pytest.mark.parametrize("later", ["2024-03-01", MARCH])
@pytest.mark.parametrize("stray", ["2024", "45352", "202403", "0"])
def test_small_number_among_real_times_is_pointed_out(rank, stray, later):
    assert f"line 2: '{stray}' is read as Unix seconds" in scored(rank, stray, later).err
    assert "1974" not in scored(rank, "1971-01-01", later).err


@pytest.mark.parametrize(("stray", "later"), [("20240301", MARCH), ("2020", "1980-01-01")])
def test_date_that_is_taken_for_seconds_is_pointed_out(rank, stray, later):
    assert f"line 2: '{stray}' is read as Unix seconds" in scored(rank, stray, later).err
