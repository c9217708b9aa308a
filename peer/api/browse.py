"""Looking through a peer's shares, or through one's own as others see them."""

from typing import Annotated, Literal, TypedDict

from msgspec import Meta

from config import wire
from config.errors import UsageError, Violation, VouchdError
from peer.api.call import Call, Label, Request
from peer.api.files import FileView, as_words
from protocol import listing
from protocol.clearance import Clearance, Layer
from protocol.codec import decode
from protocol.listing import Entry, TooLarge
from protocol.query import Sighting, words_of
from protocol.transfer import Data
from protocol.visit import Browse, Page
from reputation import kinds
from reputation.layers import LAYERS

Audience = Literal["all", "vouched"]


class Browsing(Request):
    peer: str | None = None
    path: Annotated[str, Meta(max_length=wire.PATH_CHARS)] = ""
    page: Annotated[int, Meta(ge=1, le=1 << 32)] = 1
    seen_by: Audience = "vouched"
    layer: Layer | None = None


class EntryView(FileView):
    kind: Literal["file", "folder"]
    files: int
    """In a folder, at any depth. 1 for a file."""
    modified: int
    have: bool
    kept: bool
    """Whether it is not for everyone, but for friends or for a layer."""
    layer: int | None
    warning: str


class Listing(TypedDict):
    peer: Label
    own: bool
    path: str
    folder: EntryView | None
    entries: list[EntryView]
    page: int
    more: int
    """Entries on later pages."""
    indexing: bool


async def browse(call: Call, request: Browsing) -> Listing:
    """One page of a peer's folder, subfolders first and in natural order. Without a path, its shares.

    Without a peer it is this peer's own, as they are `seen_by` all or by those that it has vouched for, if
    they reach `layer`. Unless that is given, all reach no layer, and the vouched every one.
    """
    node, asked = call.node, Browse(as_words(request.path), request.page - 1)
    peer = _peer(call, request.peer) if request.peer else node.notary.me
    if own := peer == node.notary.me:
        friend = request.seen_by == "vouched"
        layer = LAYERS * friend if request.layer is None else request.layer
        answer = await node.showing.browse(asked, Clearance(friend, layer))
    else:
        answer = await node.browser.page(peer, asked)
    _check(answer, "This peer" if own else peer.hex()[:8], request.path)
    try:
        page = decode(answer.data, Page)
        entries, _ = listing.read_block(page.block, most=wire.ENTRIES_PER_PAGE)
        itself = listing.read_block(page.folder, most=1)[0] if page.folder else []
    except (Violation, TooLarge):
        raise VouchdError(f"Cannot browse {peer.hex()[:8]}: its listing is malformed.") from None

    layers = dict(zip(page.kept, page.layers, strict=False))

    def view(entry: Entry, path: str) -> EntryView:
        name, file, size, files, modified = entry
        kept = bool(page.kept) if itself else name in page.kept
        if not own:
            sighting = Sighting(file, name, size, words_of(name), [peer], path, files, modified // 10**9, kept)
            node.searcher.seen[file] = sighting
        return {
            "kind": "folder" if files else "file",
            "hash": file.hex(),
            "name": name,
            "size": size,
            "files": files or 1,
            "modified": modified // 10**9,
            "have": not own and call.has(file),
            "kept": kept,
            "layer": (max(layers.values(), default=0) if itself else layers.get(name)) or None,
            "warning": "" if files else kinds.warning(name),
        }

    return {
        "peer": call.label(peer),
        "own": own,
        "path": page.path,
        "entries": [view(entry, page.path) for entry in entries],
        "folder": view(itself[0], page.path.rpartition("/")[0]) if itself else None,
        "page": request.page,
        "more": max(page.entries - request.page * wire.ENTRIES_PER_PAGE, 0) if entries else 0,
        "indexing": page.indexing,
    }


def _peer(call: Call, text: str) -> bytes:
    """Looking does no harm, so here a friend's nickname will do. The answer names its id."""
    try:
        return call.peer(text)
    except UsageError:
        ledger = call.node.ledger
        friends = [peer for peer in ledger.stances if ledger.vouched(peer) and call.label(peer)["name"] == text]
        if len(friends) != 1:
            raise
        return friends[0]


def _check(answer: Data, who: str, path: str) -> None:
    if answer.status == "private":
        raise VouchdError(f"{who} keeps its folder names private (sharing.folder_names). A search finds its files.")
    if answer.status == "busy":
        raise VouchdError(f"{who} cannot list its shares just now. Try again later.")
    if answer.status != "ok":
        raise VouchdError(f"{who} shows no folder {path!r}. Leave out the path to see its shares.")
