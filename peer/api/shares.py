"""Operations on what this peer shares."""

from pathlib import Path
from typing import TypedDict

from config.errors import UsageError, VouchdError
from config.paths import path_of, real
from peer.api.browse import Audience
from peer.api.call import Call, Request, one_of
from peer.api.files import AbsolutePath, FileView, NamedFile
from peer.api.warnings import of_layers
from peer.sharing.ignore import IGNORE_FILE
from peer.sharing.roots import key
from reputation.layers import LAYERS


class Folder(Request):
    folder: AbsolutePath
    name: str | None = None
    audience: Audience | None = None
    layer: int | None = None
    no_layer: bool = False


class Unshare(Request):
    folder: AbsolutePath | None = None
    hash: str | None = None


class FolderView(TypedDict):
    folder: str


class ShareView(FolderView):
    """A share as others see it."""

    name: str
    audience: Audience
    layer: int | None
    """The layer that a member must reach: the share's own, or that of one around it if that is higher."""
    hash: str | None
    files: int
    size: int


class Shared(ShareView):
    vouched: int
    """How many peers the user has vouched for."""
    warning: str
    """What keeps members from a layered share just now, if anything."""


class Sharing(TypedDict):
    folders: list[str]
    suspended: dict[str, str]
    """The folders that offer nothing until their disk is back or `share` confirms another, each with the reason."""
    shared_files: int
    indexing: bool


class SharedFile(FileView):
    path: str
    downloaded: bool


class FetchedView(NamedFile, FolderView):
    pass


class Shares(Sharing):
    shares: list[ShareView]
    folder_names: bool
    """Whether others see them."""
    fetched: list[FetchedView]
    """The downloaded folders that are shared onward."""
    files: list[SharedFile]
    in_community: bool
    """Whether this peer has joined one, so that a share can be given a layer."""
    warning: str
    """As `share` gives it."""


async def shares(call: Call, request: Request) -> Shares:
    """The shared folders, and the first files in the index. `browse` shows all that others see."""
    library, copies = call.node.library, call.node.copies
    files: list[SharedFile] = [
        {
            "hash": one.file.hex(),
            "name": one.name,
            "size": one.size,
            "path": one.path,
            "downloaded": bool(copies.of(one.file)),
        }
        for one in library.catalogue.starting_with("")
    ]
    fetched: list[FetchedView] = [
        {"hash": one.sighting.file.hex(), "name": one.sighting.name, "folder": str(path_of(one.root))}
        for one in library.fetched.folders.values()
        if one.sighting.file in library.fetched.good.get(one.root, ())
    ]
    return {
        **sharing_view(call),
        "shares": [_share_view(call, folder) for folder in library.folders],
        "folder_names": library.catalogue.shows_folders,
        "fetched": fetched,
        "files": files,
        "in_community": _in_community(call),
        "warning": of_layers(call.node),
    }


async def share(call: Call, request: Folder) -> Shared:
    """Share a folder, with all below it. For a suspended share, confirm the folder that is there now.

    Others see it under `name`, and nothing above it. With the `audience` vouched, only the peers that the user has
    vouched for see it. With a `layer` from 1 to 6, only the community's members who reach it do, until `no_layer`
    lifts that. What is not given stays as it is.
    """
    node, folder, layer = call.node, real(Path(request.folder)), _layer(call, request)
    withheld = [one for one in node.folder_copies.inside(folder) if one.withheld == "folder"]
    # No folder in the home can be a share, but `unshare` can have stopped the downloads in one.
    if layer or not (real(node.home.folder) in folder.parents and (withheld or node.copies.withholds_in(folder))):
        kept = request.audience == "vouched" if request.audience else None
        folder = node.library.share(folder, confirm=True, name=request.name, kept=kept, layer=layer)
    node.copies.release(node.copies.inside(folder), alone_too=False)
    node.folder_copies.withhold(withheld, "")
    await node.showing.tell_friends()
    if layer and node.community:
        # So that the user hears now, and not from a member who finds nothing, that the tracker is down.
        await node.community.check()
    view, vouched = _share_view(call, folder), sum(map(node.ledger.vouched, node.ledger.stances))
    return {**view, "vouched": vouched, "warning": of_layers(node) if view["layer"] else ""}


def _layer(call: Call, request: Folder) -> int | None:
    """0 lifts a share's layer, and None leaves it."""
    if request.layer is None:
        return 0 if request.no_layer else None
    if request.no_layer:
        raise UsageError("Either give a layer or lift it, not both.")
    if not 1 <= request.layer <= LAYERS:
        raise UsageError(f"A layer is a number from 1 to {LAYERS}. `--no-layer` lifts one.")
    if not _in_community(call):
        raise VouchdError(
            "Layers go by a community's scores, and this peer is in none. Join one with `vouchd community join URL`."
        )
    return request.layer


def _in_community(call: Call) -> bool:
    return bool(call.node.community and call.node.community.tracker)


def _share_view(call: Call, folder: Path) -> ShareView:
    library, top = call.node.library, key(folder)
    entry, demand = built.entry if (built := library.tree.at(top)) else None, library.roots.demand(top)
    return {
        "folder": str(folder),
        "name": library.roots.name(top),
        "audience": "vouched" if demand.friend else "all",
        "layer": demand.layer or None,
        "hash": entry.id.hex() if entry else None,
        "files": entry.files if entry else 0,
        "size": entry.size if entry else 0,
    }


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
    fetched = call.node.folder_copies
    folder = place if (copies.inside(place) or fetched.inside(place)) and not in_a_share else library.unshare(folder)
    inner = [share for share in library.folders if share.is_relative_to(folder)]
    copies.withhold(set(copies.inside(folder)).difference(*map(copies.inside, inner)), "folder")
    spared = [one.root for share in inner for one in fetched.inside(share)]
    fetched.withhold([one for one in fetched.inside(folder) if one.root not in spared and not one.withheld], "folder")
    return folder


def _unshare_download(call: Call, prefix: str) -> NamedFile:
    library, copies = call.node.library, call.node.copies
    if not (file := one_of(prefix, known := call.known_files(prefix))):
        raise VouchdError(f"{prefix!r} is no shared folder and no download. `vouchd shares` lists what is shared.")
    if known[file].files:
        if not (fetched := library.fetched.of(file)):
            raise VouchdError(
                f"{known[file].name!r} is no folder that you have downloaded. Unshare one of your own by its path."
            )
        call.node.folder_copies.withhold(fetched, "alone")
        return {"hash": file.hex(), "name": known[file].name}
    copies.withhold(downloaded := copies.of(file), "alone")
    if own := library.index.copies(file):
        if library.fetched.commended(own[0].path) is not None:
            raise VouchdError(
                f"That file came with a folder. Unshare the folder, or delete {str(path_of(own[0].path))!r}."
            )
        raise VouchdError(
            f"That file is still shared as {str(path_of(own[0].path))!r}, which is one of your own files.\n"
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
