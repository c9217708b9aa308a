"""Reading `.torrent` files of version 1, 2 or both, and writing them for one member (BEP 27)."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple, Self

from fastbencode import bencode

from config.errors import VouchdError
from tracker import contents
from tracker.bencoding import Malformed, entries
from tracker.words import Words

TORRENT_BYTES = 8 << 20
_LARGEST = 1 << 50
_NAME_CHARS, _PATH_CHARS = 255, 400

_NOT_PRIVATE = "This torrent is not private, so clients may find its peers without the tracker."
_NO_LAYERS = (
    "This torrent came without its `piece layers`, and some clients will not load it. "
    "To supply them, add the file that its maker wrote."
)
_UNSORTED = (
    "This torrent's keys are out of order, or its numbers oddly written. Clients that tidy it, such as Transmission 3, "
    "get another hash and cannot exchange with those that do not. It is best made anew."
)


class Metainfo(NamedTuple):
    """What the tracker keeps of a `.torrent` file."""

    info: bytes
    """As it stood in the file."""
    hashes: Sequence[bytes]
    """All that clients announce it under. The first names it."""
    name: str
    size: int
    private: bool = True
    file_count: int = 0
    files: Sequence[tuple[str, int]] = ()
    """The first paths, with their sizes."""
    piece_layers: bytes | None = b""
    """Bencoded. Empty in version 1, and None where they are needed and missing."""
    comment: str = ""
    tidy: bool = True
    file_words: Words = Words()

    @property
    def hash(self) -> bytes:
        return self.hashes[0]

    @property
    def cautions(self) -> list[str]:
        """What whoever adds it should know."""
        cases = (not self.private, _NOT_PRIVATE), (self.piece_layers is None, _NO_LAYERS), (not self.tidy, _UNSORTED)
        return [caution for applies, caution in cases if applies]

    @classmethod
    def parse(cls, data: bytes) -> Self:
        try:
            _check_kind(data)
            return cls._read(data)
        except Malformed as fault:
            raise VouchdError(f"That is not a valid torrent: {fault}.") from None

    @classmethod
    def _read(cls, data: bytes) -> Self:
        whole = entries(data)
        outer = {key: entry.value for key, entry in whole.items()}
        if not isinstance(info := outer.get(b"info"), dict):
            raise Malformed("it has no `info`")
        if (version := info.get(b"meta version", 1)) not in (1, 2):
            raise Malformed("its `meta version` is newer than 2, or is no version")
        if (name := contents.in_utf8(info, b"name", bytes)) is None:
            raise Malformed("it has no `name`")

        written, hashes, files = whole[b"info"].written, [], []
        layers: bytes | None = b""
        forms = list(dict.fromkeys((written, bencode(info))))
        if version == 1 or b"pieces" in info:
            files = [file for file in contents.files_v1(info, name) if not file.padding]
            hashes += [hashlib.sha1(form).digest() for form in forms]
        if version == 2:
            tree = contents.files_v2(info)
            if hashes and sum(file.size for file in tree) != sum(file.size for file in files):
                raise Malformed("its versions 1 and 2 describe different files")
            files, checked = tree, contents.piece_layers(outer.get(b"piece layers"), tree, contents.piece_length(info))
            layers = None if checked is None else bencode(checked)
            hashes += [hashlib.sha256(form).digest()[:20] for form in forms]
        if not 0 < (size := sum(file.size for file in files)) < _LARGEST:
            raise Malformed("its files hold nothing, or more than 1 PiB")

        listed = [(_path(file.path), file.size) for file in files[: contents.LISTED_FILES]]
        return cls(
            written,
            hashes,
            _text(name, _NAME_CHARS).strip() or hashes[0].hex(),
            size,
            isinstance(private := info.get(b"private"), int) and private != 0,
            len(files),
            listed,
            layers,
            (contents.in_utf8(outer, b"comment", bytes) or b"").decode(errors="replace"),
            tidy=len(forms) == 1,
            file_words=Words.of(path for path, _ in listed),
        )


def for_member(info: bytes, announce: str, piece_layers: bytes | None = None) -> bytes:
    """Only this tracker is named. Whatever else the uploader's file held, such as its passkey, is gone."""
    layers = b"12:piece layers" + piece_layers if piece_layers else b""
    return b"d8:announce%b4:info%b%be" % (bencode(announce.encode()), info, layers)


def _check_kind(data: bytes) -> None:
    """Names what is often taken for a torrent."""
    start = data[:100].lstrip(b"\xef\xbb\xbf \t\r\n")
    if len(data) > TORRENT_BYTES:
        raise Malformed("it is larger than 8 MiB. Make it with larger pieces")
    if not data:
        raise Malformed("it is empty")
    if start.startswith(b"<"):
        raise Malformed("it is a web page, perhaps one that asks you to sign in")
    if start.startswith(b"magnet:"):
        raise Malformed("it is a magnet link. Have your client export the torrent file")


def _text(raw: bytes, limit: int) -> str:
    text = raw[: 4 * limit + 4].decode(errors="replace")
    return text if len(text) <= limit else text[: limit - 1] + "…"


def _path(parts: Sequence[bytes]) -> str:
    """A long one keeps its end, where the extension is."""
    text = b"/".join(part[-4 * _PATH_CHARS :] for part in parts[-_PATH_CHARS:]).decode(errors="replace")
    return text if len(text) <= _PATH_CHARS else "…" + text[1 - _PATH_CHARS :]
