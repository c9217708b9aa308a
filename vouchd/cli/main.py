"""The `vouchd` program."""

import os
import sys

from peer.system.process import allow_long_paths
from vouchd.cli import shortcut
from vouchd.cli.ending import to_the_end
from vouchd.cli.session import without_json_flag


def _restart_in_utf8() -> None:
    """In an ASCII locale Python cannot name most files. Only what is printed should keep to ASCII."""
    if sys.getfilesystemencoding() == "ascii" and "utf8" not in sys._xoptions:
        os.environ.setdefault("PYTHONIOENCODING", "ascii")
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def main() -> None:
    _restart_in_utf8()
    allow_long_paths()
    arguments, as_json = without_json_flag(sys.argv[1:])
    if command := shortcut.recognise(arguments, as_json=as_json):
        sys.exit(to_the_end(command, as_json=as_json))

    from vouchd.cli.app import app
    from vouchd.cli.invoke import invoke

    if arguments[:1] == ["help"]:
        arguments = [*arguments[1:], "--help"]
    sys.exit(invoke(app, "vouchd", arguments, as_json, as_json=as_json))
