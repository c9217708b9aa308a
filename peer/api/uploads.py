"""Who is fetching what from this peer, and who waits."""

import time
from typing import Literal, TypedDict

from peer.api.call import Call, Label, Request
from peer.api.files import FileView


class UploadView(FileView):
    peer: Label
    state: Literal["sending", "waiting"]
    sent_bytes: int
    place: int | None
    """In the line for a slot, from 1."""


class Uploads(TypedDict):
    uploads: list[UploadView]


async def uploads(call: Call, request: Request) -> Uploads:
    """Who is fetching what, and then who waits, in the order of the line."""
    return uploads_view(call)


def uploads_view(call: Call) -> Uploads:
    node = call.node
    places = {peer: place for place, peer in enumerate(node.uploads.slots.line(time.monotonic()), 1)}
    views: list[UploadView] = [
        {
            "hash": file.hex(),
            "name": offer.name,
            "size": offer.size,
            "peer": call.label(peer),
            "state": "waiting" if peer in places else "sending",
            "sent_bytes": min(upload.sent_bytes, offer.size),
            "place": places.get(peer),
        }
        for (peer, file), upload in node.uploads.current().items()
        for offer in node.library.catalogue.starting_with(file.hex())[:1]
    ]
    return {"uploads": sorted(views, key=lambda view: (view["place"] or 0, view["peer"]["id"], view["name"]))}
