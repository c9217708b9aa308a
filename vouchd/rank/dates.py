"""Reads a date, with any time of day and zone, in the ways that people and programs write it, whatever the locale."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {spelling: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for spelling in (name, name[:3])} | {
    "sept": 9
}
# Hours east of Greenwich. CST, IST, BST and their like are left out, since each stands for several zones.
_ZONES = {
    zone: hours
    for hours, zones in {
        -8: "pst",
        -7: "pdt mst",
        -6: "mdt",
        -5: "est",
        -4: "edt",
        0: "z ut utc gmt wet",
        1: "cet west",
        2: "cest eet",
        3: "eest",
        9: "jst",
        10: "aest",
        11: "aedt",
    }.items()
    for zone in zones.split()
}
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:t?(\d\d)(\d\d)(\d\d))?(?![\d.])")
_WEEKDAY = re.compile(r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[.,]* *")
_CLOCK = re.compile(
    r"""(?:^|(?<=\d)t|(?<=\d{4}):|,?\ (?:at\ )?)
    (?P<hour>\d\d?) (?=:\d\d|\ ?[ap]\.?m) (?::(?P<minute>\d\d) (?::(?P<second>\d\d(?:[.,]\d+)?))?)?
    (?:\ ?(?P<half>[ap])\.?m\b\.?)?
    (?:\ ?(?:gmt|utc)?(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))? (?:\ \([^)]*\)|\ [a-z]{3,5}$)?
      |\ ?(?P<zone>[a-z]{1,4})\b)?
    (?=$|,?\ )""",
    re.VERBOSE,
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})")


def seconds(text: str, *, day_first: bool) -> float:
    """Unix seconds, or NaN for what is no date. `day_first` only matters to one like 01/02/2024."""
    if _ISO.match(text):
        with suppress(ValueError):
            moment = datetime.fromisoformat(text.removesuffix(" UTC"))
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    try:
        return _moment(" ".join(text.lower().split()), day_first).timestamp()
    except (ValueError, KeyError, OverflowError):
        return math.nan


def is_date(text: str) -> bool:
    return any(not math.isnan(seconds(text, day_first=order)) for order in (True, False))


def has_year_last(text: str) -> bool:
    """Whether it is written like 01/02/2024, so that the order of day and month may matter."""
    return bool(_YEAR_LAST.search(text))


def _moment(text: str, day_first: bool) -> datetime:
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    if compact := _COMPACT.match(text):
        text = compact.expand(r"\1-\2-\3 \4:\5:\6" if compact[4] else r"\1-\2-\3") + text[compact.end() :]
    if not (clock := _CLOCK.search(text)):
        return datetime(*_day(re.sub(" ?(utc|gmt|z)$", "", text), day_first), tzinfo=UTC)
    # The year may follow the time, as it does in the output of `date`.
    day = _day(f"{text[: clock.start()]}{text[clock.end() :]}".strip(" ,"), day_first)
    hour, second = int(clock["hour"]), float((clock["second"] or "0").replace(",", "."))
    if second >= 61 or (clock["half"] and not 1 <= hour <= 12):
        raise ValueError(text)
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    return datetime(*day, hour, int(clock["minute"] or 0), tzinfo=_zone(clock)) + timedelta(seconds=second)


def _zone(clock: re.Match[str]) -> timezone:
    if not clock["sign"]:
        return timezone(timedelta(hours=_ZONES[clock["zone"] or "utc"]))
    offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
    return timezone(-offset if clock["sign"] == "-" else offset)


def _day(text: str, day_first: bool) -> tuple[int, int, int]:
    """Year, month and day. The year must have four digits, or 01-Mar-24 could be in 2001."""
    if numeric := _YEAR_LAST.fullmatch(text):
        one, other, year = int(numeric[1]), int(numeric[3]), int(numeric[4])
        return (year, other, one) if day_first else (year, one, other)
    bare = re.sub(r"(?<=\d)(st|nd|rd|th)\b( of\b)?|[-/.,年月日]", " ", text)
    parts = re.findall(r"\d+|[^\d ]+", bare)
    match "".join("m" if part in _MONTHS else {1: "n", 2: "n", 4: "y"}[len(part)] for part in parts):
        case "ynn" | "ymn":
            order = 0, 1, 2
        case "nmy":
            order = 2, 1, 0
        case "mny":
            order = 2, 0, 1
        case _:
            raise ValueError(text)
    year, month, day = (_MONTHS.get(parts[place]) or int(parts[place]) for place in order)
    return year, month, day
