"""A stream of records. It yields the same frames however it is cut up; the first byte says how."""

from collections.abc import Iterator
from contextlib import suppress

import msgpack

from config.errors import Violation
from fuzz import shapes
from protocol.census import holds_more_than
from protocol.framing import RECORD_BYTES, Frame, Splitter, frames_in, prefix


def seeds() -> Iterator[bytes]:
    for step, kind in enumerate(shapes.messages()):
        data = msgpack.packb([kind.kind(), step - 9, shapes.valid(kind)])
        record = (prefix(data) + data) * (1 + step % 2)
        yield bytes([step]) + (prefix(record) + record) * (1 + step % 3)


def check(data: bytes) -> bool:
    if not (stream := data[1:]):
        return False
    frames = _read(stream, len(stream))
    # As text, since NaN differs from itself.
    with suppress(RecursionError):
        assert repr(frames) == repr(_read(stream, data[0] + 1))
    for frame in frames:
        assert isinstance(frame.kind, str) and abs(frame.ref) <= 1 << 53
        with suppress(RecursionError):
            items, packed = _items(list(frame)), msgpack.packb(frame) if len(repr(frame)) < 1000 else None
            assert not packed or (holds_more_than(items - 1, packed) and not holds_more_than(items, packed))
    return bool(frames)


def _read(stream: bytes, step: int) -> list[Frame]:
    splitter, frames = Splitter(), []
    with suppress(Violation):
        for start in range(0, len(stream), step):
            splitter.feed(stream[start : start + step])
            while (record := splitter.next(RECORD_BYTES)) is not None:
                for frame in frames_in(record):
                    frames.append(frame)
    return frames


def _items(value: object) -> int:
    if isinstance(value, dict):
        value = [*value, *value.values()]
    return 1 + sum(map(_items, value)) if isinstance(value, list) else 1
