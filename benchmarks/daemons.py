"""Daemons started as a user would, since one forked by the testbed shares its pages and would look smaller."""

import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from peer.storage.home import Home
from vouchd.cli.client import Client

PROGRAM = Path(sys.executable).with_name("vouchd")


def start(stack: ExitStack, home: Path, *options: str, program: Path = PROGRAM) -> Client:
    command = [program, "--home", home, "run", "--detach", "--listen", "127.0.0.1:0", *options]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    client = Client(Home(home))
    stack.callback(client.stop)
    return client


def mebibytes(pid: int, field: str = "VmHWM") -> float:
    """The peak of a process's resident memory, or with `VmRSS` its present size."""
    return int(re.findall(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def cpu_seconds(pid: int) -> float:
    """Linux names the clock of another process so; see clock_getcpuclockid(3)."""
    return time.clock_gettime(~pid << 3 | 2)


def kernel_seconds(pid: int) -> float:
    """The kernel's part of `cpu_seconds`, to the nearest tick."""
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[12]) / os.sysconf("SC_CLK_TCK")
