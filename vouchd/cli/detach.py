"""Starts the daemon in the background, and waits until it is ready or has failed."""

import json
import logging
import sys
import traceback
from collections.abc import Callable
from functools import partial
from logging.handlers import BufferingHandler
from typing import IO

from config.errors import UsageError, VouchdError
from peer.system.children import in_background

Run = Callable[[Callable[[], None]], None]


def detach(run: Run) -> None:
    """`run` is called in a new process, with the function to call once it is ready. It must be fit to pickle."""
    pipe, wait = in_background(partial(_reporting, run), "vouchd.launcher")
    with pipe:
        report = json.loads(pipe.readline() or '{"error": "The daemon died while starting."}')
    for line in report.get("logged", ()):
        print(line, file=sys.stderr)
    if "error" in report:
        wait()
        raise (UsageError if report.get("usage") else VouchdError)(report["error"])


def _reporting(run: Run, pipe: IO[str]) -> int:
    # What went wrong in a start that succeeded, such as a damaged database, must not be only in the log.
    errors = BufferingHandler(capacity=100)
    errors.setLevel(logging.ERROR)
    logs = logging.getLogger("peer"), logging.getLogger("tracker")
    for log in logs:
        log.addHandler(errors)

    def report(**content: object) -> None:
        if not pipe.closed:
            for log in logs:
                log.removeHandler(errors)
            print(json.dumps({**content, "logged": [record.getMessage() for record in errors.buffer]}), file=pipe)
            pipe.close()

    try:
        run(report)
    except VouchdError as error:
        report(error=str(error), usage=isinstance(error, UsageError))
    except Exception as error:
        report(error=f"The daemon failed: {traceback.format_exception_only(error)[-1].strip()}")
    else:
        return 0
    return 1
