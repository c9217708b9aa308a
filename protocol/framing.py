"""Length-prefixed frames, several to a record. A frame never spans records."""

from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

from msgspec import Meta

from config.errors import Violation
from config.wire import FRAME_BYTES
from protocol.codec import Message, convert, encode_after, unpack

Octets = bytes | bytearray

PREFIX_BYTES = 4
RECORD_BYTES = PREFIX_BYTES + FRAME_BYTES


class Frame(NamedTuple):
    kind: str
    ref: Annotated[int, Meta(ge=-(1 << 53), le=1 << 53)]
    """Positive in a request, negated in its answer, and 0 where no answer is expected."""
    body: Any


def prefix(data: bytes) -> bytes:
    return len(data).to_bytes(PREFIX_BYTES)


def frame(message: Message, ref: int = 0) -> Octets:
    data = encode_after(PREFIX_BYTES, (message.kind(), ref, message))
    if (length := len(data) - PREFIX_BYTES) > FRAME_BYTES:
        raise ValueError(f"a {message.kind()} of {length} bytes does not fit in a frame")
    data[:PREFIX_BYTES] = length.to_bytes(PREFIX_BYTES)
    return data


def pack_records(frames: list[Octets]) -> Iterator[Octets]:
    if len(frames) == 1:
        yield frames[0]
        return
    start = size = 0
    for end, data in enumerate(frames):
        if size + len(data) > RECORD_BYTES:
            yield b"".join(frames[start:end])
            start, size = end, 0
        size += len(data)
    yield b"".join(frames[start:])


def frames_in(record: bytes) -> Iterator[Frame]:
    rest = memoryview(record)
    while rest:
        end = PREFIX_BYTES + int.from_bytes(rest[:PREFIX_BYTES])
        if end > len(rest):
            raise Violation("a frame is cut short")
        yield convert(unpack(rest[PREFIX_BYTES:end]), Frame)
        rest = rest[end:]


class Splitter:
    """Cuts a byte stream into length-prefixed pieces, refusing an oversized one on its prefix."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def __len__(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def next(self, limit: int) -> bytearray | None:
        buffer = self._buffer
        if len(buffer) < PREFIX_BYTES:
            return None
        length = int.from_bytes(buffer[:PREFIX_BYTES])
        if length > limit:
            raise Violation(f"a record of {length} bytes is over the limit of {limit}")
        if len(buffer) < (end := PREFIX_BYTES + length):
            return None
        # Only the smaller part is copied, which for a chunk is what follows it.
        if length > len(buffer) - end:
            self._buffer = buffer[end:]
            del buffer[end:], buffer[:PREFIX_BYTES]
            return buffer
        piece = buffer[PREFIX_BYTES:end]
        del buffer[:end]
        return piece
