"""Addresses, and the policy on which of them may be dialled.

Without the policy, one ballot could aim every poller at a victim or at a service on its own machine.
"""

import ipaddress
import re
from enum import IntEnum
from functools import lru_cache
from typing import Annotated, Self

from msgspec import Meta, Struct

from config.errors import UsageError
from protocol.codec import Nickname, PeerId

IP = ipaddress.IPv4Address | ipaddress.IPv6Address
_HOST = r"[A-Za-z0-9._:-]{1,253}"
Host = Annotated[str, Meta(pattern=rf"\A{_HOST}\Z")]


class Address(Struct, frozen=True, array_like=True):
    """A host name or IP address, and a TCP port."""

    host: Host
    port: Annotated[int, Meta(ge=0, le=65535)]

    @classmethod
    def parse(cls, text: str) -> Self:
        # Without brackets, the last group of an IPv6 address would pass for a port.
        match = re.fullmatch(rf"(\[{_HOST}\]|(?!.*:.*:){_HOST}):([0-9]{{1,5}})", text.strip())
        if not match or int(match[2]) > 65535:
            raise UsageError(f"{text!r} is not an address. Write HOST:PORT, such as 127.0.0.1:7470 or [::1]:7470.")
        host = match[1].strip("[]")
        return cls(str(ip_of(host) or host), int(match[2]))

    @property
    def wildcard(self) -> bool:
        return bool((ip := ip_of(self.host)) and ip.is_unspecified)

    def seen_from(self, host: str) -> "Address":
        """A wildcard stands for the host that a link comes from."""
        return Address(host, self.port) if self.wildcard else self

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Contact(Struct, frozen=True):
    id: PeerId
    address: Address | None = None
    name: Nickname = ""


class Scope(IntEnum):
    """How close to this machine an address is."""

    PUBLIC = 0
    PRIVATE = 1
    LOOPBACK = 2


@lru_cache(maxsize=4096)
def ip_of(host: str) -> IP | None:
    """None for a host name. An IPv4-mapped address equals its IPv4 form."""
    try:
        ip = ipaddress.ip_address(host)
    except ValueError:
        return None
    return ip.ipv4_mapped or ip if isinstance(ip, ipaddress.IPv6Address) else ip


@lru_cache(maxsize=4096)
def scope_of(ip: IP) -> Scope:
    return Scope.LOOPBACK if ip.is_loopback else Scope.PUBLIC if ip.is_global else Scope.PRIVATE


def may_dial(ip: IP, port: int, learned_over: Scope) -> bool:
    """An address may be no closer to this machine than the link that it was learned over."""
    never = ip.is_link_local or ip.is_multicast or ip.is_unspecified or (ip.is_reserved and not ip.is_loopback)
    return port != 0 and not never and scope_of(ip) <= learned_over


def block_of(ip: IP) -> str | None:
    """The /24 or /48 of a public address, within which strangers count as one."""
    if scope_of(ip) != Scope.PUBLIC:
        return None
    if ip.version == 4:
        return "{}.{}.{}.0/24".format(*ip.packed)
    return str(ipaddress.ip_network((ip, 48), strict=False))
