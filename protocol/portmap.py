"""The datagrams with which a router is asked to forward a TCP port: PCP (RFC 6887), and NAT-PMP (RFC 6886) before it.

A reader gives None for a datagram that answers something else, and raises `Refused` for a no.
"""

import struct
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from config.errors import VouchdError

PORT = 5351
_TCP, _ANSWER = 6, 0x80
_PCP, _PCP_MAP = 2, 1
_PCP_REQUEST, _PCP_ANSWER = struct.Struct(">BB2xI16s12sB3xHH16s"), struct.Struct(">BBxBI16x12sB3xHH16s")
_PMP, _PMP_MAP = 0, 2
_PMP_REQUEST, _PMP_ANSWER, _PMP_ADDRESS = struct.Struct(">BB2xHHI"), struct.Struct(">8xHHI"), struct.Struct(">8x4s")
PMP_ASK_ADDRESS = bytes([_PMP, 0])
_UNSUPPORTED_VERSION = 1
_FORBIDDEN, _FULL = "its settings forbid it", "it has no room"
_OFFLINE = "it has no public address: it is offline, or behind a second NAT"
_PCP_REASONS = {2: _FORBIDDEN, 7: _OFFLINE, 8: _FULL, 10: _FULL, 12: "another router lies between"}
_PMP_REASONS = {2: _FORBIDDEN, 3: _OFFLINE, 4: _FULL}


class NotSpoken(VouchdError):
    """The router does not take part in that protocol."""


class Refused(VouchdError):
    """The message says why, as the end of a sentence about the router."""


class Lease(NamedTuple):
    """What a router says that it forwards. Only a call that gets through shows that it does."""

    host: str
    port: int
    seconds: int


def pcp_request(client: str, nonce: bytes, port: int, outer_port: int, seconds: int) -> bytes:
    """No seconds end the mapping. Only the `nonce` that made it may renew or end it."""
    return _PCP_REQUEST.pack(_PCP, _PCP_MAP, seconds, _v6(client), nonce, _TCP, port, outer_port, _v6("0.0.0.0"))


def _v6(host: str) -> bytes:
    return IPv6Address(f"::ffff:{host}").packed


def read_pcp(data: bytes, nonce: bytes, port: int) -> Lease | None:
    if len(data) >= 4 and data[3] == _UNSUPPORTED_VERSION:
        raise NotSpoken
    if len(data) < _PCP_ANSWER.size:
        return None
    version, operation, result, seconds, *asked, outer_port, outer = _PCP_ANSWER.unpack_from(data)
    if (version, operation, *asked) != (_PCP, _ANSWER | _PCP_MAP, nonce, _TCP, port):
        return None
    if result:
        raise Refused(_PCP_REASONS.get(result, f"it gives PCP's error {result}"))
    return Lease(str(IPv6Address(outer).ipv4_mapped or "0.0.0.0"), outer_port, seconds)


def pmp_request(port: int, outer_port: int, seconds: int) -> bytes:
    return _PMP_REQUEST.pack(_PMP, _PMP_MAP, port, outer_port, seconds)


def read_pmp_address(data: bytes) -> str | None:
    if not _answers(data, PMP_ASK_ADDRESS[1], _PMP_ADDRESS):
        return None
    return str(IPv4Address(_PMP_ADDRESS.unpack_from(data)[0]))


def read_pmp(data: bytes, host: str, port: int) -> Lease | None:
    if not _answers(data, _PMP_MAP, _PMP_ANSWER):
        return None
    asked, outer_port, seconds = _PMP_ANSWER.unpack_from(data)
    return Lease(host, outer_port, seconds) if asked == port else None


def _answers(data: bytes, operation: int, layout: struct.Struct) -> bool:
    if len(data) < 4:
        return False
    if (result := data[3]) == _UNSUPPORTED_VERSION:
        raise NotSpoken
    if data[:2] != bytes([_PMP, _ANSWER | operation]):
        return False
    if result:
        raise Refused(_PMP_REASONS.get(result, f"it gives NAT-PMP's error {result}"))
    return len(data) >= layout.size
