"""What Windows knows of a connection, and of the way out."""

import ctypes
import socket
import sys
from ctypes import byref, c_size_t, c_void_p
from ctypes.wintypes import DWORD
from typing import TYPE_CHECKING

assert sys.platform == "win32" or not TYPE_CHECKING

from peer.system.win32.api import declare_with_code

_SIO_TCP_INFO = 0xD8000027
_TCP_INFO_WORDS, _BYTES_IN_FLIGHT = 22, 7
"""The size of TCP_INFO_v0 and the place of that field, in words of 32 bits."""
_ROUTE_WORDS, _NEXT_HOP = 14, 3
"""Likewise of MIB_IPFORWARDROW."""

_control = declare_with_code(
    "ws2_32.WSAIoctl", c_size_t, DWORD, c_void_p, DWORD, c_void_p, DWORD, c_void_p, c_void_p, c_void_p
)
_best_route = declare_with_code("iphlpapi.GetBestRoute", DWORD, DWORD, c_void_p)


def bytes_in_flight(descriptor: int) -> int:
    version, state = DWORD(0), (DWORD * _TCP_INFO_WORDS)()
    _control(descriptor, _SIO_TCP_INFO, byref(version), 4, state, ctypes.sizeof(state), byref(DWORD()), None, None)
    return int(state[_BYTES_IN_FLIGHT])


def next_hop(host: str) -> str:
    _best_route(int.from_bytes(socket.inet_aton(host), "little"), 0, route := (DWORD * _ROUTE_WORDS)())
    return socket.inet_ntoa(route[_NEXT_HOP].to_bytes(4, "little"))
