"""Checks on what members and operators type: text, and the start of a hash."""

import re

from config.errors import UsageError

_HEX = re.compile("[0-9a-fA-F]{1,64}")


def checked_text(text: str, noun: str, limit: int) -> str:
    """Trimmed, with plain line ends, and fit to store even if a terminal sent bytes that are not UTF-8."""
    text = text.replace("\r\n", "\n").strip().encode(errors="replace").decode()
    if len(text) > limit:
        raise UsageError(f"{noun} is at most {limit:,} characters long, and this has {len(text):,}.")
    return text


def is_hash(text: str) -> bool:
    """Whether it is too long to be a word or a number by chance."""
    return len(text) >= 8 and bool(_HEX.fullmatch(text))


def hex_bounds(prefix: str, size: int) -> tuple[bytes, bytes]:
    """The least and the greatest hash of `size` bytes that start so. A longer one, as of version 2, is cut to fit."""
    if not _HEX.fullmatch(prefix):
        raise UsageError(f"{prefix[:64]!r} is not a hash. Give its hexadecimal digits, or the first few.")
    least, greatest = (bytes.fromhex(prefix.ljust(64, fill))[:size] for fill in "0f")
    return least, greatest
