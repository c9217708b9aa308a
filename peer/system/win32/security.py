"""Access control lists that admit only this user, which is what mode 0600 does elsewhere."""

import ctypes
import re
import sys
from ctypes import byref, c_int, c_void_p
from ctypes.wintypes import BOOL, DWORD, HANDLE, LPCWSTR, LPWSTR
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

assert sys.platform == "win32" or not TYPE_CHECKING

from peer.system.win32.api import closing, declare, library

_THIS_PROCESS, _TOKEN_QUERY, _TOKEN_USER = -1, 8, 1
_DACL_SECURITY_INFORMATION, _SDDL_REVISION = 4, 1
_ALMIGHTY = {"SY", "BA", "LA", "OW"}
"""The system, administrators and the owner, who could each grant themselves the right."""


class _Attributes(ctypes.Structure):
    _fields_ = (("length", DWORD), ("descriptor", c_void_p), ("inherited", BOOL))


_open_token = declare("advapi32.OpenProcessToken", BOOL, HANDLE, DWORD, c_void_p)
_token_information = declare("advapi32.GetTokenInformation", BOOL, HANDLE, c_int, c_void_p, DWORD, c_void_p)
_sid_to_text = declare("advapi32.ConvertSidToStringSidW", BOOL, c_void_p, c_void_p)
_parse = declare(
    "advapi32.ConvertStringSecurityDescriptorToSecurityDescriptorW", BOOL, LPCWSTR, DWORD, c_void_p, c_void_p
)
_to_text = declare(
    "advapi32.ConvertSecurityDescriptorToStringSecurityDescriptorW", BOOL, c_void_p, DWORD, DWORD, c_void_p, c_void_p
)
_get_security = declare("advapi32.GetFileSecurityW", BOOL, LPCWSTR, DWORD, c_void_p, DWORD, c_void_p)
_set_security = declare("advapi32.SetFileSecurityW", BOOL, LPCWSTR, DWORD, c_void_p)
_create_folder = declare("kernel32.CreateDirectoryW", BOOL, LPCWSTR, c_void_p)


def _taken(text: LPWSTR) -> str:
    try:
        return text.value or ""
    finally:
        library("kernel32").LocalFree(text)


@cache
def _user() -> str:
    _open_token(_THIS_PROCESS, _TOKEN_QUERY, byref(token := HANDLE()))
    with closing(token.value or 0):
        _token_information(token, _TOKEN_USER, user := (c_void_p * 64)(), ctypes.sizeof(user), byref(DWORD()))
    _sid_to_text(user[0], byref(text := LPWSTR()))
    return _taken(text)


@cache
def _private(*, folder: bool) -> _Attributes:
    """It inherits nothing from above. What is made in such a folder inherits it."""
    rights = "".join(f"(A;{'OICI' * folder};FA;;;{who})" for who in (_user(), "SY"))
    _parse(f"D:P{rights}", _SDDL_REVISION, byref(descriptor := c_void_p()), None)
    return _Attributes(ctypes.sizeof(_Attributes), descriptor)


def for_private_file() -> object:
    return byref(_private(folder=False))


def make_private_folder(path: Path) -> None:
    _create_folder(str(path), byref(_private(folder=True)))


def make_private(path: Path) -> None:
    _set_security(str(path), _DACL_SECURITY_INFORMATION, _private(folder=False).descriptor)


def is_private(path: Path) -> bool:
    descriptor = ctypes.create_string_buffer(1 << 16)
    _get_security(str(path), _DACL_SECURITY_INFORMATION, descriptor, len(descriptor), byref(DWORD()))
    _to_text(descriptor, _SDDL_REVISION, _DACL_SECURITY_INFORMATION, byref(text := LPWSTR()), None)
    # A file without a list, as on FAT, is open to all.
    admitted = set(re.findall(r"\(A;[^)]*;([^;)]+)\)", _taken(text)))
    return bool(admitted) and admitted <= {_user(), *_ALMIGHTY}
