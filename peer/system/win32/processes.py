"""Stand-ins for SIGTERM and for process groups, and a setting of the process itself."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from ctypes import c_void_p
from ctypes.wintypes import BOOL, DWORD, HANDLE, LPCWSTR, UINT
from functools import partial
from typing import TYPE_CHECKING

assert sys.platform == "win32" or not TYPE_CHECKING

from peer.system.win32.api import closing, declare, library

_SYNCHRONIZE, _EVENT_MODIFY_STATE, _PROCESS_TERMINATE, _PROCESS_SET_QUOTA = 0x100000, 2, 1, 0x100
_INFINITE = 0xFFFFFFFF
_STOP_EVENT = "Global\\vouchd-stop-{}"
_PEB_FLAGS_AT, _LONG_PATH_AWARE = 3, 0x80

_create_event = declare("kernel32.CreateEventW", HANDLE, c_void_p, BOOL, BOOL, LPCWSTR)
_open_event = declare("kernel32.OpenEventW", HANDLE, DWORD, BOOL, LPCWSTR)
_set_event = declare("kernel32.SetEvent", BOOL, HANDLE)
_open_process = declare("kernel32.OpenProcess", HANDLE, DWORD, BOOL, DWORD)
_create_job = declare("kernel32.CreateJobObjectW", HANDLE, c_void_p, LPCWSTR)
_assign_to_job = declare("kernel32.AssignProcessToJobObject", BOOL, HANDLE, HANDLE)
_end_job = declare("kernel32.TerminateJobObject", BOOL, HANDLE, UINT)
_environment_block = declare("ntdll.RtlGetCurrentPeb", c_void_p)
_ERROR_ALREADY_EXISTS = 183
_on_stop: list[Callable[[], None]] = []


def _wait(handle: int, milliseconds: int) -> None:
    library("kernel32").WaitForSingleObject(HANDLE(handle), DWORD(milliseconds))


def on_stop_request(stop: Callable[[], None]) -> None:
    """`stop` replaces any earlier one, and is called in another thread."""

    def listen(event: int) -> None:
        while True:
            _wait(event, _INFINITE)
            _on_stop[0]()

    listening, _on_stop[:] = bool(_on_stop), [stop]
    if not listening:
        event = _create_event(None, False, False, _STOP_EVENT.format(os.getpid()))
        # An event that was there before may be another user's, who could then stop this process.
        if ctypes.get_last_error() != _ERROR_ALREADY_EXISTS:
            threading.Thread(target=listen, args=[event], daemon=True).start()


def ask_to_stop(pid: int) -> None:
    with closing(_open_event(_EVENT_MODIFY_STATE, False, _STOP_EVENT.format(pid))) as event:
        _set_event(event)


def ignore_ctrl_c() -> None:
    library("kernel32").SetConsoleCtrlHandler(None, True)


def wait_for_exit(pid: int, seconds: float) -> None:
    with closing(_open_process(_SYNCHRONIZE, False, pid)) as process:
        _wait(process, int(1000 * seconds))


@contextmanager
def job_of(pid: int) -> Iterator[Callable[[], None]]:
    """Gives a function that kills that process, and all that it starts from now on."""
    with closing(_create_job(None, None)) as job:
        # It may have ended already.
        with suppress(OSError), closing(_open_process(_PROCESS_SET_QUOTA | _PROCESS_TERMINATE, False, pid)) as process:
            _assign_to_job(job, process)
        yield partial(_end_job, job, 1)


def allow_long_paths() -> None:
    """Lifts the limit of 260 characters, which otherwise takes an administrator and the registry.

    The flag is undocumented. Go's runtime sets it in every program, from Windows 10 version 1703 on.
    """
    ctypes.c_ubyte.from_address(_environment_block() + _PEB_FLAGS_AT).value |= _LONG_PATH_AWARE
