"""Operations on peers: listing them, trusting them by hand, the charter, and global trust."""

import time
from typing import Literal

from config.errors import UsageError
from peer.api.call import Call, Json, Request
from protocol.epoch.committee import seating_of
from reputation.ledger import Stance


class Peer(Request):
    peer: str


class TakeStance(Peer):
    undo: bool = False


class Amend(Peer):
    action: Literal["add", "remove", "handover"]


class Trust(Request):
    peers: list[str] = []
    now: bool = False


async def peers(call: Call, request: Request) -> Json:
    node = call.node
    known = list(call.known_peers() - {node.notary.me})
    scores = node.poller.without_polling(known).scores
    known.sort(key=lambda peer: (peer not in node.overlay.neighbours, -scores[peer].value, peer))

    def view(peer: bytes) -> Json:
        entry = node.book.get(peer)
        return call.label(peer) | {
            "neighbour": peer in node.overlay.neighbours,
            "score": scores[peer].value,
            "standing": node.poller.standing(peer),
            "stance": node.ledger.stances.get(peer),
            "pretrusted": peer in node.membership.charter.pretrusted,
            "address": str(entry.contact.address) if entry and entry.contact.address else None,
        }

    return {"peers": [view(peer) for peer in known]}


async def vouch(call: Call, request: TakeStance) -> Json:
    return _take_stance(call, request, "vouched")


async def block(call: Call, request: TakeStance) -> Json:
    return _take_stance(call, request, "blocked")


def _take_stance(call: Call, request: TakeStance, stance: Stance) -> Json:
    node, peer = call.node, call.peer(request.peer)
    if peer == node.notary.me:
        raise UsageError("That is this peer's own id. `vouchd peers` lists the others.")
    if not request.undo:
        node.ledger.take_stance(peer, stance)
    elif node.ledger.stances.get(peer) == stance:
        node.ledger.take_stance(peer, None)
    if node.ledger.blocked(peer):
        node.switchboard.hang_up(peer)
    return call.label(peer) | {"stance": node.ledger.stances.get(peer)}


async def pretrust(call: Call, request: Amend) -> Json:
    membership, peer = call.node.membership, call.peer(request.peer)
    pretrusted, holder = set(membership.charter.pretrusted), membership.charter.holder
    if request.action == "add":
        pretrusted.add(peer)
    elif request.action == "remove":
        pretrusted.discard(peer)
    else:
        holder = peer
    membership.amend(list(pretrusted), holder)
    charter = membership.charter
    return {
        "version": charter.version,
        "holder": call.label(charter.holder),
        "pretrusted": [call.label(peer) for peer in charter.pretrusted],
    }


async def trust(call: Call, request: Trust) -> Json:
    node = call.node
    named = [call.peer(text) for text in request.peers]
    if request.now:
        await node.epochs.run_now()
    listed = named or sorted(call.known_peers())
    await node.scores.look_up(listed, insist=True)
    summary, known = node.member.summary, node.scores.known()
    if not named:
        listed.sort(key=lambda peer: -known.values.get(peer, 0))

    def view(peer: bytes) -> Json:
        return call.label(peer) | {
            "trust": known.values.get(peer, 0.0),
            "current": node.scores.is_current(peer),
            "pretrusted": peer in known.pretrusted,
            "managers": [manager.hex() for manager in seating_of(summary.opening).committee(peer)] if summary else [],
        }

    return {
        **epoch_view(call),
        "a": summary.opening.a if summary else node.settings.epochs.a,
        "rounds": summary.rounds if summary else 0,
        "roster": [manager.id.hex() for manager in summary.opening.roster] if summary else [],
        "liars": [call.label(liar) for liar in node.member.liars()],
        "row": {peer.hex(): share for peer, share in node.member.row().items()},
        "peers": [view(peer) for peer in listed],
    }


def epoch_view(call: Call) -> Json:
    summary = call.node.member.summary
    return {
        "epoch": summary.opening.epoch.number if summary else 0,
        "epoch_age": max(0.0, time.time() - summary.time) if summary else None,
    }
