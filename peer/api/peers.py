"""Operations on peers: listing them, trusting them by hand, and the charter."""

from typing import Literal, TypedDict

from config.errors import UsageError
from peer.api.call import Call, Label, Request
from reputation.ledger import Stance


class Peer(Request):
    peer: str


class TakeStance(Peer):
    undo: bool = False


class Amend(Peer):
    action: Literal["add", "remove", "handover"]


class StanceView(Label):
    stance: Stance | None


class PeerView(StanceView):
    neighbour: bool
    score: float
    standing: float
    pretrusted: bool
    address: str | None


class Peers(TypedDict):
    peers: list[PeerView]


class CharterView(TypedDict):
    version: int
    holder: Label
    pretrusted: list[Label]


async def peers(call: Call, request: Request) -> Peers:
    """Neighbours, then the other known peers."""
    node = call.node
    known = list(call.known_peers() - {node.notary.me})
    scores = node.poller.without_polling(known).scores
    known.sort(key=lambda peer: (peer not in node.overlay.neighbours, -scores[peer].value, peer))

    def view(peer: bytes) -> PeerView:
        entry = node.book.get(peer)
        return {
            **call.label(peer),
            "neighbour": peer in node.overlay.neighbours,
            "score": scores[peer].value,
            "standing": node.standings.of(peer),
            "stance": node.ledger.stances.get(peer),
            "pretrusted": peer in node.membership.charter.pretrusted,
            "address": str(entry.contact.address) if entry and entry.contact.address else None,
        }

    return {"peers": [view(peer) for peer in known]}


async def vouch(call: Call, request: TakeStance) -> StanceView:
    """Trust a peer by hand."""
    return _take_stance(call, request, "vouched")


async def block(call: Call, request: TakeStance) -> StanceView:
    """Refuse a peer's links, files and votes."""
    return _take_stance(call, request, "blocked")


def _take_stance(call: Call, request: TakeStance, stance: Stance) -> StanceView:
    node, peer = call.node, call.peer(request.peer)
    if peer == node.notary.me:
        raise UsageError("That is this peer's own id. `vouchd peers` lists the others.")
    if not request.undo:
        node.ledger.take_stance(peer, stance)
    elif node.ledger.stances.get(peer) == stance:
        node.ledger.take_stance(peer, None)
    if node.ledger.blocked(peer):
        node.switchboard.hang_up(peer)
    return {**call.label(peer), "stance": node.ledger.stances.get(peer)}


async def pretrust(call: Call, request: Amend) -> CharterView:
    """Amend the charter, if this peer holds it."""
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
