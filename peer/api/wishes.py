"""Operations on wishes."""

from typing import TypedDict

from config.paths import path_of, raw
from peer.api.call import Call, Request
from peer.api.downloads import destination
from peer.api.files import AbsolutePath, NamedFile, as_words
from peer.downloads.wishes import Wish


class MakeWish(Request):
    words: str
    to: AbsolutePath | None = None
    undo: bool = False


class WishView(TypedDict):
    words: str
    to: str
    looked_at: float | None
    next_look_at: float | None
    """At the earliest, since all wishes share one ration of searches."""
    matches: int
    """What the last look found, trusted or not."""
    granted: NamedFile | None


class WishList(TypedDict):
    wishes: list[WishView]


class Wished(WishView, WishList):
    pass


async def wishes(call: Call, request: Request) -> WishList:
    """Every wish, with what has come of it."""
    return {"wishes": [_view(call, wish) for wish in call.node.wishes.all.values()]}


async def wish(call: Call, request: MakeWish) -> Wished:
    """Search now and then, and fetch a match once it is trusted. The answer comes after the first search."""
    words, held = as_words(request.words), call.node.wishes
    one = held.remove(words) if request.undo else await held.add(words, raw(destination(call, request.to)))
    return {**_view(call, one), **await wishes(call, Request())}


def _view(call: Call, wish: Wish) -> WishView:
    return {
        "words": wish.words,
        "to": str(path_of(wish.folder)),
        "looked_at": wish.looked_at,
        "next_look_at": None if wish.granted else call.node.wishes.due_at(wish),
        "matches": wish.matches,
        "granted": {"hash": wish.granted[0].hex(), "name": wish.granted[1]} if wish.granted else None,
    }
