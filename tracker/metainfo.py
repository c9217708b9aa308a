"""Reading `.torrent` files (BEP 3), and writing them for one member (BEP 27)."""

import hashlib
from typing import Any, NamedTuple, Self

from fastbencode import bdecode, bencode

from config.errors import VouchdError

TORRENT_BYTES = 8 << 20
_LARGEST = 1 << 50


class Metainfo(NamedTuple):
    """What the tracker keeps of a `.torrent` file."""

    info: bytes
    name: str
    size: int
    private: bool

    @property
    def hash(self) -> bytes:
        return hashlib.sha1(self.info).digest()

    @classmethod
    def parse(cls, data: bytes) -> Self:
        try:
            if len(data) > TORRENT_BYTES:
                raise ValueError
            whole: Any = bdecode(data, max_depth=100)
            info = whole[b"info"]
            files = [info] if b"length" in info else info[b"files"]
            lengths = [file[b"length"] for file in files]
            # The hash is of the bytes in the file, so those must be what encoding gives back.
            sound = bencode(whole) == data and (b"length" in info) != (b"files" in info) and min(lengths) >= 0
            pieces = -(-sum(lengths) // info[b"piece length"])
            if not sound or not 0 < sum(lengths) < _LARGEST or len(info[b"pieces"]) != 20 * pieces:
                raise ValueError
            name = info[b"name"].decode(errors="replace")[:255]
            return cls(bencode(info), name, sum(lengths), info.get(b"private") == 1)
        except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
            raise VouchdError("That is not a valid version 1 or hybrid torrent of up to 8 MiB.") from None


def for_member(info: bytes, announce: str) -> bytes:
    """Only this tracker is named. Whatever else the uploader's file held, such as its passkey, is gone."""
    return b"d8:announce%b4:info%be" % (bencode(announce.encode()), info)
