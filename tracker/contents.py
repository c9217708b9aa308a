"""The files that a torrent's `info` describes, in version 1 (BEP 3 and 47) or version 2 (BEP 52)."""

import hashlib
from collections.abc import Iterable
from typing import Any, NamedTuple

from tracker.bencoding import Malformed

Dictionary = dict[bytes, Any]
LISTED_FILES = 1000
_BLOCK, _DIGEST = 16 << 10, 32


class File(NamedTuple):
    path: tuple[bytes, ...]
    size: int
    padding: bool = False
    root: bytes = b""
    """In version 2, the root of the Merkle tree over its blocks."""


def in_utf8(holder: Dictionary, key: bytes, kind: type) -> Any:
    """Older clients wrote a key in their code page, and again in UTF-8 under a second name."""
    return next((value for name in (key + b".utf-8", key) if isinstance(value := holder.get(name), kind)), None)


def piece_length(info: Dictionary) -> int:
    if not isinstance(length := info.get(b"piece length"), int) or length <= 0:
        raise Malformed("it has no `piece length` above 0")
    return length


def files_v1(info: Dictionary, name: bytes) -> list[File]:
    if b"files" not in info:
        files = [File((name,), _size(info))]
    elif isinstance(listed := info[b"files"], list) and all(isinstance(entry, dict) for entry in listed):
        files = list(map(_listed, listed))
    else:
        raise Malformed("its `files` is not a list of files")
    needed = -(-sum(file.size for file in files) // piece_length(info))
    if not isinstance(pieces := info.get(b"pieces"), bytes) or len(pieces) != 20 * needed:
        raise Malformed(f"its files take {needed:,} pieces, and `pieces` does not hold that many hashes")
    return files


def files_v2(info: Dictionary) -> list[File]:
    if (length := piece_length(info)) < _BLOCK or length.bit_count() != 1:
        raise Malformed("version 2 needs a `piece length` that is a power of two, from 16 KiB")
    files: list[File] = []
    _walk(info.get(b"file tree"), (), files)
    return files


def piece_layers(given: object, files: Iterable[File], length: int) -> dict[bytes, bytes] | None:
    """Those that the files need, or None if one is missing. The info hash does not cover them, so each is checked."""
    pieces = {file.root: -(-file.size // length) for file in files if file.size > length}
    if not pieces.keys() <= (layers := given if isinstance(given, dict) else {}).keys():
        return None
    for root, count in pieces.items():
        if (
            not isinstance(layer := layers[root], bytes)
            or len(layer) != count * _DIGEST
            or _root(layer, length) != root
        ):
            raise Malformed("its `piece layers` do not match its files")
    return {root: layers[root] for root in pieces}


def _listed(entry: Dictionary) -> File:
    path = tuple(part for part in in_utf8(entry, b"path", list) or () if isinstance(part, bytes))
    # BitComet padded before there was an attribute for it.
    padding = _has(entry, b"p") or b"".join(path[-1:]).startswith(b"_____padding_file_")
    return File(path, _size(entry), padding)


def _walk(node: object, path: tuple[bytes, ...], files: list[File]) -> None:
    """Only listed files keep their paths, which in a deep tree could take a hundred times the torrent's size."""
    if not isinstance(node, dict) or (b"" in node and not (path and isinstance(node[b""], dict))):
        raise Malformed("its `file tree` is not a tree of files")
    if b"" not in node:
        for name, child in node.items():
            _walk(child, (*path, name), files)
        return
    size, root = _size(node[b""]), node[b""].get(b"pieces root")
    if size and not (isinstance(root, bytes) and len(root) == _DIGEST):
        raise Malformed("a file has no `pieces root`")
    files.append(File(path if len(files) < LISTED_FILES else (), size, root=root if size else b""))


def _has(entry: Dictionary, attribute: bytes) -> bool:
    return isinstance(attributes := entry.get(b"attr"), bytes) and attribute in attributes


def _size(entry: Dictionary) -> int:
    """A symbolic link need not give one."""
    if not isinstance(size := entry.get(b"length", 0 if _has(entry, b"l") else None), int) or size < 0:
        raise Malformed("a file has no `length` of 0 or more")
    return size


def _root(layer: bytes, length: int) -> bytes:
    """Leaves past the end of a file are zeros, so each layer is filled up with the root of a tree of zeros."""
    filler = bytes(_DIGEST)
    for _ in range((length // _BLOCK).bit_length() - 1):
        filler = _parents(filler * 2)
    while len(layer) > _DIGEST:
        layer, filler = _parents(layer + filler * (len(layer) // _DIGEST % 2)), _parents(filler * 2)
    return layer


def _parents(layer: bytes) -> bytes:
    pairs = range(0, len(layer), 2 * _DIGEST)
    return b"".join([hashlib.sha256(layer[start : start + 2 * _DIGEST]).digest() for start in pairs])
