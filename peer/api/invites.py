"""Operations on personal invites."""

import unicodedata
from contextlib import suppress
from typing import Annotated, TypedDict

from msgspec import Meta

from config.errors import UsageError, VouchdError
from config.wire import NICKNAME_CHARS
from peer.api.call import Call, Request, is_id, same_name
from peer.api.warnings import of_invite
from protocol.invite import Invite, PersonalInvite

_DAY = 86400
_ID_BYTES = 8


class AddInvite(Request):
    name: str
    expires_in: Annotated[float, Meta(ge=0)] = 7 * _DAY
    guest: bool = False


class RevokeInvite(Request):
    invite: str
    """The name that it was made for, the start of its id, or the invite itself."""


class PendingInvite(TypedDict):
    id: str
    name: str
    guest: bool
    expires: float


class NewInvite(PendingInvite):
    invite: str
    closed: bool
    earlier: int
    """How many other invites for that name are still good."""
    warning: str
    """Empty unless the invite is of no use beyond the local network."""


class PendingInvites(TypedDict):
    invites: list[PendingInvite]


async def add_invite(call: Call, request: AddInvite) -> NewInvite:
    """Make a personal invite, good once. It cannot be shown again. `expires_in` is in seconds."""
    name = unicodedata.normalize("NFC", request.name.strip())
    if not 0 < len(name) <= NICKNAME_CHARS or not name.isprintable():
        raise UsageError(f"A member's name is 1 to {NICKNAME_CHARS} printable characters.")
    if not 0 < request.expires_in <= 366 * _DAY:
        raise UsageError("An invite lasts for more than no time, and for a year at most.")
    earlier = sum(same_name(one.name, name) for one in call.node.invites.pending().values())
    made = call.node.invites.make(name, request.expires_in, guest=request.guest)
    closed, view = call.node.membership.closed, _view(call, made.key.key)
    return {"invite": str(made), "closed": closed, "earlier": earlier, "warning": of_invite(call.node, made), **view}


async def invites(call: Call, request: Request) -> PendingInvites:
    """This peer's personal invites that can still be used."""
    return {"invites": [_view(call, key) for key in call.node.invites.pending()]}


async def revoke_invite(call: Call, request: RevokeInvite) -> PendingInvites:
    """Withdraw an unused invite, or all that were made for one name. The answer lists those withdrawn."""
    text, issued, pending = request.invite, call.node.invites.issued, call.node.invites.pending()
    meant = [key for key, one in issued.items() if same_name(one.name, text)]
    with suppress(UsageError):
        if isinstance(whole := Invite.parse(text), PersonalInvite) and whole.key.key in issued:
            meant, text = [whole.key.key], issued[whole.key.key].name
    if not meant and is_id(text):
        meant = [key for key in issued if key.hex().startswith(text.lower())]
        if len(meant) > 1:
            raise UsageError(f"{text} is the start of {len(meant)} invites' ids. Give more of it.")
    if not (revoked := [key for key in meant if key in pending]):
        if member := next(filter(None, (issued[key].member for key in meant)), None):
            raise VouchdError(f"That invite has been used. `vouchd expel {member.hex()[:8]}` removes the member.")
        raise VouchdError(f"No invite for {text!r} is pending. `vouchd invite --list` shows those that are.")
    for key in revoked:
        call.node.invites.revoke(key)
    return {"invites": [_view(call, key) for key in revoked]}


def _view(call: Call, key: bytes) -> PendingInvite:
    issued = call.node.invites.issued[key]
    return {"id": key[:_ID_BYTES].hex(), "name": issued.name, "guest": issued.guest, "expires": issued.expires}
