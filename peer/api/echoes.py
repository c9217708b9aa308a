"""Guards a `get` of words against echoes: any key can answer a query with a file or folder that is named after it."""

import re
from collections.abc import Callable

from peer.api.call import same_name
from peer.search.asking import Result
from protocol.listing import joined
from reputation import kinds, names

_EXTENSION = re.compile(r"\.(\d?[a-z][a-z\d]{0,11}|\d{3})$", re.IGNORECASE)
"""In a file's name. `.7z`, `.safetensors` and `.001` are, but not the ends of `ubuntu 24.04` and `Dr. No`."""
_LAST_WORD = re.compile(r"\.([A-Z][a-z]+|[1-9]\d\d)$")
"""What looks like an extension in the user's words, but ends a title such as `The.Wire` or `Lecture.101`."""
_WORKS = {*kinds.KINDS["audio"].split(), *kinds.KINDS["video"].split(), "epub", "mobi"}
"""Extensions that follow a title. Others, such as `.sig`, `.gz` and `.txt`, may follow another file's whole name."""

Knows = Callable[[bytes], bool]


def doubt(result: Result) -> int:
    return ("trusted", "unknown", "avoid").index(result.score.verdict)


def is_called(what: str, result: Result) -> bool:
    return same_name(result.sighting.name, what.rstrip("/"))


def bears(what: str, result: Result) -> bool:
    """Whether that is its name, or a file's name without the extension."""
    name = result.sighting.name
    return is_called(what, result) or (not result.sighting.files and same_name(_EXTENSION.sub("", name), what))


def rivals(what: str, chosen: Result, found: list[Result], knows: Knows) -> list[Result]:
    """What casts doubt on `chosen`, if that has only its name to show: a better verdict, or a known peer's offer."""
    if _is_backed(chosen, knows) or all(chosen is not one for one in found):
        return []
    usable = (one for one in found if one.score.verdict != "avoid")
    better = (one for one in usable if doubt(one) < doubt(chosen) or _is_backed(one, knows))
    return [one for one in better if _may_be_meant(what, one) and not _is_part(one, chosen)]


def winner(what: str, chosen: Result, rivals: list[Result], knows: Knows) -> Result:
    """A name that was spelled out holds against others, or `disk.iso` would give way to a friend's `disk.iso.sig`.

    A folder of another name is the last resort for a file, or `time` would fetch a friend's `Time Machine backups`.
    """
    if is_called(what, chosen) and (what.endswith("/") if chosen.sighting.files else _has_extension(what)):
        rivals = [one for one in rivals if is_called(what, one) or (_is_titled(what, one) and _is_backed(one, knows))]
    elif not chosen.sighting.files:
        near = [one for one in rivals if is_called(what, one) or not one.sighting.files]
        if chosen.score.verdict == "avoid" and all(one.sighting.files and not _is_backed(one, knows) for one in near):
            near += [one for one in rivals if _is_backed(one, knows)]
        rivals = near
    better = [one for one in rivals if doubt(one) < doubt(chosen) or bears(what, one)]
    return min(better, key=lambda one: (doubt(one), not bears(what, one)), default=chosen)


def _has_extension(what: str) -> bool:
    return bool(_EXTENSION.search(what)) and not _LAST_WORD.search(what)


def _is_titled(what: str, result: Result) -> bool:
    return bears(what, result) and kinds.extension(result.sighting.name) in _WORKS


def _is_backed(result: Result, knows: Knows) -> bool:
    return result.score.verdict == "trusted" or any(map(knows, result.sources))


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
