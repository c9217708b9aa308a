"""Starts the daemon in the background, and waits until it is ready or has failed."""

import json
import logging
import os
import sys
import traceback
from collections.abc import Callable
from logging.handlers import BufferingHandler

from config.errors import UsageError, VouchdError


def detach(run: Callable[[Callable[[], None]], None]) -> None:
    """`run` is called in a new process, with the function to call once it is ready."""
    reading, writing = os.pipe()
    if os.fork() == 0:
        os.close(reading)
        os._exit(_in_background(run, writing))
    os.close(writing)
    with os.fdopen(reading) as pipe:
        report = json.loads(pipe.readline() or '{"error": "The daemon died while starting."}')
    for line in report.get("logged", ()):
        print(line, file=sys.stderr)
    if "error" in report:
        os.wait()
        raise (UsageError if report.get("usage") else VouchdError)(report["error"])


def _in_background(run: Callable[[Callable[[], None]], None], writing: int) -> int:
    os.setsid()
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        os.dup2(nowhere, stream)
    # What went wrong in a start that succeeded, such as a damaged database, must not be only in the log.
    errors = BufferingHandler(capacity=100)
    errors.setLevel(logging.ERROR)
    logs = logging.getLogger("peer"), logging.getLogger("tracker")
    for log in logs:
        log.addHandler(errors)
    with os.fdopen(writing, "w") as pipe:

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
