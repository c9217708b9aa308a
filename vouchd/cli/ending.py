"""Turns whatever goes wrong in a command into a line or two and an exit status."""

import json
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Callable

from config.display import plain
from config.errors import VouchdError
from peer.system.terminal import is_terminal, prepare_streams

INTERRUPTED = 130


def to_the_end(command: Callable[[], object], *, in_shell: bool = False, as_json: bool) -> int:
    """`command` may return an exit status."""
    prepare_streams()
    try:
        if (status := command()) != INTERRUPTED:
            return status if isinstance(status, int) else 0
        message, status = "Interrupted.", INTERRUPTED
    except KeyboardInterrupt:
        message, status = "Interrupted.", INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would otherwise complain when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except VouchdError as error:
        message, status = str(error), error.exit_status
    except OSError as error:
        message, status = f"{error.filename or 'The system'}: {error.strerror}.", 1
    except Exception as error:
        message, status = f"Something unforeseen went wrong: {error!r}.\nThat is a bug; please report it.", 1
    if in_shell:
        message = re.sub("`vouchd (?!run|--home)", "`", message)
    if status != INTERRUPTED:
        _complain(message)
    if as_json:
        print(json.dumps({"error": message}))
    return status


def _complain(message: str) -> None:
    for line in map(plain, message.split("\n", 1)):
        if is_terminal(sys.stderr):
            width = shutil.get_terminal_size().columns
            line = textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)
        print(line, file=sys.stderr)
