"""Messages as msgpack maps, checked against their declared types on the way in."""

from typing import Annotated, Any, NoReturn, TypeVar

import msgpack
import msgspec
from msgspec import Meta

from config import wire
from config.errors import Violation
from protocol.census import holds_more_than

T = TypeVar("T")

_ENCODER = msgspec.msgpack.Encoder()
_HARMLESS_BYTES = 1024
# Long messages are long with ids, and the densest, a table of empty rows, spends 11.5 bytes on an item.
_FREE_ITEMS, _BYTES_PER_ITEM = 2048, 11

PeerId = Annotated[bytes, Meta(min_length=20, max_length=20)]
Digest = Annotated[bytes, Meta(min_length=20, max_length=20)]
Bytes16 = Annotated[bytes, Meta(min_length=16, max_length=16)]
Bytes32 = Annotated[bytes, Meta(min_length=32, max_length=32)]
Natural = Annotated[int, Meta(ge=0, le=1 << 53)]
Nickname = Annotated[str, Meta(max_length=wire.NICKNAME_CHARS)]


class Message(msgspec.Struct, frozen=True):
    """On the wire a message goes by its class's name in lower case, so renaming one changes the protocol."""

    @classmethod
    def kind(cls) -> str:
        return cls.__name__.lower()


def encode(value: object) -> bytes:
    return _ENCODER.encode(value)


def encode_after(room: int, value: object) -> bytearray:
    """With that many bytes left free in front, so that a chunk need not be copied to give it a prefix."""
    _ENCODER.encode_into(value, data := bytearray(room), room)
    return data


def unpack(data: bytes | memoryview) -> Any:
    if len(data) > _HARMLESS_BYTES and holds_more_than(_FREE_ITEMS + len(data) // _BYTES_PER_ITEM, data):
        raise Violation("a message holds too many items for its size")
    try:
        return msgpack.unpackb(data, max_ext_len=0, ext_hook=_refuse_extension)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        raise Violation("malformed msgpack") from None


def _refuse_extension(code: int, data: bytes) -> NoReturn:
    """An empty one passes `max_ext_len`, and would then pass for an array."""
    raise ValueError


def convert(value: object, wanted: type[T]) -> T:
    try:
        return msgspec.convert(value, wanted, builtin_types=(bytes,))
    except msgspec.ValidationError as error:
        raise Violation(f"malformed message: {str(error)[:200]!a}") from None


def decode(data: bytes, wanted: type[T]) -> T:
    return convert(unpack(data), wanted)
