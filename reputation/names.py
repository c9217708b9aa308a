"""When search words match a file's name.

This belongs to reputation because a decoy is a lie about a name: the same rule decides which files
answer a query and which ratings answer a poll.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import accumulate

LETTERS = 6
"""How much of a word a table of bits looks at."""
# Thai, Lao, Myanmar, Khmer, kana and Han put no spaces between words, so each character is a word.
_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\U00020000-\U0003ffff"
_WORD = re.compile(f"[{_UNSPACED}]|[^ {_UNSPACED}]+")
_ASCII_WORD = re.compile("[a-z0-9]+")
_SIGNED = re.compile(r"(?<![^\W_])([a-z0-9]+)(\+\+|[+#](?![^\W_]))")
_JOINED = re.compile(r"(?<![a-z])(?=([a-z]+)[-._&]([a-z]+|[0-9]+))")
_INITIALS = re.compile(r"(?<![a-z0-9])[a-z](?:[-._&][a-z]){2,}(?![a-z0-9])")
_NUMBERED = re.compile(r"[^0-9]*[0-9]+")
# Letters with a stroke and ligatures, which Unicode does not take apart.
_PLAIN = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "'": "", "’": ""})


def _folded(text: str) -> str:
    if text.isascii():
        return text.lower().replace("'", "")
    apart = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold()).translate(_PLAIN)
    return "".join(char for char in apart if not unicodedata.combining(char))


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """The words of `text`, without case, accents or punctuation."""
    if text.isascii():
        return tuple(_ASCII_WORD.findall(_folded(text)))
    kept = (char if unicodedata.category(char)[0] in "LNM" else " " for char in _folded(text))
    return tuple(_WORD.findall("".join(kept)))


@lru_cache(maxsize=4096)
def aliases(text: str) -> tuple[str, ...]:
    """Further words that find `text`, but only when typed in full: `acdc`, `rem`, `c++`, `s01`, `e02` and `1080`."""
    folded = _folded(text)
    found = [*map("".join, _JOINED.findall(folded)), *map("".join, _SIGNED.findall(folded))]
    found += [initials[::2] for initials in _INITIALS.findall(folded)]
    for word in words(text):
        pieces = _NUMBERED.findall(word)
        found += [piece for piece in (*accumulate(pieces), *pieces) if piece != word]
    return tuple(dict.fromkeys(found))


@lru_cache(maxsize=256)
def terms(query: str) -> tuple[str, ...]:
    """The words of a query. `c++` and `c#` keep their signs, and so find no other word that starts with c."""
    signs = dict(_SIGNED.findall(_folded(query))) if "+" in query or "#" in query else {}
    return tuple(word + signs.get(word, "") for word in words(query))


def natural(name: str) -> tuple[str | int, ...]:
    """The key by which `track 2` comes before `Track 10`."""
    return tuple(int(part) if place % 2 else part for place, part in enumerate(re.split("([0-9]+)", _folded(name))))


def abridged(name: str, limit: int) -> str:
    """As many whole words of `name` as fit in `limit` bytes."""
    text = " ".join(words(name)).encode()
    return (text if len(text) <= limit else text[: limit + 1].rpartition(b" ")[0]).decode()


def covers(name: str, claim: str) -> bool:
    """Whether `name` says all that `claim` does."""
    return set(words(claim)) <= set(words(name))


def is_prefix(word: str) -> bool:
    """Whether `word` also matches longer words. Numbers do not: episode 1 is not episode 10."""
    return not (word[-1].isdigit() or word[-1] in "+#")


def starts(present: Iterable[str]) -> set[str]:
    """The first `LETTERS` of every term that matches one of these words."""
    return {word[:length] for word in present for length in range(1, min(len(word), LETTERS) + 1)}


def matches(query: Sequence[str], name: str) -> bool:
    present = words(name)
    return bool(query) and all(
        word in present
        or (is_prefix(word) and any(other.startswith(word) for other in present))
        or word in aliases(name)
        for word in query
    )


def unnumbered(name: str) -> str:
    """Without the ` (2)` that a download gets when its name is taken."""
    return re.sub(r" \(\d+\)(?=(\.[^.]*)?\Z)", "", name)
