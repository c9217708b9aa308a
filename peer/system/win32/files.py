"""Opening, reading, syncing and locking files."""

import ctypes
import errno
import os
import sys
from contextlib import suppress
from ctypes import byref, c_int, c_int64, c_size_t, c_uint64, c_void_p
from ctypes.wintypes import BOOL, DWORD, HANDLE, LPCWSTR, LPWSTR
from pathlib import Path
from typing import TYPE_CHECKING

assert sys.platform == "win32" or not TYPE_CHECKING

from config.paths import real
from peer.system.win32.api import closing, declare, library

if sys.platform == "win32":
    import msvcrt

Name = str | bytes | Path

_GENERIC_READ, _GENERIC_WRITE, _FILE_READ_ATTRIBUTES = 0x80000000, 0x40000000, 0x80
_SHARE_READ_WRITE_DELETE = 7
"""Without the last, the user could not delete or rename a file while it is being hashed or sent."""
_CREATE_NEW, _OPEN_EXISTING, _OPEN_ALWAYS = 1, 3, 4
_BACKUP_SEMANTICS, _OPEN_REPARSE_POINT = 0x02000000, 0x00200000
_NAME_SURROGATE = 0x20000000
"""The bit of a reparse tag that marks a link or a junction. Files in OneDrive have tags without it."""
_LOCKFILE_FAIL_IMMEDIATELY, _LOCKFILE_EXCLUSIVE_LOCK = 1, 2
_ERROR_LOCK_VIOLATION, _ERROR_HANDLE_EOF = 33, 38
_FILE_BASIC_INFO = 0
_TICKS_BEFORE_1970 = 116_444_736_000_000_000


class _Overlapped(ctypes.Structure):
    _fields_ = (("status", c_size_t), ("done", c_size_t), ("offset", c_uint64), ("event", HANDLE))


_create = declare("kernel32.CreateFileW", HANDLE, LPCWSTR, DWORD, DWORD, c_void_p, DWORD, DWORD, HANDLE)
_read = declare("kernel32.ReadFile", BOOL, HANDLE, c_void_p, DWORD, c_void_p, c_void_p)
_flush = declare("kernel32.FlushFileBuffers", BOOL, HANDLE)
_lock = declare("kernel32.LockFileEx", BOOL, HANDLE, DWORD, DWORD, DWORD, DWORD, c_void_p)
_unlock = declare("kernel32.UnlockFileEx", BOOL, HANDLE, DWORD, DWORD, DWORD, c_void_p)
_information = declare("kernel32.GetFileInformationByHandleEx", BOOL, HANDLE, c_int, c_void_p, DWORD)
_final_path = declare("kernel32.GetFinalPathNameByHandleW", DWORD, HANDLE, LPWSTR, DWORD, DWORD)


def _handle(name: Name, access: int, disposition: int = _OPEN_EXISTING, flags: int = 0, security: object = None) -> int:
    try:
        return int(_create(os.fsdecode(name), access, _SHARE_READ_WRITE_DELETE, security, disposition, flags, None))
    except OSError as error:
        error.filename = os.fsdecode(name)
        raise


def open_file(name: Name, flags: int, security: object = None) -> int:
    """As `os.open` with O_NOFOLLOW, and always binary."""
    access = {os.O_RDONLY: _GENERIC_READ, os.O_WRONLY: _GENERIC_WRITE, os.O_RDWR: _GENERIC_READ | _GENERIC_WRITE}
    disposition = _CREATE_NEW if flags & os.O_EXCL else _OPEN_ALWAYS if flags & os.O_CREAT else _OPEN_EXISTING
    with suppress(FileNotFoundError):
        if disposition != _CREATE_NEW and is_link(path := Path(os.fsdecode(name)), path.lstat()):
            raise OSError(errno.ELOOP, "it is a link", name)
    # Should a link have come since, it is the link itself that is opened.
    handle = _handle(name, access[flags & 3] | _FILE_READ_ATTRIBUTES, disposition, _OPEN_REPARSE_POINT, security)
    descriptor = msvcrt.open_osfhandle(handle, flags & os.O_APPEND | os.O_NOINHERIT)
    if flags & os.O_TRUNC:
        os.ftruncate(descriptor, 0)
    return descriptor


def open_directly(name: Name) -> int:
    """Windows cannot open step by step, so it is asked afterwards what it has opened."""
    descriptor = msvcrt.open_osfhandle(handle := _handle(name, _GENERIC_READ), os.O_NOINHERIT)
    if _path_of(handle, name) != Path(os.fsdecode(name)):
        os.close(descriptor)
        raise OSError(errno.ELOOP, "a link leads to it", name)
    return descriptor


def _path_of(handle: int, name: Name) -> Path | None:
    """Some RAM disks and encrypted drives do not say. There each step of the name is looked at, a moment late."""
    try:
        found = ctypes.create_unicode_buffer(_final_path(handle, None, 0, 0) + 1)
        _final_path(handle, found, len(found), 0)
    except OSError:
        path = Path(os.fsdecode(name))
        with suppress(OSError):
            return None if any(_is_surrogate(step.lstat()) for step in (path, *path.parents)) else path
        return None
    return Path(found.value.replace("\\\\?\\UNC", "\\", 1).removeprefix("\\\\?\\"))


def is_link(path: Path, status: os.stat_result) -> bool:
    """A junction passes for a folder, and where another system holds the disk, a link bears no mark at all."""
    return _is_surrogate(status) or real(path) != real(path.parent) / path.name


def _is_surrogate(status: os.stat_result) -> bool:
    return bool(status.st_reparse_tag & _NAME_SURROGATE)


def is_console(descriptor: int) -> bool:
    return bool(library("kernel32").GetConsoleMode(HANDLE(msvcrt.get_osfhandle(descriptor)), byref(DWORD())))


def read_at(descriptor: int, length: int, offset: int) -> bytes:
    buffer, count = ctypes.create_string_buffer(length), DWORD()
    try:
        _read(msvcrt.get_osfhandle(descriptor), buffer, length, byref(count), byref(_Overlapped(offset=offset)))
    except OSError as error:
        if error.winerror != _ERROR_HANDLE_EOF:
            raise
    return ctypes.string_at(buffer, count.value)


def change_time(file: int | Path) -> int:
    """In nanoseconds of Unix time, and 0 on FAT, which keeps none. `st_ctime` is the time of creation here."""
    if isinstance(file, int):
        return _change_time(msvcrt.get_osfhandle(file))
    with closing(_handle(file, _FILE_READ_ATTRIBUTES, flags=_OPEN_REPARSE_POINT)) as handle:
        return _change_time(handle)


def _change_time(handle: int) -> int:
    _information(handle, _FILE_BASIC_INFO, times := (c_int64 * 5)(), ctypes.sizeof(times))
    _created, _accessed, _written, changed, _attributes = times
    return max(int(changed) - _TICKS_BEFORE_1970, 0) * 100


def sync(path: Path) -> None:
    """Only a handle that may write can be flushed, and not every file system gives one for a folder."""
    refusals = [OSError] if path.is_dir() else []
    with suppress(*refusals), closing(_handle(path, _GENERIC_WRITE, flags=_BACKUP_SEMANTICS)) as handle:
        _flush(handle)


def try_lock(descriptor: int, *, shared: bool) -> bool:
    flags = _LOCKFILE_FAIL_IMMEDIATELY | (0 if shared else _LOCKFILE_EXCLUSIVE_LOCK)
    try:
        _lock(msvcrt.get_osfhandle(descriptor), flags, 0, 1, 0, byref(_Overlapped()))
    except OSError as error:
        if error.winerror == _ERROR_LOCK_VIOLATION:
            return False
        raise
    return True


def unlock(descriptor: int) -> None:
    """Closing the file does it too, but at the system's leisure."""
    _unlock(msvcrt.get_osfhandle(descriptor), 0, 1, 0, byref(_Overlapped()))
