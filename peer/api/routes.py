"""The operations. Each is served at /v1/ under its own name, and takes its `request` argument as a JSON body."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from peer.api import (
    backup,
    browse,
    community,
    daemon,
    downloads,
    files,
    invites,
    machine,
    members,
    peers,
    ratings,
    shares,
    status,
    trust,
    uploads,
    why,
    wishes,
)
from peer.api.call import Call

Operation = Callable[[Call, Any], Awaitable[Mapping[str, object]]]

ROUTES: dict[str, tuple[Operation, ...]] = {
    "GET": (
        *(status.status, daemon.invite, daemon.config, daemon.web, daemon.history, wishes.wishes),
        *(shares.shares, downloads.downloads, uploads.uploads, peers.peers, members.members, invites.invites),
        machine.autostart,
    ),
    "POST": (
        *(daemon.limit, backup.backup, daemon.stop, status.dismiss_news),
        *(machine.map_port, machine.set_autostart, machine.doctor),
        *(browse.browse, wishes.wish, ratings.rate_unrated),
        *(shares.share, shares.unshare, files.search, ratings.rate, ratings.unrate),
        *(downloads.get, downloads.pause, downloads.resume, downloads.cancel, downloads.clear_downloads),
        *(why.why, peers.vouch, peers.block, peers.forget, peers.pretrust, trust.trust),
        *(invites.add_invite, invites.revoke_invite, members.fetch_members, members.expel, members.lock),
        *(community.join_community, community.community),
    ),
}
# The events that come before the answer, for a client that accepts a stream.
PROGRESS: dict[Operation, dict[str, type]] = {
    files.search: {"hit": files.Hit},
    downloads.get: {"progress": downloads.DownloadView, "choices": downloads.Choices},
}
