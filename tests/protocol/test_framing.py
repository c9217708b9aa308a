from contextlib import suppress

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.errors import Violation
from protocol.framing import RECORD_BYTES, Splitter, frame, frames_in, pack_records, prefix
from protocol.link import Ping
from protocol.transfer import Data

MIB = 1 << 20


def test_frame_is_a_big_endian_length_then_kind_ref_and_body():
    assert frame(Ping(), 5) == b"\0\0\0\x08\x93\xa4ping\x05\x80"


def test_frame_of_an_unknown_kind_is_passed_up_whole():
    body = msgpack.packb(["future", -3, {"a": 1}])
    assert list(frames_in(prefix(body) + body)) == [("future", -3, {"a": 1})]


def test_small_frames_share_a_record_and_whole_chunks_do_not():
    messages = [Ping(), Ping(), Data("ok", bytes(MIB)), Data("ok", bytes(MIB)), Ping()]
    records = list(pack_records([frame(message, ref) for ref, message in enumerate(messages)]))
    assert [[found.ref for found in frames_in(record)] for record in records] == [[0, 1, 2], [3, 4]]
    assert max(map(len, records)) <= RECORD_BYTES


def test_oversized_frame_is_never_sent():
    with pytest.raises(ValueError, match="does not fit"):
        frame(Data("ok", bytes(MIB + 1024)))


def test_oversized_record_is_refused_on_its_prefix():
    splitter = Splitter()
    splitter.feed((1001).to_bytes(4))
    assert splitter.next(1001) is None
    with pytest.raises(Violation, match="over the limit"):
        splitter.next(1000)


def test_frame_cut_anywhere_is_a_violation():
    whole = frame(Data("ok", b"abc"))
    for end in range(1, len(whole)):
        with pytest.raises(Violation):
            list(frames_in(whole[:end]))


@pytest.mark.parametrize("value", [None, [], ["ping"], [1, 0, {}], ["ping", float("nan"), {}]])
def test_frame_of_the_wrong_shape_is_a_violation(value):
    body = msgpack.packb(value)
    with pytest.raises(Violation):
        list(frames_in(prefix(body) + body))


@given(st.lists(st.binary(max_size=40)), st.integers(1, 50))
def test_pieces_come_out_the_same_however_the_stream_is_cut(pieces, step):
    stream, splitter, found = b"".join(prefix(piece) + piece for piece in pieces), Splitter(), []
    for start in range(0, len(stream), step):
        splitter.feed(stream[start : start + step])
        found += iter(lambda: splitter.next(40), None)
    assert found == pieces


@given(st.binary(max_size=60))
def test_junk_raises_nothing_but_a_violation(junk):
    for record in (junk, prefix(junk) + junk):
        with suppress(Violation):
            list(frames_in(record))
