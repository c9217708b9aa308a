"""An invite: one string that survives being pasted through a chat program."""

import base64
import hashlib
import re
from typing import Annotated, Self

from msgspec import Meta, Struct

from config import wire
from config.errors import UsageError, Violation
from protocol.address import Address
from protocol.codec import Bytes16, Bytes32, PeerId, decode, encode

_PREFIX = "vouchd1"
_CHECK_BYTES = 4


class Invite(Struct, frozen=True, array_like=True):
    network: Bytes16
    founder: PeerId
    addresses: Annotated[tuple[Address, ...], Meta(max_length=8)] = ()
    """The inviter's own comes first, if it takes calls."""
    secret: Bytes32 | None = None

    def __str__(self) -> str:
        data = encode(self)
        return _PREFIX + base64.b32encode(data + _checksum(data)).decode().rstrip("=").lower()

    @classmethod
    def parse(cls, text: str) -> Self:
        """Case, line breaks, quotes and other punctuation are ignored."""
        _, found, code = re.sub("[^a-z0-9]", "", text[: wire.INVITE_CHARS].lower()).rpartition(_PREFIX)
        if not found:
            raise UsageError(
                f"That is not an invite. One starts with '{_PREFIX}'; a member gets it from `vouchd invite`."
            )
        try:
            raw = base64.b32decode(code + "=" * (-len(code) % 8), casefold=True)
            data, checksum = raw[:-_CHECK_BYTES], raw[-_CHECK_BYTES:]
            if checksum == _checksum(data):
                return decode(data, cls)
        except (ValueError, Violation):
            pass
        raise UsageError("The invite is damaged or cut short. Copy all of it again.")


def _checksum(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:_CHECK_BYTES]
