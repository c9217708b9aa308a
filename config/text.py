"""Files that people write, decoded however their editor saved them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from config.errors import UsageError

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Strings and comments are matched first and kept, so only what TOML would refuse is changed.
_PASTED = re.compile(
    r"""(?P<kept> "{3}(?:\\[\s\S]|[^\\])*?"{3,5} | '{3}[\s\S]*?'{3,5} | "(?:\\.|[^"\\\n])*" | '[^'\n]*' | \#.* )
    | [“„”](?P<double>[^“”"\n]*)[“”"]
    | [‘‚](?P<single>[^‘’'\n]*)[‘’']
    | (?P<blank>[^\S\n])
    | ^```\w*$ | [\u200b-\u200f\u2060\ufeff]""",
    re.VERBOSE | re.MULTILINE,
)
_WINDOWS_PATH = re.compile(r"""^[\w. \t]+=[ \t]*"[A-Za-z]:\\[^\\"]""", re.MULTILINE)
r"""TOML would read "D:\new" with a line feed in it, and not complain."""


def encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[1:2] == b"\0":
        return "utf-16-le"
    if data[:1] == b"\0":
        return "utf-16-be"
    return "utf-8-sig"


def decode(data: bytes, origin: object) -> str:
    """The text in `data`, with plain line feeds. A legacy code page is refused, since it can only be guessed."""
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise UsageError(f"{origin}, line {line}: this is not Unicode text. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    try:
        return decode(path.read_bytes(), path)
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}.") from None


def read_toml(path: Path) -> dict[str, Any]:
    text = _PASTED.sub(_as_typed, read_text(path))
    if found := _WINDOWS_PATH.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise UsageError(f"{path}, line {line}: put that path in single quotes, where a backslash is no escape.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}.") from None


def _as_typed(match: re.Match[str]) -> str:
    """Undoes what chat programs and word processors add: curly quotes, odd spaces, invisible marks and code fences."""
    forms = {"kept": "{}", "double": '"{}"', "single": "'{}'", "blank": " "}
    return forms[match.lastgroup].format(match[match.lastgroup]) if match.lastgroup else ""
