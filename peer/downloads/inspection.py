"""Judging a download without the user: the disguised-program test, and the user's checker command."""

import asyncio
import mimetypes
from pathlib import Path
from typing import NamedTuple

from config.errors import UsageError
from config.paths import expanded
from config.settings import Downloads
from peer.system.children import run_silently, takes_arguments_as_code
from peer.system.terminal import split
from reputation.experience import Rating

# Windows, ELF, and Mach-O in its four forms. `MZ` alone also starts plain text, so a zero byte must follow soon.
_PROGRAM_MAGIC = (b"MZ", b"\x7fELF", *map(bytes.fromhex, ("feedface", "feedfacf", "cefaedfe", "cffaedfe")))
HEAD_BYTES = 64
_RUNNABLE = {".bat", ".cmd", ".com", ".exe", ".pif", ".scr"}
_DOCUMENTS = {
    *(".7z", ".cbr", ".cbz", ".doc", ".docx", ".epub", ".flac", ".flv", ".gz", ".iso", ".m4a", ".m4v", ".md"),
    *(".mkv", ".mobi", ".odt", ".ogg", ".pdf", ".ppt", ".pptx", ".rar", ".rtf", ".tar", ".webp", ".wma"),
    *(".wmv", ".xls", ".xlsx", ".zip"),
}
_MEDIA = ("audio/", "image/", "text/", "video/")


class Judgement(NamedTuple):
    rating: Rating | None
    reason: str


_VERDICTS = {0: Judgement("good", "your checker passed it"), 1: Judgement("bad", "your checker failed it")}


def is_disguised_program(name: str, head: bytes) -> bool:
    """Whether the content is a program while the name says otherwise, as in `film.avi` or `film.avi.exe`."""
    if not head.startswith(_PROGRAM_MAGIC) or (head.startswith(b"MZ") and b"\0" not in head[:64]):
        return False
    suffixes = [f".{part.strip()}" for part in name.lower().strip(". ").split(".")[1:]]
    claimed = next((suffix for suffix in reversed(suffixes) if suffix not in _RUNNABLE), "")
    return claimed in _DOCUMENTS or mimetypes.MimeTypes().types_map[True].get(claimed, "").startswith(_MEDIA)


class Inspector:
    """Rates a finished download, where that can be done without the user."""

    def __init__(self, settings: Downloads) -> None:
        self._timeout = settings.checker_timeout
        try:
            self._command = [str(expanded(word)) if word[:1] == "~" else word for word in split(settings.checker)]
        except ValueError as error:
            raise UsageError(f"downloads.checker is not a command: {error}.") from None
        if self._command and takes_arguments_as_code(self._command[0]):
            raise UsageError("downloads.checker is a batch file, which runs a file's name as code. Give a program.")

    @property
    def has_checker(self) -> bool:
        return bool(self._command)

    async def judge(self, path: Path, name: str) -> Judgement | None:
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
        if is_disguised_program(name, head):
            return Judgement("bad", "it is a program, and its name says otherwise")
        return await self._check(path) if self._command else None

    async def _check(self, path: Path) -> Judgement:
        """No shell is involved and the path is absolute, so a file's name is never code or an option."""
        command = self._command if "{}" in self._command else [*self._command, "{}"]
        try:
            async with asyncio.timeout(self._timeout):
                status = await run_silently([str(path) if word == "{}" else word for word in command])
        except TimeoutError:
            return Judgement(None, f"your checker gave no verdict within {self._timeout:g} s")
        except OSError as error:
            return Judgement(None, f"your checker {command[0]!r} cannot be run ({error.strerror})")
        return _VERDICTS.get(status, Judgement(None, f"your checker ended with status {status}"))
