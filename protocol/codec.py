"""Messages as msgpack maps, checked against their declared types on the way in."""

from typing import Annotated, Any, TypeVar

import msgpack
import msgspec
from msgspec import Meta

from config import wire
from config.errors import Violation

T = TypeVar("T")

PeerId = Annotated[bytes, Meta(min_length=20, max_length=20)]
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
    packed: bytes = msgpack.packb(msgspec.to_builtins(value, builtin_types=(bytes,)))
    return packed


def unpack(data: bytes | memoryview) -> Any:
    try:
        return msgpack.unpackb(data, max_ext_len=0)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        raise Violation("malformed msgpack") from None


def convert(value: object, wanted: type[T]) -> T:
    try:
        return msgspec.convert(value, wanted, builtin_types=(bytes,))
    except msgspec.ValidationError as error:
        raise Violation(f"malformed message: {str(error)[:200]!a}") from None


def decode(data: bytes, wanted: type[T]) -> T:
    return convert(unpack(data), wanted)
