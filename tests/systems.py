"""What the system that the tests run on can do, with the reason for each test that it cannot run."""

import ctypes
import os
import subprocess
import sys
from pathlib import Path

import pytest

from testbed.cluster import wait_for

WINDOWS = sys.platform == "win32"
WINE = WINDOWS and hasattr(ctypes.CDLL("ntdll"), "wine_get_version")
ROOT_USER = not WINDOWS and os.geteuid() == 0


def not_on_windows(reason):
    return pytest.mark.skipif(WINDOWS, reason=reason)


def not_under_wine(reason):
    return pytest.mark.skipif(WINE, reason=reason)


on_windows = pytest.mark.skipif(not WINDOWS, reason="it is about Windows; `make test-windows` runs it")
needs_pipes = not_on_windows("Windows keeps no named pipes among files")
needs_terminal = not_on_windows("pexpect has no terminal to offer on Windows")
needs_broken_links = not_under_wine("Wine does not show a link that leads nowhere")
needs_generations = not_under_wine("without generations, a share whose only file has changed passes for another")
needs_odd_names = not_on_windows("no file on Windows can have such a name")


def link(path, target):
    """Wine makes no links of Windows' kinds, but follows those of the system beneath it."""
    if not WINE:
        return path.symlink_to(target, (path.parent / target).is_dir())
    import _winapi

    # Such a program leaves no handle to wait on, which `subprocess` would trip over.
    line = subprocess.list2cmdline([r"Z:\bin\ln", "-s", _beneath_wine(path.parent / target), _beneath_wine(path)])
    _winapi.CreateProcess(None, line, None, None, False, 0, None, None, None)
    return wait_for(path.exists, "the link", 10)


def loosen(path):
    """Lets everybody read it."""
    if not WINDOWS:
        return path.chmod(0o644)
    advapi, everybody = ctypes.WinDLL("advapi32"), ctypes.c_void_p()
    advapi.ConvertStringSecurityDescriptorToSecurityDescriptorW("D:(A;;FA;;;WD)", 1, ctypes.byref(everybody), None)
    assert advapi.SetFileSecurityW(str(path), 4, everybody)
    return None


def _beneath_wine(path):
    translate = ctypes.CDLL("kernel32").wine_get_unix_file_name
    translate.restype = ctypes.c_char_p
    return translate(str(Path(path))).decode()
