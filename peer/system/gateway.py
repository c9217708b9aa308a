"""The router on this machine's default route of IPv4."""

import re
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

if sys.platform == "win32":
    from peer.system.win32.network import next_hop

_ANYWHERE = "192.0.2.1"
"""Kept for documentation, so only the default route leads there."""
_RTF_GATEWAY = 2


def default_gateway() -> str | None:
    """It sends nothing, and may block for a moment."""
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "win32":
            return None if (hop := next_hop(_ANYWHERE)) == "0.0.0.0" else hop
        if sys.platform == "linux":
            return in_route_table(Path("/proc/thread-self/net/route").read_text(errors="replace"))
        asked = subprocess.run(["/sbin/route", "-n", "get", "default"], capture_output=True, text=True, timeout=5)
        return in_route_report(asked.stdout)
    return None


def in_route_table(table: str) -> str | None:
    """Linux's, in which an address is a number in the machine's own byte order. The lowest metric wins."""
    routes = [
        (int(metric), int(gateway, 16))
        for _, target, gateway, flags, _, _, metric, mask, *_ in map(str.split, table.splitlines()[1:])
        if not int(target, 16) and not int(mask, 16) and int(flags, 16) & _RTF_GATEWAY
    ]
    return socket.inet_ntoa(min(routes)[1].to_bytes(4, sys.byteorder)) if routes else None


def in_route_report(report: str) -> str | None:
    """That of BSD's `route get`."""
    found = re.search(r"^\s*gateway: (\d+\.\d+\.\d+\.\d+)$", report, re.MULTILINE)
    return found[1] if found else None
