"""A folder's id, and the listings that describe a folder to another peer.

An *entry* is one file or subfolder: its name, id, size and number of files. A folder's id is a hash of its entries, so
it commits to the whole tree, as in Git. The folder's own name and all dates stay out of it, or two copies of one
album would be two folders with two reputations.

A *block* is the entries of one folder, and a *listing* is a folder's block followed by the listings of its subfolders.
Each block is checked against the id that the block above gave it, so a listing cannot loop, and its names are checked
before any is joined to a path.
"""

import hashlib
import struct
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from config import wire
from config.errors import Violation, VouchdError

COUNT = struct.Struct(">I")
_ENTRY = struct.Struct(">32sQIqH")
_PATH_CHARS = 32 << 20
"""All paths together. A short listing of a deep tree could otherwise spell out gigabytes of them."""


class TooLarge(VouchdError):
    """A folder is beyond what can be fetched in one piece. An honest one can be, so nobody is to blame."""

    def __init__(self) -> None:
        super().__init__("That folder is too large or too deep to get whole. Get the folders in it one by one.")


class Entry(NamedTuple):
    name: str
    id: bytes
    size: int
    files: int = 0
    """In a subfolder, at any depth. 0 marks a file, so there are no empty folders."""
    modified: int = 0
    """In nanoseconds of Unix time. For a subfolder, that of its newest file."""


class Item(NamedTuple):
    """A file with its place in a folder."""

    folder: str
    """From the top down, and empty at the top."""
    name: str
    id: bytes
    size: int
    modified: int = 0

    @property
    def path(self) -> str:
        return joined(self.folder, self.name)


def joined(folder: str, name: str) -> str:
    return f"{folder}/{name}" if folder and name else folder or name


def folded(name: str) -> str:
    """Names that are equal in this form are one name on some file system."""
    return (
        name.lower() if name.isascii() else unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).casefold())
    )


def pack(entry: Entry, *, dated: bool = True) -> bytes:
    name = entry.name.encode()
    return _ENTRY.pack(entry.id, entry.size, entry.files, entry.modified * dated, len(name)) + name


def folder_of(name: str, entries: Sequence[Entry]) -> Entry:
    """The entry of the folder that holds these, in whatever order."""
    digest = hashlib.sha256(b"vouchd folder\0" + b"".join([pack(entry, dated=False) for entry in sorted(entries)]))
    size, files = sum(entry.size for entry in entries), sum(entry.files or 1 for entry in entries)
    return Entry(name, digest.digest(), size, files, max((entry.modified for entry in entries), default=0))


def id_of(items: Iterable[Item]) -> bytes:
    """Of the folder that holds just these files."""
    below: dict[str, list[Item]] = {}
    entries = []
    for item in items:
        if item.folder:
            top, _, rest = item.folder.partition("/")
            below.setdefault(top, []).append(item._replace(folder=rest))
        else:
            entries.append(Entry(item.name, item.id, item.size))
    entries += [Entry(name, id_of(own), sum(item.size for item in own), len(own)) for name, own in below.items()]
    return folder_of("", entries).id


def read_block(data: bytes, at: int = 0, most: int = wire.LISTING_ENTRIES) -> tuple[list[Entry], int]:
    """The entries of the block that starts there, and where it ends."""
    entries = []
    try:
        (count,) = COUNT.unpack_from(data, at)
        if count > most:
            raise TooLarge
        at += COUNT.size
        for _ in range(count):
            file, size, files, modified, length = _ENTRY.unpack_from(data, at)
            at += _ENTRY.size + length
            if at > len(data) or length > wire.ENTRY_NAME_BYTES or size > (1 << 53 if files else wire.FILE_BYTES):
                raise Violation("a listing has an entry that is cut short or too large")
            name = data[at - length : at].decode()
            if name in ("", ".", "..") or "/" in name or "\0" in name or len(name) > wire.FILE_NAME_CHARS:
                raise Violation("a listing has a name that no file can have")
            entries.append(Entry(name, file, size, files, modified))
    except (struct.error, UnicodeDecodeError):
        raise Violation("a listing is malformed") from None
    if len({folded(entry.name) for entry in entries}) < len(entries):
        raise Violation("a listing has one name twice")
    return entries, at


def read(listing: bytes, folder: bytes) -> Iterator[Item]:
    """The files of the folder with that id. None of them is proven until the last has been read."""
    at, entries_left, chars_left = 0, wire.LISTING_ENTRIES, _PATH_CHARS
    pending: list[tuple[str, int, Entry | None]] = [("", 1, None)]
    while pending:
        above, depth, promised = pending.pop()
        path = joined(above, promised.name) if promised else ""
        entries, at = read_block(listing, at, entries_left)
        found = folder_of("", entries)
        if not entries or (found[1:4] != promised[1:4] if promised else found.id != folder):
            raise Violation("a listing is not that of its folder")
        entries_left, chars_left = entries_left - len(entries), chars_left - len(path) * len(entries)
        if depth > wire.FOLDER_DEPTH or len(path) > wire.PATH_CHARS or chars_left < 0 or found.size > 1 << 53:
            raise TooLarge
        pending += [(path, depth + 1, entry) for entry in reversed(entries) if entry.files]
        yield from (Item(path, name, file, size, date) for name, file, size, files, date in entries if not files)
    if at != len(listing):
        raise Violation("a listing goes on after its end")
