"""This process: its event loop, its limits, and being asked to stop."""

import os
import select
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

if sys.platform == "win32":
    from peer.system.win32 import processes as win32
else:
    import resource
if TYPE_CHECKING:
    import asyncio

ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
"""Beside Ctrl-C, those that end a program in a terminal."""


def allow_long_paths() -> None:
    if sys.platform == "win32":
        win32.allow_long_paths()


def new_loop() -> "asyncio.AbstractEventLoop":
    """On libuv. Python's own loop for Windows closes a listener for good when one caller resets too early."""
    import asyncio

    try:
        if sys.platform == "win32":
            from winloop import new_event_loop
        else:
            from uvloop import new_event_loop
    except ImportError:
        return asyncio.new_event_loop()
    loop: asyncio.AbstractEventLoop = new_event_loop()
    return loop


def on_stop_request(loop: "asyncio.AbstractEventLoop", stop: Callable[[], None]) -> None:
    """By Ctrl-C, or by `ask_to_stop`."""

    def from_outside(*how: object) -> None:
        # The loop may have closed.
        with suppress(RuntimeError):
            loop.call_soon_threadsafe(stop)

    if sys.platform == "win32":
        win32.on_stop_request(from_outside)
        for number in (signal.SIGINT, signal.SIGBREAK):
            signal.signal(number, from_outside)
    else:
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, stop)


def ask_to_stop(pid: int) -> None:
    if sys.platform == "win32":
        win32.ask_to_stop(pid)
    else:
        os.kill(pid, signal.SIGTERM)


def die() -> None:
    """At once, as in a crash. On Windows any signal does that."""
    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))


def wait_for_exit(pid: int, seconds: float) -> None:
    """It returns at once where the system has no way to wait."""
    with suppress(AttributeError, OSError):
        if sys.platform == "win32":
            win32.wait_for_exit(pid, seconds)
        elif sys.platform == "linux":
            process = os.pidfd_open(pid)
            select.select([process], [], [], seconds)
            os.close(process)


def most_open_files() -> int:
    """Sockets included."""
    if sys.platform != "win32" and (soft := resource.getrlimit(resource.RLIMIT_NOFILE)[0]) > 0:
        return soft
    return sys.maxsize


def allow_open_files(wanted: int) -> None:
    if sys.platform != "win32" and most_open_files() < wanted:
        _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(hard, wanted), hard))


def call_glibc(function: str, *arguments: int) -> None:
    """Nothing happens with another C library."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):
            getattr(ctypes.CDLL(None), function)(*arguments)
