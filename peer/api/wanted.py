"""Which file or folder a `get` means."""

from functools import partial
from pathlib import PurePosixPath

from config.errors import VouchdError
from peer.api import echoes
from peer.api.call import ID_NOT_WORD, Call, is_id, one_of, same_name
from peer.api.echoes import doubt
from peer.api.files import as_words
from peer.downloads.errand import changed_to
from peer.search.asking import Result, query_for
from protocol.query import Sighting
from reputation import names


class NotOffered(VouchdError):
    """The file is known, and its sources are away."""

    def __init__(self, sighting: Sighting) -> None:
        super().__init__(f"Nobody offers {sighting.name!r} just now. Try again later, or queue it with --background.")
        self.sighting = sighting


async def candidates(call: Call, what: str, only_from: str | None) -> tuple[list[Result], bool]:
    """The files that it could mean, the likeliest first, and whether that one is beyond doubt.

    A folder is meant if no file has the words in its own name, or if they end in a slash. An exact name comes before
    a better score, and before a short id. A long id is no name, or anyone could offer a file of that name in place of
    the one that was meant. Nor does a name without its extension beat a better verdict.
    """
    if is_id(what) and len(what) >= ID_NOT_WORD and (sighting := await call.find_file(what)):
        return [await _offered(call, sighting)], True
    ranked = await call.node.searcher.search(query_for(as_words(what)), will_do=partial(_settles, what))
    files, folders = ranked.files, ranked.folders
    if only_from and any(theirs := [_offered_by(call, only_from, found) for found in (files, folders)]):
        files, folders = theirs
    namesakes = [folder for folder in folders if echoes.is_called(what, folder)]
    called_so = [file for file in files if names.matches(names.terms(what), file.sighting.name)]
    if folders and (not called_so or what.endswith("/")) and (namesakes or not call.known_files(what)):
        results, certain = _folders(namesakes or folders, what)
    else:
        results, certain = await _files(call, what, called_so or files)
        results, certain = [results[0], *namesakes, *results[1:]], certain and not namesakes
    knows = call.node.standings.knows
    if rivals := echoes.rivals(what, results[0], [*files, *folders], knows):
        return _distinct([echoes.winner(what, results[0], rivals, knows), results[0], *rivals, *results]), False
    return results, certain


def _offered_by(call: Call, source: str, results: list[Result]) -> list[Result]:
    invited = call.invited_as(source)
    return [one for one in results if one_of(source, one.sources) or invited.intersection(one.sources)]


def _settles(what: str, result: Result) -> bool:
    """Short of this, the file that is meant may lie further away than a search had to go."""
    return result.score.is_clear and echoes.bears(what, result)


def _distinct(results: list[Result]) -> list[Result]:
    return list({id(result): result for result in results}.values())


def _folders(folders: list[Result], what: str) -> tuple[list[Result], bool]:
    """One whose own name is needed for the match goes before the folders in it."""
    topmost = [one for one in folders if not names.matches(names.terms(what), one.sighting.path)] or folders
    usable = [one for one in folders if one.score.verdict != "avoid"]
    return _distinct([*topmost, *folders]), len(usable) <= 1


async def _files(call: Call, what: str, results: list[Result]) -> tuple[list[Result], bool]:
    exact = [result for result in results if same_name(result.sighting.name, what)]
    stems = [result for result in results if same_name(PurePosixPath(result.sighting.name).stem, what)]
    first = exact or (stems and [min([*stems, *results], key=doubt)])
    by_id = call.known_files(what)
    if not (exact or stems) and (file := one_of(what, by_id)):
        return [await _offered(call, by_id[file])], True
    if not results:
        ids = " " in what and all(map(is_id, what.split()))
        advice = f"For several files, give {ID_NOT_WORD} digits of each id." if ids else "Try fewer or other words."
        if is_id(what) and len(what) >= ID_NOT_WORD:
            advice = "Its sources may be away, and a folder that has changed has a new id. Search for its name."
        raise VouchdError(f"Nothing was found for {what!r}. {advice}")
    best, *others = sorted(results, key=lambda result: all(result is not one for one in first))
    namesakes = [await call.node.searcher.refresh(sighting) for sighting in list(by_id.values())[:1]]
    namesakes = [one for one in namesakes if one.sources and one.sighting.file != (exact or stems)[0].sighting.file]
    usable = [result for result in exact or results if result.score.verdict != "avoid"]
    outdone = any(doubt(other) < doubt(best) for other in others)
    return [best, *namesakes, *others], len(usable) <= 1 and not (namesakes or outdone)


async def _offered(call: Call, sighting: Sighting) -> Result:
    searcher = call.node.searcher
    call.node.visits.dial_ahead(sighting.offered)
    if sources := await searcher.locate(sighting):
        return await searcher.assess(sighting, sources)
    if successor := await searcher.successor(sighting):
        raise VouchdError(f"Nobody offers {sighting.name!r} just now. {changed_to(successor)}")
    raise NotOffered(sighting)


async def with_listing(call: Call, result: Result) -> Result:
    """A search judges a folder by what its hits show. Before it is fetched, it is judged by all that it holds."""
    if result.sighting.files and not result.contents:
        result = await call.node.searcher.assess(result.sighting, result.sources)
        if not result.contents:
            raise NotOffered(result.sighting)
    return result
