"""Keeps a loopback port for a process that is to come back on it. The kernel would lend it to anyone meanwhile."""

import socket
from collections import deque
from contextlib import suppress

from config.errors import UsageError
from peer.system import tcp
from protocol.address import Address

_MOST = 64 if tcp.LISTENS_BESIDE_BOUND else 0
_holders = deque[socket.socket]()


def kept() -> str:
    """A free address, which stays free for whoever is told to listen on it."""
    return f"127.0.0.1:{_hold(0)}"


def keep(address: str) -> None:
    """One that has just been given up. Other hosts, port 0 and what is no address are passed over."""
    with suppress(OSError, UsageError):
        if (left := Address.parse(address)).host == "127.0.0.1" and left.port:
            _hold(left.port)


def _hold(port: int) -> int:
    """A socket that is bound but does not listen refuses calls."""
    _holders.append(holder := socket.socket())
    try:
        tcp.share_port(holder)
        holder.bind(("127.0.0.1", port))
        return int(holder.getsockname()[1])
    finally:
        while len(_holders) > _MOST:
            _holders.popleft().close()
