"""Declares functions of the system's libraries, so that handles keep their width and failures are raised."""

import ctypes
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes.wintypes import HANDLE
from functools import cache
from typing import TYPE_CHECKING, Any

assert sys.platform == "win32" or not TYPE_CHECKING

_INVALID_HANDLE_VALUE = HANDLE(-1).value
_SEARCH_SYSTEM32 = 0x800


@cache
def library(name: str) -> "ctypes.WinDLL":
    return ctypes.WinDLL(name, use_last_error=True, winmode=_SEARCH_SYSTEM32)


def declare(name: str, result: type, *arguments: type) -> Callable[..., Any]:
    """A function, named as `library.Function`, that fails with zero or an invalid handle, and sets the last error."""

    def checked(value: Any, *call: object) -> Any:
        if not value or value == _INVALID_HANDLE_VALUE:
            raise ctypes.WinError(ctypes.get_last_error())
        return value

    return _declared(name, result, arguments, checked)


def declare_with_code(name: str, *arguments: type) -> Callable[..., Any]:
    """A function that returns its error, or zero."""

    def checked(code: int, *call: object) -> None:
        if code:
            raise ctypes.WinError(code)

    return _declared(name, ctypes.c_long, arguments, checked)


def _declared(name: str, result: type, arguments: tuple[type, ...], check: Callable[..., Any]) -> Callable[..., Any]:
    """It is looked up at its first call, so that these modules can be imported on any system."""

    @cache
    def found() -> Any:
        where, _, what = name.partition(".")
        function: Any = library(where)[what]
        function.restype, function.argtypes, function.errcheck = result, arguments, check
        return function

    return lambda *given: found()(*given)


@contextmanager
def closing(handle: int) -> Iterator[int]:
    try:
        yield handle
    finally:
        library("kernel32").CloseHandle(HANDLE(handle))
