"""Declares functions of the system's libraries, so that handles keep their width and failures are raised."""

import ctypes
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes.wintypes import HANDLE
from functools import cache
from typing import Any

assert sys.platform == "win32"

_INVALID_HANDLE_VALUE = HANDLE(-1).value
_SEARCH_SYSTEM32 = 0x800


@cache
def library(name: str) -> ctypes.WinDLL:
    return ctypes.WinDLL(name, use_last_error=True, winmode=_SEARCH_SYSTEM32)


def declare(name: str, result: type, *arguments: type) -> Callable[..., Any]:
    """A function, named as `library.Function`, that fails with zero or an invalid handle, and sets the last error."""

    def checked(value: Any, *call: object) -> Any:
        if not value or value == _INVALID_HANDLE_VALUE:
            raise ctypes.WinError(ctypes.get_last_error())
        return value

    function = _declared(name, result, arguments)
    function.errcheck = checked
    return function  # type: ignore[no-any-return]


def declare_with_code(name: str, *arguments: type) -> Callable[..., Any]:
    """A function that returns its error, or zero."""

    def checked(code: int, *call: object) -> None:
        if code:
            raise ctypes.WinError(code)

    function = _declared(name, ctypes.c_long, arguments)
    function.errcheck = checked
    return function  # type: ignore[no-any-return]


def _declared(name: str, result: type, arguments: tuple[type, ...]) -> Any:
    where, _, what = name.partition(".")
    function = library(where)[what]
    function.restype, function.argtypes = result, arguments
    return function


@contextmanager
def closing(handle: int) -> Iterator[int]:
    try:
        yield handle
    finally:
        library("kernel32").CloseHandle(HANDLE(handle))
