"""Keeps a loopback port for a process that is to come back on it. The kernel would lend it to anyone meanwhile."""

import socket
from collections import deque
from contextlib import suppress

from peer.system import tcp

_MOST = 64 if tcp.LISTENS_BESIDE_BOUND else 0
_holders = deque[socket.socket]()


def kept() -> str:
    """A free address, which stays free for whoever is told to listen on it."""
    return f"127.0.0.1:{_hold(0)}"


def keep(address: str) -> None:
    """One that has just been given up. Other hosts and port 0 are passed over."""
    host, _, port = address.rpartition(":")
    if host == "127.0.0.1" and int(port):
        with suppress(OSError):
            _hold(int(port))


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
