"""A file's text as UTF-8 with plain line feeds, however it was packed and encoded."""

import bz2
import gzip
import io
import re
import sys
import tarfile
import unicodedata
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from config.errors import UsageError
from config.text import decode

Warn = Callable[[str], None]

_CONTROLS = bytes(code for code in range(32) if code not in b"\t\n")
_PLAIN = bytes(code for code in range(128) if code not in _CONTROLS)


@dataclass(frozen=True)
class Origin:
    """What to call a file in messages."""

    name: str

    def at(self, line: int, sentence: str) -> str:
        return f"{self.name}, line {line}: {sentence}"

    def fault(self, line: int, sentence: str) -> UsageError:
        return UsageError(self.at(line, sentence))


def load(path: Path) -> tuple[bytes, Origin]:
    """`-` is standard input. The text ends with a line feed."""
    piped = str(path) == "-"
    origin = Origin("standard input" if piped else str(path))
    try:
        data = sys.stdin.buffer.read() if piped else path.read_bytes()
    except OSError as error:
        raise UsageError(f"Cannot read {origin.name}: {error.strerror}.") from None
    data = _unpacked(data, origin)
    if data.translate(None, _PLAIN):
        data = _cleaned(data, origin)
    return data if data.endswith(b"\n") else data + b"\n", origin


def canonical(text: str) -> bytes:
    """Systems differ in how they store an accent, and nobody can see the difference."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").encode(errors="surrogateescape")


def _cleaned(data: bytes, origin: Origin) -> bytes:
    # Joining files leaves byte-order marks in the middle, and DOS programs end a file with Ctrl-Z.
    data = canonical(decode(data, origin.name).replace("\ufeff", "").removesuffix("\x1a"))
    if found := [position for code in _CONTROLS if (position := data.find(code)) >= 0]:
        line = data.count(b"\n", 0, min(found)) + 1
        raise origin.fault(line, "this holds a control character. Save the file as plain UTF-8 text.")
    return data


def _unpacked(data: bytes, origin: Origin) -> bytes:
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
        elif re.match(rb"BZh\d1AY&SY", data):
            data = bz2.decompress(data)
        if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
            data = _konect_edges(data, origin)
    except (OSError, EOFError, ValueError, zlib.error, tarfile.TarError):
        raise UsageError(f"{origin.name} is damaged or cut short, and cannot be unpacked. Fetch it again.") from None
    if data.startswith(b"PK\x03\x04"):
        raise UsageError(f"{origin.name} is a workbook or a zip archive. Save it as CSV, or unpack it.")
    return data


def _konect_edges(data: bytes, origin: Origin) -> bytes:
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        lists = [entry for entry in archive if entry.isfile() and PurePosixPath(entry.name).name.startswith("out.")]
        if len(lists) == 1 and (edges := archive.extractfile(lists[0])):
            return edges.read()
    raise UsageError(f"{origin.name} is an archive without exactly one out.* file. Unpack it and name the file.")
