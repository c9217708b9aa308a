"""Other processes: a daemon in the background, a user's command, and a browser."""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import IO

if sys.platform == "win32":
    import pickle

    from peer.system.win32 import processes as win32

Work = Callable[[IO[str]], int]
"""It is given a pipe to whoever started it, and returns an exit status."""
START_METHOD = "spawn" if sys.platform == "win32" else "forkserver"
"""For `multiprocessing`."""
CAN_RESTART = sys.platform != "win32"
"""Whether `os.execv` replaces a process. On Windows only administrators read another user's arguments anyway."""
_POLL_SECONDS = 0.02


def in_background(work: Work, launcher: str) -> tuple[IO[str], Callable[[], object]]:
    """Does work in a process that outlives the terminal. Returns its pipe, and a way to wait for its end.

    Where there is no fork, `work` is pickled for a new Python, which first imports the module `launcher`.
    """
    if sys.platform == "win32":
        command = [sys.executable, "-P", "-c", f"import {launcher}, {__name__} as me; me._resume()"]
        apart = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        try:
            # An SSH server or an editor ends all that is in its job.
            child = _piped(command, apart | subprocess.CREATE_BREAKAWAY_FROM_JOB)
        except PermissionError:
            child = _piped(command, apart)
        assert child.stdin and child.stdout
        with suppress(OSError), child.stdin:
            child.stdin.write(pickle.dumps(work).hex())
        return child.stdout, child.wait
    reading, writing = os.pipe()
    if os.fork() == 0:
        os.close(reading)
        os.setsid()
        os._exit(_unattended(work, writing))
    os.close(writing)
    return os.fdopen(reading), os.wait


if sys.platform == "win32":

    def _piped(command: list[str], flags: int) -> "subprocess.Popen[str]":
        return subprocess.Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, text=True, creationflags=flags)

    def _resume() -> None:
        win32.allow_long_paths()
        sys.exit(_unattended(pickle.loads(bytes.fromhex(sys.stdin.read())), os.dup(1)))


def _unattended(work: Work, writing: int) -> int:
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        os.dup2(nowhere, stream)
    with os.fdopen(writing, "w") as pipe:
        return work(pipe)


def leave_terminal() -> None:
    """Ctrl-C there no longer reaches this process."""
    if sys.platform == "win32":
        win32.ignore_ctrl_c()
    else:
        os.setsid()


def takes_arguments_as_code(program: str) -> bool:
    """Windows hands a batch file to cmd.exe, which would run what follows an `&` in a file's name."""
    return sys.platform == "win32" and program.lower().rstrip(". ").endswith((".bat", ".cmd"))


async def run_silently(command: Sequence[str]) -> int:
    """Returns its exit status. If this is cancelled, the command is killed with all that it has started."""
    import asyncio

    if sys.platform == "win32":
        hidden = subprocess.CREATE_NO_WINDOW
        child = subprocess.Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL, creationflags=hidden)  # noqa: ASYNC220
        with win32.job_of(child.pid) as kill:
            try:
                while child.poll() is None:  # noqa: ASYNC110
                    await asyncio.sleep(_POLL_SECONDS)
                return child.returncode
            finally:
                if child.returncode is None:
                    kill()
    process = await asyncio.create_subprocess_exec(
        *command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL, start_new_session=True
    )
    try:
        return await process.wait()
    finally:
        if process.returncode is None:
            # Of a group that holds only dead processes, macOS says that it may not be signalled.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def browser() -> Callable[[Path], object] | None:
    """What opens a page in a graphical browser, if there is one."""
    if sys.platform == "win32":
        return os.startfile
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if not (opener := shutil.which("open") if sys.platform == "darwin" else has_display and shutil.which("xdg-open")):
        return None
    # Without a terminal, an opener that falls back on a text browser cannot take this one over.
    return lambda page: subprocess.Popen(
        [opener, page.as_uri()], stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL, start_new_session=True
    )
