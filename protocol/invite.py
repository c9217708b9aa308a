"""An invite: one string that survives being pasted through a chat program."""

import base64
import hashlib
import re
from contextlib import suppress
from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import fields

from config import wire
from config.errors import UsageError, Violation
from crypto.identity import Identity
from protocol.address import Address, Scope, ip_of, scope_of
from protocol.codec import Bytes16, Bytes32, PeerId, decode, encode, unpack

_PREFIX = "vouchd1"
_CHECK_BYTES = 4


class Invite(Struct, frozen=True, array_like=True):
    """What a newcomer needs to bootstrap: the network, its founder, addresses and any secret."""

    network: Bytes16
    founder: PeerId
    addresses: Annotated[tuple[Address, ...], Meta(max_length=8)] = ()
    """The inviter's own comes first, if it accepts inbound connections."""
    secret: Bytes32 | None = None

    @property
    def is_local(self) -> bool:
        """Whether all its addresses are those of a home or office network."""
        return self.lies_in(Scope.PRIVATE)

    def lies_in(self, scope: Scope) -> bool:
        ips = [ip_of(address.host) for address in self.addresses]
        return bool(ips) and all(ip and scope_of(ip) == scope for ip in ips)

    def __str__(self) -> str:
        data = encode(self)
        return _PREFIX + base64.b32encode(data + _checksum(data)).decode().rstrip("=").lower()

    @staticmethod
    def parse(text: str) -> "Invite":
        """Case, line breaks, quotes, other punctuation and the words around it are ignored."""
        _, *codes = re.sub("[^a-z0-9]", "", text[: wire.INVITE_CHARS].lower()).split(_PREFIX)
        if not codes:
            raise UsageError(
                f"That is not an invite. One starts with '{_PREFIX}'; `vouchd invite --for NAME` makes it.\n"
                "To read it from a file, write --join @FILE."
            )
        for code in reversed(codes):
            if data := _checked_start(code):
                with suppress(ValueError, Violation):
                    invite = decode(data, Invite)
                    return invite if len(unpack(data)) <= len(fields(Invite)) else decode(data, PersonalInvite)
        raise UsageError("The invite is damaged or cut short. Copy all of it again.")


class PersonalInvite(Invite, frozen=True, kw_only=True):
    """An invite for one newcomer. A released peer reads it as a plain one."""

    inviter: PeerId
    token: Bytes16

    @property
    def key(self) -> Identity:
        """The token is never sent, but signs. So a member who passes a redemption on cannot use the invite itself."""
        return Identity(hashlib.sha256(b"vouchd invite\0" + self.token).digest())

    def plain(self) -> Invite:
        return Invite(self.network, self.founder, self.addresses, self.secret)


def _checked_start(code: str) -> bytes | None:
    """Once line breaks are gone, only the checksum tells where an invite ends and the next word begins."""
    digits = re.split("[0189]", code)[0]
    raw = base64.b32decode(digits + "a" * (-len(digits) % 8), casefold=True)[: len(digits) * 5 // 8]
    ends = (end for end in range(1, len(raw)) if raw.startswith(_checksum(raw[:end]), end))
    return next((raw[:end] for end in ends), None)


def _checksum(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:_CHECK_BYTES]
