"""Operations on what this peer shares."""

from pathlib import Path
from typing import TypedDict

from peer.api.call import Call, Request
from peer.api.files import AbsolutePath, FileView


class Folder(Request):
    folder: AbsolutePath


class FolderView(TypedDict):
    folder: str


class Sharing(TypedDict):
    folders: list[str]
    shared_files: int
    indexing: bool


class Shares(Sharing):
    files: list[FileView]


async def shares(call: Call, request: Request) -> Shares:
    """The shared folders, and the first files in the index."""
    sharing, indexed = sharing_view(call), call.node.library.index.starting_with("")
    offers = [offer for offer in indexed if not call.node.ledger.spurns(offer.file, offer.name)]
    sharing["shared_files"] -= len(indexed) - len(offers)
    return {**sharing, "files": [{"hash": o.file.hex(), "name": o.name, "size": o.size} for o in offers]}


async def share(call: Call, request: Folder) -> FolderView:
    """Share a folder, with all below it."""
    return {"folder": str(call.node.library.share(Path(request.folder)))}


async def unshare(call: Call, request: Folder) -> FolderView:
    """Stop sharing a folder."""
    return {"folder": str(call.node.library.unshare(Path(request.folder)))}


def sharing_view(call: Call) -> Sharing:
    library = call.node.library
    return {
        "folders": [str(folder) for folder in library.folders],
        "shared_files": len(library.index),
        "indexing": library.indexing,
    }
