"""Operations on the daemon itself."""

import os
from urllib.parse import quote

from peer.api.call import Call, Json, Request
from peer.api.guard import page_key
from peer.api.peers import epoch_view
from peer.node import Node


async def status(call: Call, request: Request) -> Json:
    node, me = call.node, call.node.switchboard.me()
    return {
        "id": me.id.hex(),
        "name": me.name,
        "pid": os.getpid(),
        "listen": str(node.switchboard.listening),
        "advertise": str(me.address),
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
        **epoch_view(call),
        "warnings": _warnings(node),
    }


def _warnings(node: Node) -> list[str]:
    warnings, summary = [], node.member.summary
    if not node.overlay.neighbours:
        warnings.append("This peer has no neighbours. `vouchd invite` prints what a friend needs to join it.")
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


async def invite(call: Call, request: Request) -> Json:
    return {"invite": str(call.node.membership.invite()), "closed": call.node.membership.closed}


async def config(call: Call, request: Request) -> Json:
    return call.node.in_force.view()


async def web(call: Call, request: Request) -> Json:
    """The dashboard's address, which holds the token."""
    return {"url": f"http://{call.api.local}/ui/{page_key(call.api.token)}/#token={quote(call.api.token)}"}


async def history(call: Call, request: Request) -> Json:
    """The latest polls and epochs since the daemon started, oldest first."""
    return {"polls": list(call.history.polls), "epochs": list(call.history.epochs)}


async def stop(call: Call, request: Request) -> Json:
    call.stop.set()
    return {"pid": os.getpid()}
