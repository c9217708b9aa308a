"""Guards a `get` of words against echoes: any key can answer a query with a file or folder that is named after it."""

import re
from collections.abc import Callable

from peer.api.call import same_name
from peer.search.asking import Result
from protocol.listing import joined
from reputation import names

_EXTENSION = re.compile(r"\.(\d?[a-z][a-z\d]{0,11}|\d{3})$", re.IGNORECASE)
"""In a file's name. `.7z`, `.safetensors` and `.001` are, but not the ends of `ubuntu 24.04` and `Dr. No`."""
_TYPED_EXTENSION = re.compile(r"\.([a-z][a-z\d]{0,3}|\d[a-z]{1,2}|0\d\d|appimage|safetensors|torrent)$", re.IGNORECASE)
"""In the user's words, which may as well be a title such as `The.Godfather` or `Lecture.101`."""


def doubt(result: Result) -> int:
    return ("trusted", "unknown", "avoid").index(result.score.verdict)


def is_called(what: str, result: Result) -> bool:
    return same_name(result.sighting.name, what.rstrip("/"))


def bears(what: str, result: Result) -> bool:
    """Whether that is its name, or a file's name without the extension."""
    name = result.sighting.name
    return is_called(what, result) or (not result.sighting.files and same_name(_EXTENSION.sub("", name), what))


def rivals(what: str, chosen: Result, found: list[Result], knows: Callable[[bytes], bool]) -> list[Result]:
    """What casts doubt on `chosen`, if that has only its name to show: a better verdict, or a known peer's offer."""

    def is_backed(result: Result) -> bool:
        return result.score.verdict == "trusted" or any(map(knows, result.sources))

    if is_backed(chosen) or all(chosen is not one for one in found):
        return []
    better = (one for one in found if doubt(one) < doubt(chosen) or (is_backed(one) and one.score.verdict != "avoid"))
    return [one for one in better if _may_be_meant(what, one) and not _is_part(one, chosen)]


def winner(what: str, chosen: Result, rivals: list[Result]) -> Result:
    """A name that was spelled out holds against others, or `disk.iso` would give way to a friend's `disk.iso.sig`.

    A usable file gives way only to a folder of that very name, or `time` would fetch a friend's `Time Machine backups`.
    """
    if is_called(what, chosen) and (what.endswith("/") if chosen.sighting.files else _TYPED_EXTENSION.search(what)):
        rivals = [one for one in rivals if is_called(what, one)]
    elif not chosen.sighting.files and chosen.score.verdict != "avoid":
        rivals = [one for one in rivals if is_called(what, one) or not one.sighting.files]
    better = [one for one in rivals if doubt(one) < doubt(chosen) or bears(what, one)]
    return min(better, key=lambda one: (doubt(one), not bears(what, one)), default=chosen)


def _is_part(result: Result, whole: Result) -> bool:
    """Only the word of those who offer both counts, or a stranger could claim a friend's offer as a part of its own."""
    inside = f"{result.sighting.path}/".startswith(f"{joined(whole.sighting.path, whole.sighting.name)}/")
    return inside and set(result.sources) <= set(whole.sources)


def _may_be_meant(what: str, result: Result) -> bool:
    """What matches only by the folder that it lies in is a part of that folder, and no rival to it."""
    terms, sighting = names.terms(what), result.sighting
    if sighting.files:
        return is_called(what, result) or not names.matches(terms, sighting.path)
    return not what.endswith("/") and (names.matches(terms, sighting.name) or not names.matches(terms, sighting.path))
