"""What the kernel does with a TCP connection, and its words for a failure."""

import os
import socket
import struct
import sys
from contextlib import suppress

if sys.platform == "win32":
    import ctypes

    from peer.system.win32 import network as win32

RESOLVER_FAULTS = [getattr(socket, name) for name in ("EAI_AGAIN", "EAI_SYSTEM") if hasattr(socket, name)]
"""The errors of `getaddrinfo` that say nothing about the name."""
LISTENS_BESIDE_BOUND = sys.platform == "linux"
"""Whether a listener can take a port that an idle socket is bound to, if both have `SO_REUSEADDR`."""
# From linux/tcp.h and Apple's netinet/tcp.h. A Python built against old headers lacks names that the kernel has.
_TCP_NOTSENT_LOWAT = {"linux": 25, "darwin": 0x201}.get(sys.platform)
_TCP_CONNECTION_INFO = 0x106
_UNACKED = struct.Struct("24xI")
"""`tcp_info`, as far as `tcpi_unacked`."""
_SEND_WINDOW = struct.Struct("28xI80x")
"""`tcpi_snd_wnd` in `tcp_connection_info`."""


def limit_unsent(connection: socket.socket, most: int) -> None:
    if _TCP_NOTSENT_LOWAT:
        with suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, _TCP_NOTSENT_LOWAT, most)


def is_stalled(connection: socket.socket) -> bool:
    """Of a connection with data to send: whether the other side takes none. In doubt it is only slow.

    On a slow line some segment always awaits its acknowledgement. macOS tells only the window, which a stall closes.
    """
    with suppress(OSError, struct.error):
        if sys.platform == "win32":
            return not win32.bytes_in_flight(connection.fileno())
        if sys.platform == "darwin":
            return not _field(connection, _TCP_CONNECTION_INFO, _SEND_WINDOW)
        if sys.platform == "linux":
            return not _field(connection, socket.TCP_INFO, _UNACKED)
    return False


def _field(connection: socket.socket, option: int, layout: struct.Struct) -> int:
    return int(layout.unpack(connection.getsockopt(socket.IPPROTO_TCP, option, layout.size))[0])


def share_port(connection: socket.socket) -> None:
    """Lets another socket that does the same be bound to its port. BSD wants a second option for that."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if sys.platform == "darwin":
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)


def describe(number: int) -> str:
    """`os.strerror` does not know the errors of Windows' sockets."""
    if sys.platform == "win32" and number >= 10000:
        return ctypes.FormatError(number).rstrip(". \r\n")
    return os.strerror(number)
