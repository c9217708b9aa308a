"""Operations on what this peer shares."""

import os
from pathlib import Path
from typing import TypedDict

from config.errors import UsageError, VouchdError
from config.paths import real
from peer.api.call import Call, Request, one_of
from peer.api.files import AbsolutePath, FileView, NamedFile
from peer.sharing.ignore import IGNORE_FILE


class Folder(Request):
    folder: AbsolutePath


class Unshare(Request):
    folder: AbsolutePath | None = None
    hash: str | None = None


class FolderView(TypedDict):
    folder: str


class Sharing(TypedDict):
    folders: list[str]
    suspended: dict[str, str]
    """The folders that offer nothing until their disk is back or `share` confirms another, each with the reason."""
    shared_files: int
    indexing: bool


class SharedFile(FileView):
    downloaded: bool


class Shares(Sharing):
    files: list[SharedFile]


async def shares(call: Call, request: Request) -> Shares:
    """The shared folders, and the first files in the index."""
    downloaded = call.node.copies.named()
    files: list[SharedFile] = [
        {"hash": offer.file.hex(), "name": offer.name, "size": offer.size, "downloaded": offer.file in downloaded}
        for offer in call.node.library.index.starting_with("")
    ]
    return {**sharing_view(call), "files": files}


async def share(call: Call, request: Folder) -> FolderView:
    """Share a folder, with all below it. For a suspended share, confirm the folder that is there now."""
    node, folder = call.node, real(Path(request.folder))
    # No folder in the home can be a share, but `unshare` can have stopped the downloads in one.
    if not (real(node.home.folder) in folder.parents and node.copies.withholds_in(folder)):
        folder = node.library.share(folder, confirm=True)
    node.copies.release(node.copies.inside(folder), alone_too=False)
    return {"folder": str(folder)}


async def unshare(call: Call, request: Unshare) -> FolderView | NamedFile:
    """Stop sharing a folder with the downloads in it, or one download."""
    if request.folder and request.hash is None:
        return {"folder": str(_unshare_folder(call, Path(request.folder)))}
    if request.hash is not None and not request.folder:
        return _unshare_download(call, request.hash)
    raise UsageError("Give either a folder or a download's hash.")


def _unshare_folder(call: Call, folder: Path) -> Path:
    library, copies = call.node.library, call.node.copies
    place = real(folder)
    in_a_share = folder in library.folders or any(map(place.is_relative_to, library.folders))
    folder = place if copies.inside(place) and not in_a_share else library.unshare(folder)
    inner = [share for share in library.folders if share.is_relative_to(folder)]
    copies.withhold(set(copies.inside(folder)).difference(*map(copies.inside, inner)), "folder")
    return folder


def _unshare_download(call: Call, prefix: str) -> NamedFile:
    library, copies = call.node.library, call.node.copies
    if not (file := one_of(prefix, known := call.known_files(prefix))):
        raise VouchdError(f"{prefix!r} is no shared folder and no download. `vouchd shares` lists what is shared.")
    copies.withhold(downloaded := copies.of(file), "alone")
    if own := library.index.copies(file):
        raise VouchdError(
            f"That file is still shared as {os.fsdecode(own[0].path)!r}, which is one of your own files.\n"
            f"Move it, or name it in a {IGNORE_FILE} beside it."
        )
    if not downloaded:
        raise VouchdError(f"{known[file].name!r} has not been downloaded, so it is not shared.")
    return {"hash": file.hex(), "name": known[file].name}


def sharing_view(call: Call) -> Sharing:
    library = call.node.library
    return {
        "folders": [str(folder) for folder in library.folders],
        "suspended": {str(folder): why for folder, why in library.suspended.items()},
        "shared_files": len(library.index),
        "indexing": library.indexing,
    }
