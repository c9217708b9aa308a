"""A file's id commits to its size and to the hash of each chunk, so a bad chunk names its sender."""

import hashlib
from dataclasses import dataclass

from config.wire import CHUNK_BYTES

HASH_BYTES = 32


def chunk_count(size: int) -> int:
    return -(-size // CHUNK_BYTES)


def chunk_hash(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def file_id(size: int, hashes: bytes) -> bytes:
    return hashlib.sha256(b"vouchd file\0" + size.to_bytes(8) + hashes).digest()


@dataclass(frozen=True)
class Manifest:
    """A file's size and chunk hashes, from which its id follows."""

    size: int
    hashes: bytes

    @property
    def id(self) -> bytes:
        return file_id(self.size, self.hashes)

    @property
    def chunks(self) -> int:
        return chunk_count(self.size)

    @property
    def well_formed(self) -> bool:
        return len(self.hashes) == self.chunks * HASH_BYTES

    def length(self, index: int) -> int:
        return min(CHUNK_BYTES, self.size - index * CHUNK_BYTES)

    def matches(self, index: int, data: bytes) -> bool:
        expected = self.hashes[index * HASH_BYTES : (index + 1) * HASH_BYTES]
        return len(data) == self.length(index) and chunk_hash(data) == expected
