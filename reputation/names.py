"""When search words match a file's name.

This belongs to reputation because a decoy is a lie about a name: the same rule decides which files
answer a query and which ratings answer a poll.
"""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

# Thai, Lao, Myanmar, Khmer, kana and Han put no spaces between words, so each character is a word.
_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\U00020000-\U0003ffff"
_WORD = re.compile(f"[{_UNSPACED}]|[^ {_UNSPACED}]+")
_ASCII_WORD = re.compile("[a-z0-9]+")
# Letters with a stroke and ligatures, which Unicode does not take apart.
_PLAIN = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "'": "", "’": ""})


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """The words of `text`, without case, accents or punctuation."""
    if text.isascii():
        return tuple(_ASCII_WORD.findall(text.lower().replace("'", "")))
    folded = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold()).translate(_PLAIN)
    kept = (
        char if unicodedata.category(char)[0] in "LNM" else " " for char in folded if not unicodedata.combining(char)
    )
    return tuple(_WORD.findall("".join(kept)))


def abridged(name: str, limit: int) -> str:
    """As many whole words of `name` as fit in `limit` bytes."""
    text = " ".join(words(name)).encode()
    return (text if len(text) <= limit else text[: limit + 1].rpartition(b" ")[0]).decode()


def covers(name: str, claim: str) -> bool:
    """Whether `name` says all that `claim` does."""
    return set(words(claim)) <= set(words(name))


def is_prefix(word: str) -> bool:
    """Whether `word` also matches longer words. Numbers do not: episode 1 is not episode 10."""
    return not word[-1].isdigit()


def matches(query: Sequence[str], name: str) -> bool:
    present = words(name)
    return bool(query) and all(
        word in present or (is_prefix(word) and any(other.startswith(word) for other in present)) for word in query
    )


def unnumbered(name: str) -> str:
    """Without the ` (2)` that a download gets when its name is taken."""
    return re.sub(r" \(\d+\)(?=(\.[^.]*)?\Z)", "", name)
