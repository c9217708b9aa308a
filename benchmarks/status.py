"""`vouchd status` against `python -c "import asyncio"`, each from the start of its process to the end.

All three write to a terminal, so the human form is laid out and coloured as a user sees it. A round's figure is the
median of several runs.
"""

import os
import pty
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks import daemons
from benchmarks.compare import in_turns, report

RUNS = int(os.environ.get("RUNS", "15"))
BASELINE = 'python -c "import asyncio"'


def run_once(command: list[str | Path], expected: str) -> float:
    screen, terminal = pty.openpty()
    printed, began = b"", time.perf_counter()
    with subprocess.Popen(command, stdout=terminal) as process, os.fdopen(screen, "rb", buffering=0) as output:
        os.close(terminal)
        # Linux reports the end of a terminal as an error.
        with suppress(OSError):
            while more := output.read(4096):
                printed += more
        process.wait()
    seconds = time.perf_counter() - began
    assert process.returncode == 0 and expected in printed.decode(), printed
    return seconds


def milliseconds(command: list[str | Path], expected: str = "") -> float:
    return 1000 * median(run_once(command, expected) for _ in range(RUNS))


def main() -> None:
    with TemporaryDirectory() as home, ExitStack() as stack:
        peer = daemons.start(stack, Path(home)).get("status")["id"]
        status: list[str | Path] = [daemons.PROGRAM, "--home", home, "status"]
        figures = in_turns(
            {
                "vouchd status": partial(milliseconds, status, peer),
                "vouchd status --json": partial(milliseconds, [*status, "--json"], peer),
                BASELINE: partial(milliseconds, [sys.executable, "-c", "import asyncio"]),
            }
        )
    baseline = figures.pop(BASELINE)
    for name, ours in figures.items():
        report(f"`{name}`", "ms", {name: ours, BASELINE: baseline}, "within 3×")


if __name__ == "__main__":
    main()
