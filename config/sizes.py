"""Numbers of bytes as people write them."""

import re

from config.errors import UsageError

ADVICE = "Write one such as 500000, 500k or 2MiB"


def parse_size(text: str) -> int:
    if not (match := re.fullmatch(r"(\d{1,15}(?:\.\d+)?) *(?:([kmgt])(i?))?b?(?:/s)?", text.strip().lower())):
        raise UsageError(f"{text!r} is not a number of bytes. {ADVICE}.")
    unit: int = (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " ")
    return round(float(match[1]) * unit)
