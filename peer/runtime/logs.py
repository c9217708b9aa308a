"""Where a daemon's log goes, and its two forms. In neither can a peer's text act on a terminal or forge a line."""

import io
import json
import logging
import logging.handlers
import sys
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from peer.system.privacy import private

_FILE_BYTES = 8 << 20


def start_logging(level: str, file: Path | None, form: Literal["text", "json"] = "text") -> None:
    handler = _PrivateFile(file, maxBytes=_FILE_BYTES, backupCount=1, delay=True) if file else logging.StreamHandler()
    handler.setFormatter(_Json() if form == "json" else _Text())
    logging.basicConfig(handlers=[handler])
    for package in ("peer", "tracker"):
        logging.getLogger(package).setLevel(level.upper())
    logging.captureWarnings(True)
    if form == "json":
        # A handler reports its own failures on standard error, which now leads back to it.
        logging.raiseExceptions = False
        sys.stderr = _LoggedLines()


class _PrivateFile(logging.handlers.RotatingFileHandler):
    """A log that only its owner can read, and that outlasts a full disk."""

    def _open(self) -> io.TextIOWrapper:
        return open(self.baseFilename, "a", encoding="utf-8", opener=private)

    def doRollover(self) -> None:  # noqa: N802
        """While a viewer has the file open, Windows does not rename it, and it grows on."""
        if self.stream:
            self.stream.close()
        with suppress(PermissionError, FileNotFoundError):
            Path(self.baseFilename).replace(f"{self.baseFilename}.1")
        self.stream = self._open()

    def handleError(self, record: logging.LogRecord) -> None:  # noqa: N802
        """A full disk costs the line, and no more."""
        if not isinstance(sys.exception(), OSError):
            super().handleError(record)


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        lines = [f"{self.formatTime(record, '%F %T')} {record.levelname:<7} {record.getMessage()}"]
        if record.exc_info:
            lines += self.formatException(record.exc_info).split("\n")
        return "\n    ".join(map(_escaped, lines))


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(
            {
                "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
                "level": record.levelname.lower(),
                "logger": record.name,
                "message": record.getMessage(),
                "exception": self.formatException(record.exc_info) if record.exc_info else None,
            }
        )


class _LoggedLines(io.TextIOBase):
    """Stands in for standard error, where Python reports stray exceptions and the program its last words."""

    _unfinished = ""

    def write(self, text: str) -> int:
        *lines, self._unfinished = (self._unfinished + text).split("\n")
        for line in filter(None, lines):
            logging.getLogger("stderr").error("%s", line)
        return len(text)


def _escaped(line: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)
