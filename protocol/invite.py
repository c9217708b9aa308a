"""An invite: one string that survives being pasted through a chat program."""

import base64
import hashlib
import re
from contextlib import suppress
from typing import Annotated, Self

from msgspec import Meta, Struct

from config import wire
from config.errors import UsageError, Violation
from protocol.address import Address
from protocol.codec import Bytes16, Bytes32, PeerId, decode, encode

_PREFIX = "vouchd1"
_CHECK_BYTES = 4


class Invite(Struct, frozen=True, array_like=True):
    """What a newcomer needs to bootstrap: the network, its founder, addresses and any secret."""

    network: Bytes16
    founder: PeerId
    addresses: Annotated[tuple[Address, ...], Meta(max_length=8)] = ()
    """The inviter's own comes first, if it accepts inbound connections."""
    secret: Bytes32 | None = None

    def __str__(self) -> str:
        data = encode(self)
        return _PREFIX + base64.b32encode(data + _checksum(data)).decode().rstrip("=").lower()

    @classmethod
    def parse(cls, text: str) -> Self:
        """Case, line breaks, quotes, other punctuation and the words around it are ignored."""
        _, *codes = re.sub("[^a-z0-9]", "", text[: wire.INVITE_CHARS].lower()).split(_PREFIX)
        if not codes:
            raise UsageError(
                f"That is not an invite. One starts with '{_PREFIX}'; a member gets it from `vouchd invite`."
            )
        for code in reversed(codes):
            if data := _checked_start(code):
                with suppress(ValueError, Violation):
                    return decode(data, cls)
        raise UsageError("The invite is damaged or cut short. Copy all of it again.")


def _checked_start(code: str) -> bytes | None:
    """Once line breaks are gone, only the checksum tells where an invite ends and the next word begins."""
    digits = re.split("[0189]", code)[0]
    raw = base64.b32decode(digits + "a" * (-len(digits) % 8), casefold=True)[: len(digits) * 5 // 8]
    ends = (end for end in range(1, len(raw)) if raw.startswith(_checksum(raw[:end]), end))
    return next((raw[:end] for end in ends), None)


def _checksum(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:_CHECK_BYTES]
