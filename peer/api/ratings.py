"""Rating a file, taking that back, and what either did to its sources."""

import asyncio
from collections.abc import Sequence
from typing import TypedDict

from msgspec.structs import replace

from config.display import count
from config.errors import VouchdError
from peer.api.call import Call, Label, Request
from peer.api.files import File, Files, NamedFile
from peer.api.origins import group_name, named
from protocol.query import Sighting
from reputation.branches import answerable, block_named, head_of
from reputation.experience import Rating
from reputation.models.base import Verdict

_TOLD = 3


class Rate(Files):
    rating: Rating


class RateUnrated(Request):
    rating: Rating


class Rated(NamedFile):
    rating: Rating


class Effect(Label):
    outcome: bool | None
    """What this file now counts as for that source."""
    before: float
    after: float
    """Its score without a poll."""
    verdict: Verdict


class Effects(TypedDict):
    sources: list[Effect]
    effects: list[str]
    """The same in words."""


class RatedWithEffects(Rated, Effects):
    pass


class AllRated(TypedDict):
    downloads: list[RatedWithEffects]


class Swept(AllRated):
    skipped: list[NamedFile]


class Unrated(NamedFile, Effects):
    pass


async def rate(call: Call, request: Rate) -> RatedWithEffects | AllRated:
    """Say whether a file or folder, or each of a list, is what its name says.

    A folder is one outcome for each of its sources, and hands its rating down to its files.
    """
    sightings = await call.find_files(request.hash if isinstance(request.hash, list) else [request.hash])
    rated = await _rate_each(call, sightings, request.rating)
    return rated[0] if isinstance(request.hash, str) else {"downloads": rated}


async def rate_unrated(call: Call, request: RateUnrated) -> Swept:
    """Rate every finished download that has no rating yet. One with a warning is not rated good in passing."""
    finished = [one for one in call.node.downloads.all.values() if one.state == "finished"]
    unrated = {one.sighting.file: one for one in finished if not call.node.copies.rating(one)}
    skipped = [unrated.pop(file) for file, one in list(unrated.items()) if one.warning and request.rating == "good"]
    return {
        "downloads": await _rate_each(call, [one.sighting for one in unrated.values()], request.rating),
        "skipped": [{"hash": one.sighting.file.hex(), "name": one.sighting.name} for one in skipped],
    }


async def _rate_each(call: Call, sightings: Sequence[Sighting], rating: Rating) -> list[RatedWithEffects]:
    rated = []
    for sighting in sightings:
        rated.append(_rate(call, sighting, rating))
        await asyncio.sleep(0)
    return rated


def _rate(call: Call, sighting: Sighting, rating: Rating) -> RatedWithEffects:
    download = call.node.downloads.all.get(sighting.file)
    # What the user has opened is the download. Only blame may go to a name under which the file turned up since.
    renamed = download and download.sighting.name != sighting.name
    if download and renamed and (rating == "good" or not call.node.copies.rating(download)):
        sighting = download.sighting
    effects = _apply(call, [sighting], rating)
    if rating == "good":
        call.node.copies.release(call.node.copies.of(sighting.file), alone_too=True)
        if fetched := call.node.library.fetched.of(sighting.file):
            call.node.folder_copies.withhold(fetched, "")
    return {"hash": sighting.file.hex(), "name": sighting.name, "rating": rating, **effects}


async def unrate(call: Call, request: File) -> Unrated:
    """Take back a file's ratings, under every name, with the outcomes that came of them."""
    (sighting,) = await call.find_files([request.hash])
    if not (names := call.node.ledger.rated_as(sighting.file)):
        raise VouchdError(f"You have not rated {sighting.name!r}, so there is nothing to take back.")
    judged = call.node.ledger.judged_by(sighting.file)
    effects = _apply(call, [replace(sighting, name=name, offered=[]) for name in names], None, judged)
    return {"hash": sighting.file.hex(), "name": names[-1], **effects}


def _apply(
    call: Call, sightings: Sequence[Sighting], rating: Rating | None, judged_too: Sequence[bytes] = ()
) -> Effects:
    node, file = call.node, sightings[0].file
    dealings = [node.ratings.dealing(sighting) for sighting in sightings]
    sources = sorted({*judged_too, *(source for dealing in dealings for source in dealing.offered | dealing.served)})
    judged = {source: node.ledger.judged(source, file) for source in sources}
    before = node.poller.without_polling(sources).scores
    for sighting in sightings:
        node.ratings.rate(sighting, rating)
    after = node.poller.without_polling(sources).scores
    effects: list[Effect] = [
        {
            **call.label(source),
            "outcome": outcome,
            "before": before[source].value,
            "after": after[source].value,
            "verdict": after[source].verdict,
        }
        for source in sources
        if (outcome := node.ledger.judged(source, file)) != judged[source]
    ]
    refused = {source.hex() for source in sources if before[source].verdict == "avoid"}
    kind = "folder" if sightings[0].files else "file"
    told = [_in_words(call, effect, kind, was_refused=effect["id"] in refused) for effect in effects[:_TOLD]]
    if rest := effects[_TOLD:]:
        told.append(f"{count(len(rest), 'more source')} changed too.")
    if not effects and rating:
        served = any(dealing.served for dealing in dealings)
        told.append(f"No source's record changed{'' if served or rating != 'good' else ', as none served it to you'}.")
    return {"sources": effects, "effects": told}


def _in_words(call: Call, effect: Effect, kind: str, *, was_refused: bool) -> str:
    source = bytes.fromhex(effect["id"])
    counts = {True: "counts for", False: "counts against", None: "no longer counts for or against"}[effect["outcome"]]
    change = f"by your own experience its score goes from {effect['before']:.2f} to {effect['after']:.2f}"
    refused = (
        ", so it is no longer used unless you force it" if effect["verdict"] == "avoid" and not was_refused else ""
    )
    groups = answerable(call.node.ledger.origins.get(source, ()))
    nearest = [group for group in groups[-1:] if block_named(group) or head_of(group) not in (None, source)]
    also = "".join(
        f" The record of {group_name(call, group)}{', and of those above it,' * (len(groups) > 1)} changes too."
        for group in nearest
    )
    return f"The {kind} {counts} the source {named(call, source)}: {change}{refused}.{also}"
