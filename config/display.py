"""Values as text for people. Whatever a peer chose passes through `plain`."""

import time
import unicodedata
from datetime import date, timedelta
from typing import Any

_UNITS = ("B", "KiB", "MiB", "GiB", "TiB")


def plain(text: str) -> str:
    """Without control characters, such as escapes and right-to-left overrides, that would act on the terminal."""
    return "".join("?" if unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp") else char for char in text)


def who(peer: dict[str, Any]) -> str:
    """A nickname is only a label, so it never stands without the id."""
    return f"{(peer.get('id') or peer['peer'])[:8]} {plain(peer['name'])}".rstrip()


def clipped(text: str, width: int) -> str:
    """A cut shows, or one name could pass for another."""
    return text if len(text) <= width else f"{text[: width - 1]}…"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def size(amount: float) -> str:
    power = min(max(int(amount).bit_length() - 1, 0) // 10, len(_UNITS) - 1)
    return f"{amount / 1024**power:.{1 if power else 0}f} {_UNITS[power]}"


def speed_limit(limit: int) -> str:
    return f"at most {size(limit)}/s" if limit else "no limit"


def span(seconds: float) -> str:
    for length, unit in ((86400, "day"), (3600, "hour"), (60, "minute")):
        if seconds >= length:
            return count(int(seconds // length), unit)
    return count(int(seconds), "second")


def day(seconds: float | None) -> str:
    if seconds is None:
        return ""
    try:
        return time.strftime("%Y-%m-%d", time.localtime(seconds))
    except OSError:
        # Windows knows no local time before 1970.
        return (date(1970, 1, 1) + timedelta(seconds=seconds)).isoformat()


def ago(seconds: float) -> str:
    return f"{span(seconds)} ago"
