"""Pasted text or, after an odd first byte, an invite's content, which is given the checksum that no fuzzer finds."""

import base64
import hashlib
from collections.abc import Iterator

from config.errors import UsageError
from protocol.address import Address
from protocol.codec import encode
from protocol.invite import Invite, PersonalInvite


def seeds() -> Iterator[bytes]:
    addresses = Address("127.0.0.1", 7470), Address("::1", 1), Address("localhost", 65535)
    personal = PersonalInvite(b"n" * 16, b"f" * 20, addresses, b"s" * 32, inviter=b"i" * 20, token=b"t" * 16)
    for invite in (Invite(bytes(16), bytes(20)), personal.plain(), personal):
        yield b"\1" + encode(invite)
        yield f"\0{invite}".encode()
        yield f'\0Join us: "{str(invite)[:30]}\r\n> {str(invite)[30:].upper()}"'.encode()


def check(data: bytes) -> bool:
    text = (content := data[1:]).decode(errors="surrogateescape")
    if data and data[0] % 2:
        text = "vouchd1" + base64.b32encode(content + hashlib.sha256(content).digest()[:4]).decode()
    try:
        invite = Invite.parse(text)
    except UsageError:
        return False
    assert Invite.parse(str(invite)) == invite
    assert all(str(address).isprintable() for address in invite.addresses)
    return True
