"""A torrent file. What is handed out again is the same torrent, and names no other tracker."""

import hashlib
from collections.abc import Iterator

from fastbencode import bencode

from config.errors import VouchdError
from tracker.metainfo import Metainfo, for_member


def seeds() -> Iterator[bytes]:
    common = {b"name": b"album", b"name.utf-8": b"Album", b"piece length": 1 << 14, b"private": 1}
    listed = [{b"length": 20_000, b"path": [b"a"]}, {b"attr": b"l", b"path": [b"b"], b"symlink path": [b"a"]}]
    root = hashlib.sha256(layer := bytes(range(64))).digest()
    first = {b"files": listed, b"pieces": bytes(40)}
    second = {b"meta version": 2, b"file tree": {b"a": {b"": {b"length": 20_000, b"pieces root": root}}}}
    for info in (first, second, first | second):
        yield bencode({b"announce": b"x", b"comment": b"y", b"info": common | info, b"piece layers": {root: layer}})
    yield b"d4:infod4:name1:a6:lengthi01e12:piece lengthi9e6:pieces20:%be1:ai1ee\n" % bytes(20)


def check(data: bytes) -> bool:
    try:
        read = Metainfo.parse(data)
    except VouchdError:
        return False
    assert read.info in data and read.name and read.size > 0 and {len(one) for one in read.hashes} == {20}
    assert Metainfo.parse(for_member(read.info, "z", read.piece_layers)) == read._replace(comment="")
    return True
