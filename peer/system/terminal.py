"""The terminal, and how commands are typed in it."""

import io
import os
import re
import shlex
import sys
from typing import TextIO

if sys.platform == "win32":
    import msvcrt

    from peer.system.win32 import files as win32

ESCAPE = "`" if sys.platform == "win32" else "\\"
"""Keeps a space or a quote in a word. Windows has backslashes in its paths, so there it is PowerShell's sign."""


def prepare_streams() -> None:
    """No name fails to print. Windows gives a pipe a code page of 256 letters, and pythonw.exe no streams at all."""
    for name in ("stdin", "stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:
            setattr(sys, name, open(os.devnull, "r" if name == "stdin" else "w"))  # noqa: PTH123, SIM115
        elif name != "stdin" and isinstance(stream, io.TextIOWrapper):
            widened = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if widened else None, errors="replace")


def is_terminal(stream: TextIO) -> bool:
    """Windows takes NUL for one, where a question would wait for ever."""
    if sys.platform == "win32" and stream.isatty():
        return win32.is_console(stream.fileno())
    return stream.isatty()


def read_key(question: str) -> str:
    """One key press, without Enter. What was typed before the question is dropped."""
    if sys.platform == "win32":
        while msvcrt.kbhit():
            msvcrt.getwch()
        print(question, end=" ", flush=True)
        if (key := msvcrt.getwch()) == "\x03":
            raise KeyboardInterrupt
        # An arrow or a function key comes as a prefix and a letter.
        return key + (msvcrt.getwch() if key in "\0\xe0" else "")
    import termios
    import tty

    before = termios.tcgetattr(terminal := sys.stdin.fileno())
    try:
        tty.setcbreak(terminal)
        print(question, end=" ", flush=True)
        return os.read(terminal, 64).decode(errors="replace")
    finally:
        termios.tcsetattr(terminal, termios.TCSADRAIN, before)


def split(line: str) -> list[str]:
    """Into words, which quotes group. Raises `ValueError` for a quote that is left open."""
    words = shlex.shlex(line, posix=True)
    words.whitespace_split, words.commenters, words.escape = True, "", ESCAPE
    return list(words)


def quoted(word: str) -> str:
    """For a command that is shown to be typed. No quoting disarms some signs in both cmd and PowerShell."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w./:\\-]+", word):
        return word
    return '"{}"'.format(re.sub('["“”„`$%!]', "?", word.rstrip("\\")))
