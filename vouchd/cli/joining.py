"""The ways to give `run` an invite, none of which leaves it where other users of the machine can read it."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from config.errors import UsageError
from config.paths import expanded
from peer.system.children import CAN_RESTART
from peer.system.files import READ_BYTES

_MOST_BYTES = 16 << 10
"""It fits in a pipe on every system, so that writing it needs no reader."""
_HANDED_OVER = "VOUCHD_INVITE_DESCRIPTOR"


def leave_no_invite_in_arguments(given: Sequence[str]) -> None:
    """`ps` shows a process's arguments for as long as it runs. So it starts again, with the invite in a pipe."""
    arguments, invites = sys.orig_argv[1:], {text for text in given if text != "-" and not text.startswith("@")}
    replaced = list(arguments)
    for place, argument in enumerate(arguments):
        joined = argument.startswith("--join=") and argument.removeprefix("--join=") in invites
        if joined or (argument in invites and arguments[place - 1] == "--join"):
            replaced[place] = "--join=-" if joined else "-"
    if replaced == arguments or not CAN_RESTART:
        return
    if given[-1] in invites:
        reading, writing = os.pipe()
        os.write(writing, os.fsencode(given[-1])[:_MOST_BYTES])
        os.set_inheritable(reading, True)
        os.environ[_HANDED_OVER] = str(reading)
    os.execv(sys.executable, [sys.executable, *replaced])


def read_invite(given: str) -> str:
    if given != "-" and not given.startswith("@"):
        return given
    try:
        if given == "-" and _HANDED_OVER not in os.environ:
            if os.isatty(0):
                print("Paste the invite, and press Enter. An empty line ends it.", file=sys.stderr)
            return _read_until_whole(0)
        descriptor = int(os.environ.pop(_HANDED_OVER)) if given == "-" else os.open(expanded(given[1:]), READ_BYTES)
        try:
            return _read_until_whole(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        raise UsageError(f"Cannot read the invite from {given[1:] or 'standard input'}: {error.strerror}.") from None


def _read_until_whole(descriptor: int) -> str:
    """A pasted invite may span lines and has no end mark, so reading stops at its checksum or at an empty line."""
    from config.text import encoding_of
    from protocol.invite import Invite

    data, text = b"", ""
    while len(data) < _MOST_BYTES and (more := os.read(descriptor, _MOST_BYTES)):
        data += more
        # An invite is ASCII, so the words around it may be in any code page.
        text = data.decode(encoding_of(data), "ignore")
        with suppress(UsageError):
            return str(Invite.parse(text))
        if more in (b"\n", b"\r\n") and os.isatty(descriptor):
            break
    return text
