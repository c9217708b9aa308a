"""Lengths of time as people write them."""

import re

from config.errors import UsageError

_UNITS = {"s": "sec(ond)?s?", "m": "min(ute)?s?", "h": "h(ou)?rs?", "d": "days?", "w": "weeks?"}
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 7 * 86400}


def parse_span(text: str) -> float:
    """In seconds. A bare number is refused, since one user would mean seconds by it and another days."""
    for unit, word in _UNITS.items():
        if match := re.fullmatch(rf"(\d{{1,9}}(?:\.\d+)?) *(?:{unit}|{word})", text.strip().lower()):
            return float(match[1]) * _SECONDS[unit]
    raise UsageError(f"{text!r} is not a length of time. Write one such as 30m, 12h or 7d.")
