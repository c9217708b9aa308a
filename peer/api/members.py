"""Operations on the invitation tree: showing it, expelling from it, and locking the network."""

from collections import Counter
from collections.abc import Iterable
from typing import TypedDict

from config import wire
from config.errors import UsageError, VouchdError
from crypto.identity import ID_BYTES
from peer.api.call import Call, Label, Request, is_id, one_of, same_name
from peer.api.invites import PendingInvites, invites
from peer.api.peers import Peer
from peer.members.roll_call import Found, Version

_SHORTEST_ID = 4


class Expel(Peer):
    branch: bool = False
    dry_run: bool = False


class Lock(Request):
    dry_run: bool = False
    only: list[str] | None = None
    """The ids that a dry run gave, so that nobody who has turned up since is admitted unseen."""


class MemberView(Label):
    invited_by: str | None
    depth: int
    guest: bool
    expelled: bool
    may_expel: bool


class Members(PendingInvites):
    members: list[MemberView]
    members_only: bool
    me: str
    holder: str
    full: bool
    """Whether `limits.members` may have left some out."""
    behind: bool
    """Whether a neighbour did not finish answering when last asked."""


class Expelled(Label):
    done: bool
    expelled: list[Label]
    stay: list[Label]
    may_expel_branch: bool
    unsure: bool
    """Whether it could not be asked whom it invited. Any that are missing from `stay` are out."""
    members_only: bool


class Admitted(Label):
    version: Version
    named_by: str | None
    withdrawn: bool
    """Whether a member that invited it has expelled it, before it had a place."""


class Locked(TypedDict):
    locked: bool
    admitted: list[Admitted]
    members: int


async def members(call: Call, request: Request) -> Members:
    """The invitation tree as this peer holds it, each member followed by its branch, and the pending invites."""
    node, register, tree = call.node, call.node.register, call.node.register.tree

    def view(member: bytes) -> MemberView:
        place = tree.places[member]
        return {
            **_label(call, member),
            "invited_by": place.inviter.hex() if place.inviter else None,
            "depth": len(tree.path(member)) - 1,
            "guest": place.guest,
            "expelled": register.is_expelled(member),
            "may_expel": node.decrees.may_expel(member),
        }

    return {
        "members": [view(member) for member in tree.branch(tree.founder)],
        "members_only": register.lock is not None,
        "me": node.notary.me.hex(),
        "holder": node.membership.charter.holder.hex(),
        "full": tree.full,
        "behind": node.gossip.behind,
        **await invites(call, request),
    }


async def fetch_members(call: Call, request: Request) -> Members:
    """The same as `members`, after asking the neighbours for what this peer lacks."""
    await call.node.gossip.sync()
    return await members(call, request)


async def expel(call: Call, request: Expel) -> Expelled:
    """Expel a member, for good. With `branch`, also all who came in through it."""
    node, register, holder = call.node, call.node.register, call.node.membership.charter.holder
    # An invitee that this peer has not heard of could not be named among those who stay.
    answered = await node.gossip.sync()
    peer, me = _member(call, request.peer, branch=request.branch), node.notary.me
    confirmed = request.branch or ((peer in answered or await node.gossip.sync_with(peer)) and not register.tree.full)
    unplaced = peer in node.ledger.invitees and peer not in register.tree and me != holder
    below = [peer] if unplaced else [one for one in register.tree.branch(peer) if not register.is_expelled(one)]
    if not unplaced:
        _check_expellable(call, peer, below, branch=request.branch)
    elif me not in register.tree or register.has_withdrawn(peer):
        raise VouchdError(f"{peer.hex()[:8]} has no place below you. `vouchd block` refuses it here.")
    out, stay = (below, []) if request.branch else (below[:1], below[1:])
    answer: Expelled = {
        **_label(call, peer),
        "done": not request.dry_run,
        "expelled": [_label(call, member) for member in out],
        "stay": [_label(call, member) for member in stay],
        "may_expel_branch": bool(stay) and holder not in stay,
        "unsure": not confirmed and (peer not in register.tree or register.tree.may_invite(peer)),
        "members_only": register.lock is not None,
    }
    if not request.dry_run and unplaced:
        node.decrees.withdraw(peer)
    elif not request.dry_run:
        node.decrees.expel(peer, branch=request.branch)
    return answer


def _member(call: Call, text: str, *, branch: bool) -> bytes:
    """By its id or its name in the tree. Expelling is for good, so whatever else the text could mean is an error."""
    node = call.node
    if is_id(text) and len(text) == 2 * ID_BYTES:
        return bytes.fromhex(text)
    named = [*node.ledger.invitees.items(), *((one, place.name) for one, place in node.register.tree.places.items())]
    meant = {member for member, name in named if name and same_name(name, text)}
    if not branch:
        meant = {member for member in meant if not node.register.is_expelled(member)} or meant
    if not meant and is_id(text) and len(text) < _SHORTEST_ID:
        raise UsageError(f"Give at least {_SHORTEST_ID} characters of the id. `vouchd members` lists them.")
    ids = [*call.known_peers(), *node.register.tree.places, *node.roll_call.last_found]
    if len(text) >= _SHORTEST_ID and (by_id := one_of(text, ids)):
        meant.add(by_id)
    meant = meant or {call.peer(text)}
    nicknamed = {known.contact.id for known in node.book if same_name(known.contact.name, text)}
    meant |= {peer for peer in nicknamed if not node.register.is_expelled(peer)}
    if len(meant) > 1:
        raise UsageError(
            f"{text!r} could be {' or '.join(sorted(one.hex()[:8] for one in meant))}. Give more of the id."
        )
    return meant.pop()


def _check_expellable(call: Call, peer: bytes, below: list[bytes], *, branch: bool) -> None:
    node, short, holder = call.node, peer.hex()[:8], call.node.membership.charter.holder
    if peer == node.notary.me:
        raise UsageError("That is this peer's own id. `vouchd members` lists the others.")
    if peer == holder:
        raise VouchdError(f"{short} holds the charter, and cannot be expelled.")
    if node.register.is_expelled(node.notary.me):
        raise VouchdError("This peer has been expelled, so it can expel nobody.")
    if not node.decrees.may_expel(peer):
        raise VouchdError(
            f"You can expel only those who came in through you, and {short} did not.\n"
            f"Ask a member above it or the charter's holder, {holder.hex()[:8]}. `vouchd block` refuses it here."
        )
    if node.register.is_expelled(peer) and not (branch and below):
        raise VouchdError(f"{short} has been expelled already.")
    if branch and holder in below:
        raise VouchdError(f"The charter's holder came in through {short}. Expel it without its branch.")


async def lock(call: Call, request: Lock) -> Locked:
    """Make the network members-only, for good. Peers found in it without a place become the holder's invitees."""
    node, register = call.node, call.node.register
    _check_lockable(call)
    await node.gossip.sync()
    known = {peer: call.label(peer)["name"] for peer in call.known_peers()}
    found = await node.roll_call.take(known, most=len(register.tree.places) + wire.LOCK_MEMBERS)
    only = None if request.only is None else {node.notary.me.hex(), *request.only}
    admitted = {
        peer: one for peer, one in found.items() if peer not in register.tree and (only is None or peer.hex() in only)
    }
    if len(admitted) > wire.LOCK_MEMBERS:
        raise VouchdError(_too_many(admitted.values()))
    standing = sum(not register.is_expelled(member) for member in register.tree.places) + len(admitted)
    if not request.dry_run:
        _check_lockable(call)
        node.decrees.lock_in({peer: one.name for peer, one in admitted.items()})
    # The founder has a place from the start, but may still be a door that the lock does not close.
    shown = {peer: one for peer, one in found.items() if peer in admitted or one.version == "older"}
    withdrawn = {notice.member for notice in register.expulsions.notices.values() if notice.unplaced}
    views: list[Admitted] = [
        {
            "id": peer.hex(),
            "name": one.name,
            "version": "current" if peer == node.notary.me else one.version,
            "named_by": one.named_by.hex() if one.named_by else None,
            "withdrawn": peer in withdrawn,
        }
        for peer, one in shown.items()
    ]
    return {
        "locked": not request.dry_run,
        "admitted": sorted(views, key=lambda view: view["name"]),
        "members": standing,
    }


def _too_many(found: Iterable[Found]) -> str:
    informants = Counter(one.named_by for one in found if one.named_by).most_common(1)
    suspects = "".join(
        f"\n{number:,} are known only from {peer.hex()[:8]}. If it has made them up, `vouchd block` it and try again."
        for peer, number in informants
    )
    return f"A lock can admit {wire.LOCK_MEMBERS:,} peers, and more were found. Nothing was changed.{suspects}"


def _check_lockable(call: Call) -> None:
    if call.node.register.lock:
        raise VouchdError("The network is members-only already. `vouchd invite --for NAME` admits someone.")
    if (holder := call.node.membership.charter.holder) != call.node.notary.me:
        raise VouchdError(f"Only the charter's holder, {holder.hex()[:8]}, can lock the network.")


def _label(call: Call, member: bytes) -> Label:
    """In the tree a member goes by the name that its inviter gave it."""
    place = call.node.register.tree.places.get(member)
    return {"id": member.hex(), "name": place.name} if place and place.name else call.label(member)
