"""Operations on peers: listing them, trusting them by hand, and the charter."""

from typing import Literal, TypedDict

from config.errors import UsageError, VouchdError
from peer.api.call import Call, Label, Request
from protocol.link import Feature
from protocol.routing import Role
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
    role: Role | None
    """Of a neighbour."""
    score: float
    standing: float
    pretrusted: bool
    address: str | None
    invited: bool
    expelled: bool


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
    scores, pretrusted = node.poller.without_polling(known).scores, node.register.charter().pretrusted
    known.sort(key=lambda peer: (peer not in node.overlay.neighbours, -scores[peer].value, peer))

    def view(peer: bytes) -> PeerView:
        entry = node.book.get(peer)
        return {
            **call.label(peer),
            "neighbour": peer in node.overlay.neighbours,
            "role": link.way.role if (link := node.overlay.neighbours.get(peer)) else None,
            "score": scores[peer].value,
            "standing": node.standings.of(peer),
            "stance": node.ledger.stances.get(peer),
            "pretrusted": peer in pretrusted,
            "invited": peer in node.ledger.invitees,
            "expelled": node.register.is_expelled(peer),
            "address": str(entry.contact.address) if entry and entry.contact.address else None,
        }

    return {"peers": [view(peer) for peer in known]}


async def vouch(call: Call, request: TakeStance) -> StanceView:
    """Trust a peer by hand."""
    view = _take_stance(call, request, "vouched")
    await call.node.showing.tell_friends()
    return view


async def block(call: Call, request: TakeStance) -> StanceView:
    """Refuse a peer's links, files and votes."""
    return _take_stance(call, request, "blocked")


async def forget(call: Call, request: Peer) -> StanceView:
    """Drop a retired peer from the lists, with any vouch for it. Outcomes and a block stay, in case it comes back."""
    node, peer = call.node, _other_peer(call, request.peer)
    if peer in node.overlay.neighbours:
        raise VouchdError(f"{peer.hex()[:8]} is connected, so it would be back at once. `vouchd block` refuses it.")
    label = call.label(peer)
    node.ledger.drop_stance(peer, "vouched")
    node.book.forget(peer)
    return {**label, "stance": node.ledger.stances.get(peer)}


def _other_peer(call: Call, text: str) -> bytes:
    if (peer := call.peer(text)) == call.node.notary.me:
        raise UsageError("That is this peer's own id. `vouchd peers` lists the others.")
    return peer


def _take_stance(call: Call, request: TakeStance, stance: Stance) -> StanceView:
    node, peer = call.node, _other_peer(call, request.peer)
    if not request.undo:
        node.ledger.take_stance(peer, stance)
    else:
        node.ledger.drop_stance(peer, stance)
    if node.ledger.blocked(peer):
        node.switchboard.hang_up(peer)
    return {**call.label(peer), "stance": node.ledger.stances.get(peer)}


async def pretrust(call: Call, request: Amend) -> CharterView:
    """Amend the charter, if this peer holds it."""
    membership, peer = call.node.membership, call.peer(request.peer)
    if request.action == "handover":
        # A holder that was restored from a backup may lack some of its own decrees, which the handover must list.
        await call.node.gossip.sync()
    if request.action != "remove" and peer not in await call.node.gossip.admitted([peer]):
        raise VouchdError(f"{peer.hex()[:8]} is expelled or no member, so the charter cannot name it.")
    pretrusted, holder = set(membership.charter.pretrusted), membership.charter.holder
    if request.action == "add":
        pretrusted.add(peer)
    elif request.action == "remove":
        pretrusted.discard(peer)
    else:
        _check_successor(call, holder := peer)
    membership.amend(list(pretrusted), holder, call.node.decrees.signed())
    charter = membership.charter
    return {
        "version": charter.version,
        "holder": call.label(charter.holder),
        "pretrusted": [call.label(peer) for peer in charter.pretrusted],
    }


def _check_successor(call: Call, peer: bytes) -> None:
    register, link = call.node.register, call.node.overlay.neighbours.get(peer)
    if peer in register.tree and register.tree.places[peer].guest:
        raise VouchdError(f"{peer.hex()[:8]} is a guest, and a holder must be able to invite.")
    if register.lock and link and not link.features & Feature.MEMBERS:
        raise VouchdError(f"{peer.hex()[:8]} runs the first release, which cannot expel. Have it upgraded first.")
