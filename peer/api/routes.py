"""The operations. Each is served at /v1/ under its own name, and takes its `request` argument as a JSON body."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from peer.api import community, daemon, files, peers, why
from peer.api.call import Call

Operation = Callable[[Call, Any], Awaitable[Mapping[str, object]]]

ROUTES: dict[str, tuple[Operation, ...]] = {
    "GET": (
        *(daemon.status, daemon.invite, daemon.config, daemon.web, daemon.history),
        *(files.shares, files.downloads, peers.peers),
    ),
    "POST": (
        daemon.stop,
        *(files.share, files.unshare, files.search, files.get, files.pause, files.resume, files.cancel, files.rate),
        *(why.why, peers.vouch, peers.block, peers.pretrust, peers.trust),
        *(community.join_community, community.community),
    ),
}
