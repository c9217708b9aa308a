"""How the peer is doing, and what its owner should do about it."""

import os
from typing import Literal

from config.display import count
from peer.api.call import Call, Request
from peer.api.trust import EpochView, epoch_view
from peer.node import Node
from peer.runtime.faults import faults

Reachability = Literal["unknown", "reachable", "unreachable"]


class Status(EpochView):
    """Who this peer is, how it is connected, and what needs its owner's attention."""

    id: str
    name: str
    pid: int
    listen: str
    advertise: str
    reachability: Reachability
    api: str
    network: str
    closed: bool
    pretrusted: list[str]
    model: str
    private: bool
    neighbours: int
    shared_files: int
    indexing: bool
    uploaded_bytes: int
    downloaded_bytes: int
    relayed_bytes: int
    upload_limit: int
    download_limit: int
    warnings: list[str]


async def status(call: Call, request: Request) -> Status:
    """How this peer is doing."""
    node, me = call.node, call.node.switchboard.me()
    return {
        "id": me.id.hex(),
        "name": me.name,
        "pid": os.getpid(),
        "listen": str(node.switchboard.listening),
        "advertise": str(node.switchboard.own_address.address),
        "reachability": node.reach.state,
        "api": str(call.api.listening),
        "network": node.notary.network.hex(),
        "closed": node.membership.closed,
        "pretrusted": [peer.hex() for peer in node.membership.charter.pretrusted],
        "model": node.settings.trust.model,
        "private": node.settings.votes.private,
        "neighbours": len(node.overlay.neighbours),
        "shared_files": len(node.library.index),
        "indexing": node.library.indexing,
        "uploaded_bytes": node.rates.up.total,
        "downloaded_bytes": node.rates.down.total,
        "relayed_bytes": node.relay.relayed_bytes,
        "upload_limit": node.rates.up.limit,
        "download_limit": node.rates.down.limit,
        **epoch_view(call),
        "warnings": _warnings(node),
    }


def _warnings(node: Node) -> list[str]:
    warnings, summary = [], node.participant.summary
    if node.database.trouble:
        warnings.append(str(node.database.trouble))
    if faults.bugs:
        warnings.append(
            f"The daemon has run into a bug {count(faults.bugs, 'time')}, so results may be incomplete. "
            "Its log has the details; please report them."
        )
    for folder in node.home.damaged():
        warnings.append(
            f"A damaged database was set aside in {folder}, so ratings, blocks and shares may be missing. "
            "Check them or `vouchd restore` a backup; then remove that folder."
        )
    if node.participant.untimely:
        warnings.append("This machine's clock and that of an epoch's opener disagree. Set whichever is wrong.")
    if not node.overlay.neighbours:
        warnings.append(
            "This peer has no neighbours. `vouchd invite` prints what a friend needs to join it. "
            "If its friends have moved, stop it and `vouchd run --join` with a new invite from one of them."
        )
    if node.reach.advice:
        warnings.append(node.reach.advice)
    warnings += node.library.troubles
    if summary and not summary.eligible:
        warnings.append(
            "The pre-trusted peers trust nobody, so nobody else has global trust. "
            "On one of them, rate a download good or run `vouchd vouch PEER`."
        )
    if summary and (managers := len(summary.opening.roster)) <= summary.opening.committee:
        who = "One peer manages everyone's score" if managers == 1 else f"Only {managers} peers manage scores"
        warnings.append(f"{who}, so each sees every row. That ends as more peers earn trust.")
    if node.community and node.community.trouble:
        warnings.append(f"{node.community.trouble} Going on with the scores last heard.")
    return warnings
