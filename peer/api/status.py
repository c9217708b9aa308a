"""How the peer is doing."""

import os
from typing import Literal, TypedDict

from peer.api.call import Call, Label, Request
from peer.api.machine import Forwarding, forwarding
from peer.api.trust import EpochView, epoch_view
from peer.api.warnings import of_branches, warnings_of
from protocol.routing import Role

Reachability = Literal["unknown", "reachable", "unreachable"]
_FOLDER_NEWS = b"folder news"
"""Set by the migration of a database that had shares."""


class Status(EpochView):
    """Who this peer is, how it is connected, and what needs its owner's attention."""

    id: str
    name: str
    pid: int
    listen: str
    advertise: str
    reachability: Reachability
    port_mapping: Forwarding | None
    """Null unless the router is being asked to forward the port."""
    api: str
    network: str
    closed: bool
    members_only: bool
    invited_by: Label | None
    guest: bool
    expelled: bool
    pretrusted: list[str]
    model: str
    private: bool
    neighbours: int
    role: Role
    """`peer` relays every flood, as all do in a small network. A `hub` serves leaves, and a `leaf` relays nothing."""
    hubs: int
    leaves: int
    """Of the neighbours."""
    network_peers: int | None
    """As the last epoch counted them."""
    large: bool
    """Whether searches go in rings and polls are bounded."""
    shared_files: int
    indexing: bool
    uploaded_bytes: int
    downloaded_bytes: int
    relayed_bytes: int
    upload_limit: int
    download_limit: int
    suspects: list[Label]
    """The members at the top of branches that serve fakes, and that this peer can expel."""
    warnings: list[str]
    news: list[str]
    """Those of the warnings that tell of an upgrade, until `dismiss_news`."""


class News(TypedDict):
    news: list[str]


async def status(call: Call, request: Request) -> Status:
    """How this peer is doing."""
    node, me, room = call.node, call.node.switchboard.me(), call.node.overlay.room
    certificate = node.membership.enrolment.certificate
    await node.watch.refresh()
    suspects = node.watch.suspects()
    return {
        "id": me.id.hex(),
        "name": me.name,
        "pid": os.getpid(),
        "listen": str(node.switchboard.listening),
        "advertise": str(node.switchboard.own_address.address),
        "reachability": node.reach.state,
        "port_mapping": forwarding(node),
        "api": str(call.api.listening),
        "network": node.notary.network.hex(),
        "closed": node.membership.closed,
        "members_only": node.register.lock is not None,
        "invited_by": call.label(certificate.signer) if certificate else None,
        "guest": node.register.obstacle_to_inviting() == "guest",
        "expelled": node.register.is_expelled(me.id),
        "pretrusted": [peer.hex() for peer in node.register.charter().pretrusted],
        "model": node.settings.trust.model,
        "private": node.settings.votes.private,
        "neighbours": len(node.overlay.neighbours),
        "role": node.roles.role,
        "hubs": len(room.hubs),
        "leaves": len(room.leaves),
        "network_peers": node.roles.headcount() or None,
        "large": room.large,
        "shared_files": len(node.library.index),
        "indexing": node.library.indexing,
        "uploaded_bytes": node.rates.up.total,
        "downloaded_bytes": node.rates.down.total,
        "relayed_bytes": node.relay.relayed_bytes,
        "upload_limit": node.rates.up.limit,
        "download_limit": node.rates.down.limit,
        **epoch_view(call),
        "suspects": [call.label(member) for member in suspects],
        "warnings": [*_news(call), *of_branches(call, suspects), *warnings_of(node)],
        "news": _news(call),
    }


async def dismiss_news(call: Call, request: Request) -> News:
    """The user has seen the news in `status`."""
    news = _news(call)
    call.node.database.put("state", _FOLDER_NEWS, None)
    return {"news": news}


def _news(call: Call) -> list[str]:
    if not (call.node.settings.sharing.folder_names and call.node.database.get("state", _FOLDER_NEWS, bool)):
        return []
    return [
        "Others can now see the names of your shared folders, and of the folders in them, which were private before. "
        "`vouchd shares` shows what they see. To keep the names private, set sharing.folder_names=false."
    ]
