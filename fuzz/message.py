"""The first byte chooses a kind of message, and whether the rest is a signed body."""

import math
from collections.abc import Iterator
from typing import Any

import msgpack

from config.errors import Violation
from crypto.identity import Identity
from fuzz import shapes
from protocol.codec import Message, decode, encode
from protocol.epoch.messages import Content, Letter
from protocol.signing import Notary, Signed

KINDS: list[Any] = [*shapes.messages(), Signed, Letter]
_SIGNED = 0x80
_NOTARY = Notary(Identity(bytes(32)), bytes(16))


def seeds() -> Iterator[bytes]:
    for number, kind in enumerate(KINDS):
        for flag in (0, _SIGNED):
            yield bytes([number | flag]) + msgpack.packb(shapes.valid(kind))
    for content in Content.__subclasses__():
        yield bytes([KINDS.index(Letter)]) + msgpack.packb(shapes.valid(Letter) | {"content": shapes.valid(content)})


def check(data: bytes) -> bool:
    if not data:
        return False
    kind, body = KINDS[data[0] % _SIGNED % len(KINDS)], data[1:]
    try:
        if data[0] & _SIGNED and issubclass(kind, Message):
            signature = _NOTARY.identity.sign(kind.kind(), _NOTARY.network, body)
            message = _NOTARY.open(Signed(_NOTARY.identity.key, body, signature), kind)
        else:
            message = decode(body, kind)
    except Violation as error:
        assert str(error).isascii() and str(error).isprintable()
        return False
    assert decode(again := encode(message), kind) == message
    assert _finite(msgpack.unpackb(again))
    return True


def _finite(value: object) -> bool:
    if isinstance(value, dict | list):
        return all(map(_finite, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, float) or math.isfinite(value)
