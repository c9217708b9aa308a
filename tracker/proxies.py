"""A client's address, which behind a reverse proxy stands in a header.

A proxy passes on the headers that it does not set itself. A member that could choose the address taken would be able to
aim a swarm at anyone.
"""

import ipaddress
import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from aiohttp import web

from config.errors import UsageError, VouchdError
from config.settings import Tracker
from protocol.address import IP, ip_of

_HEADERS = "x-forwarded-for", "x-real-ip", "forwarded"
_WITH_PORT = re.compile(r"\[(.*)\](?::\w+)?|([^:]*):\w+")
_FOR = re.compile(r'(?:^|;)\s*for="?([^";]*)', re.IGNORECASE)
_LONGEST = 64


class Origin(NamedTuple):
    """Where a request came from."""

    ip: IP
    doubt: str = ""
    """Why this may not be the client's address, if it may not."""


class Proxies:
    """The proxies that `tracker.proxies` lists, and what they say of a request."""

    def __init__(self, settings: Tracker) -> None:
        self._ranges = list(map(_range, settings.proxies.replace(",", " ").split()))
        self._headers = _HEADERS if settings.proxy_header == "auto" else (settings.proxy_header,)
        self._without_forwarded_for: set[IP] = set()
        self._is_proxy = lru_cache(maxsize=4096)(lambda ip: any(ip in listed for listed in self._ranges))

    def origin(self, request: web.Request) -> Origin:
        caller, present = _ip(request.remote or ""), [name for name in self._headers if name in request.headers]
        if not (self._ranges and self._is_proxy(caller)):
            doubt = f"{caller} seems to be a proxy, but is not in tracker.proxies." if present else ""
            return Origin(caller, doubt)
        if not present:
            return Origin(caller, f"{caller} is in tracker.proxies, but sends no {' or '.join(self._headers)} header.")
        if present[0] == "x-real-ip":
            self._without_forwarded_for.add(caller)
        elif present[:2] == ["x-forwarded-for", "x-real-ip"]:
            return self._of_both(request, caller)
        return Origin(self._client(request, present[0]))

    def _of_both(self, request: web.Request, proxy: IP) -> Origin:
        """Where they differ, one may be the client's own word. A header that the proxy has ever left out must be."""
        if proxy in self._without_forwarded_for:
            return Origin(self._client(request, "x-real-ip"))
        client = self._client(request, "x-forwarded-for")
        with suppress(VouchdError):
            if (other := self._client(request, "x-real-ip")) != client and not self._is_proxy(other):
                return Origin(client, "X-Forwarded-For and X-Real-IP differ, and tracker.proxy_header names neither.")
        return Origin(client)

    def _client(self, request: web.Request, header: str) -> IP:
        """The last address that is not a proxy's. Those before it are the client's word."""
        hops = ",".join(request.headers.getall(header)).strip(", ").split(",")
        for hop in reversed(hops):
            named = found[1] if header == "forwarded" and (found := _FOR.search(hop)) else hop
            if not self._is_proxy(ip := _ip(named)):
                break
        return ip


def _ip(text: str) -> IP:
    """Some proxies add the client's port, which is not the one that it listens on."""
    host = text.strip()[:_LONGEST]
    if not (ip := ip_of(host) or ((parts := _WITH_PORT.fullmatch(host)) and ip_of(parts[1] or parts[2] or ""))):
        raise VouchdError("The tracker cannot tell your address.")
    return ip


def _range(text: str) -> ipaddress.IPv4Network | ipaddress.IPv6Network:
    try:
        return ipaddress.ip_network(ip_of(text.strip("[]")) or text, strict=False)
    except ValueError:
        raise UsageError(
            f"tracker.proxies cannot hold {text!r}. Give IP addresses or ranges, such as 127.0.0.1 or 172.16.0.0/12."
        ) from None
