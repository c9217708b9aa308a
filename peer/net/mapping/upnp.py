"""UPnP's Internet Gateway Device. Anything on the local network may answer a search, so only the gateway is heard."""

import asyncio
import logging
import random
from collections.abc import Mapping
from contextlib import suppress
from ipaddress import IPv4Address
from typing import Any
from urllib.parse import urlsplit

import aiohttp
from async_upnp_client.client import UpnpRequester, UpnpService
from async_upnp_client.client_factory import UpnpFactory
from async_upnp_client.const import HttpRequest, HttpResponse
from async_upnp_client.exceptions import UpnpActionError, UpnpError
from async_upnp_client.search import SsdpSearchListener
from async_upnp_client.ssdp import SSDP_PORT

from protocol.portmap import Lease, NotSpoken, Refused

_DEVICE = "urn:schemas-upnp-org:device:InternetGatewayDevice:1"
"""A device of a later version answers to this too."""
_CONNECTIONS = ":service:WANIPConnection:", ":service:WANPPPConnection:"
_SEARCH_SECONDS, _TALK_SECONDS, _PAGE_BYTES = 2, 10, 256 << 10
_NOT_AUTHORIZED, _TAKEN, _ONLY_PERMANENT = 606, 718, 725
_TRIES = 6
log = logging.getLogger(__name__)


class _GatewayOnly(UpnpRequester):
    """Fetches small pages from the gateway, and from no other host that a page or a redirect may name."""

    def __init__(self, gateway: str) -> None:
        self._gateway = gateway

    def allows(self, url: str) -> bool:
        with suppress(ValueError):
            parts = urlsplit(url)
            return parts.scheme == "http" and parts.netloc in (self._gateway, f"{self._gateway}:{parts.port}")
        return False

    async def async_http_request(self, http_request: HttpRequest) -> HttpResponse:
        if not self.allows(http_request.url):
            raise UpnpError("it names another host")
        asking = aiohttp.request(
            http_request.method,
            http_request.url,
            headers=dict(http_request.headers),
            data=http_request.body,
            allow_redirects=False,
            auto_decompress=False,
            skip_auto_headers=["Accept-Encoding"],
        )
        async with asking as response:
            try:
                await response.content.readexactly(_PAGE_BYTES)
            except asyncio.IncompleteReadError as whole:
                return HttpResponse(response.status, response.headers, whole.partial.decode(errors="replace"))
        raise UpnpError("its page is too long")


class Upnp:
    """Finds the gateway's service once, and again after any failure, since a restart may move it."""

    name = "UPnP"

    def __init__(self, gateway: str, host: str, seed: bytes) -> None:
        self._gateway, self._host, self._seed, self._requester = gateway, host, seed, _GatewayOnly(gateway)
        self._service: UpnpService | None = None

    async def map(self, port: int, outer_port: int, seconds: int) -> Lease:
        for searching in (False, True) if self._service else (True,):
            try:
                async with asyncio.timeout(_TALK_SECONDS):
                    if searching or not self._service:
                        self._service = await self._find()
                    return await self._add(self._service, port, outer_port, seconds)
            except UpnpActionError as error:
                forbidden = error.error_code in (_NOT_AUTHORIZED, _TAKEN)
                reason = "its settings forbid it" if forbidden else f"it gives UPnP's error {error.error_code}"
                raise Refused(reason) from None
            except Exception as error:
                # The library has an error of another kind for each way in which a description can be wrong.
                log.debug("UPnP at %s: %r", self._gateway, error)
        raise NotSpoken

    async def unmap(self, port: int, outer_port: int) -> None:
        with suppress(Exception):
            if self._service:
                await self._remove_own(self._service, port, outer_port)

    async def _find(self) -> UpnpService:
        """A DSL router has a service for each kind of line, of which one is in use."""
        device = await UpnpFactory(self._requester, non_strict=True).async_create_device(await self._search())
        services = [one for one in device.all_services if any(kind in one.service_type for kind in _CONNECTIONS)]
        for service in services:
            if await _outer_host(service) != "0.0.0.0":
                return service
        return services[0]

    async def _search(self) -> str:
        locations, listening = asyncio.Queue[str](1), asyncio.Event()

        def note(answer: Mapping[str, Any]) -> None:
            location = str(answer.get("location"))
            if answer.get("_host") == self._gateway and self._requester.allows(location) and locations.empty():
                locations.put_nowait(location)

        search = SsdpSearchListener(
            callback=note, connect_callback=listening.set, source=(self._host, 0), timeout=1, search_target=_DEVICE
        )
        await search.async_start()
        try:
            async with asyncio.timeout(_SEARCH_SECONDS):
                await listening.wait()
                # A firewall on this machine lets in the answer to the first, and old routers heed only the second.
                search.async_search((self._gateway, SSDP_PORT))
                search.async_search()
                return await locations.get()
        finally:
            search.async_stop()

    async def _add(self, service: UpnpService, port: int, outer_port: int, seconds: int) -> Lease:
        """It offers no other port for a housemate's. The same are tried at each start, so a kill leaves none behind."""
        terms: dict[str, Any] = {"NewInternalClient": self._host, "NewInternalPort": port, "NewEnabled": True}
        others, tries_left = iter(random.Random(self._seed).sample(range(49152, 65536), _TRIES)), _TRIES
        while True:
            try:
                await service.action("AddPortMapping").async_call(
                    **_mapping(outer_port), **terms, NewPortMappingDescription="vouchd", NewLeaseDuration=seconds
                )
            except UpnpActionError as error:
                if not (tries_left := tries_left - 1) or error.error_code not in (_TAKEN, _ONLY_PERMANENT):
                    raise
                if error.error_code == _ONLY_PERMANENT:
                    seconds = 0
                # Some routers take a renewal for a conflict.
                elif not await self._remove_own(service, port, outer_port):
                    outer_port = next(others)
            else:
                return Lease(await _outer_host(service), outer_port, seconds)

    async def _remove_own(self, service: UpnpService, port: int, outer_port: int) -> bool:
        """Many routers would let any host remove any mapping, so it is looked at first."""
        with suppress(UpnpError, KeyError):
            entry = await service.action("GetSpecificPortMappingEntry").async_call(**_mapping(outer_port))
            if (entry["NewInternalClient"], entry["NewInternalPort"]) == (self._host, port):
                await service.action("DeletePortMapping").async_call(**_mapping(outer_port))
                return True
        return False


def _mapping(outer_port: int) -> dict[str, Any]:
    return {"NewRemoteHost": "", "NewExternalPort": outer_port, "NewProtocol": "TCP"}


async def _outer_host(service: UpnpService) -> str:
    with suppress(UpnpError, KeyError, ValueError):
        return str(IPv4Address((await service.action("GetExternalIPAddress").async_call())["NewExternalIPAddress"]))
    return "0.0.0.0"
