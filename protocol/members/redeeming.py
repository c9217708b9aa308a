"""A personal invite as its maker keeps it, and why one may be refused."""

from typing import Literal

from msgspec import Struct

State = Literal["pending", "used", "expired", "revoked"]

# A refusal travels as its key, so that no peer's own words are shown to a user.
REFUSALS = {
    "used": "the invite has been used by someone else. Ask for a new one",
    "expired": "the invite has expired. Ask for a new one",
    "revoked": "the invite has been revoked. Ask for a new one",
    "unknown": "the inviter never made this invite, so it has been altered or is for another network",
    "guest": "the inviter is a guest, and cannot invite",
    "deep": "the inviter is too far down the tree to invite",
    "inviter": "the inviter has been expelled, or is no member",
    "expelled": "this peer has been expelled. To come back it needs a new --home and a new invite",
    "away": "the inviter is away. The invite is still good, so try again when it is running",
    "busy": "the network is busy with other newcomers. The invite is still good, so try again in a minute",
    "stranger": "the network is members-only, and takes a personal invite from `vouchd invite --for NAME`",
}


def explained(refusal: str) -> str:
    return REFUSALS.get(refusal, "it was refused for a reason that this version does not know")


class Issued(Struct, frozen=True):
    """What the inviter stores under an invite's public key. The token is not kept."""

    network: bytes
    name: str
    guest: bool
    expires: float
    member: bytes | None = None
    revoked: bool = False

    def state(self, now: float) -> State:
        return "used" if self.member else "revoked" if self.revoked else "expired" if now >= self.expires else "pending"

    def refusal(self, member: bytes, now: float) -> str:
        """The key that used it may ask again at any time, since either side may have died before the end."""
        return "" if self.member == member or (state := self.state(now)) == "pending" else state
