"""Keeps track of whether other peers can dial this one, and dials back for neighbours that want to know."""

import asyncio
import logging
import random
import secrets
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Literal

from config.errors import OwnFault, PeerError
from config.settings import Settings
from peer.net.addressbook import AddressBook
from peer.net.link import Link, allowing
from peer.net.overlay import Overlay
from peer.net.switchboard import Switchboard
from peer.runtime.tasks import Started, Tasks, nap
from protocol.address import Address, Contact, ip_of, scope_of
from protocol.link import Pong
from protocol.reach import Knock, Probe, Probed, Witness, deciding

_WITNESSES = 3
_FIRST_RETRY = 10
_MEANWHILE = "Sharing still works, by call-backs and relays, but its votes count only with peers that trust it."
log = logging.getLogger(__name__)


class Reach:
    """Has neighbours dial back, to detect NAT and firewalls."""

    def __init__(
        self, switchboard: Switchboard, overlay: Overlay, book: AddressBook, settings: Settings, tasks: Tasks
    ) -> None:
        self._switchboard, self._overlay, self._book = switchboard, overlay, book
        self._own_address, self._settings, self._tasks = switchboard.own_address, settings, tasks
        self._knocked: dict[bytes, bool] = {}
        self._asked: set[bytes] = set()
        self._probing = asyncio.Lock()
        self._wake = asyncio.Event()
        self.asks_router: Callable[[], bool] = lambda: False
        switchboard.on(Probe, self._dial_back)
        switchboard.on(Knock, self._on_knock, public=True)
        overlay.on_arrival.append(self._on_arrival)
        overlay.on_departure.append(self._asked.discard)

    def start(self) -> Started:
        return [self._tasks.start(self._keep_probing())]

    @property
    def state(self) -> Literal["unknown", "reachable", "unreachable"]:
        verdict = self._own_address.verdict
        return "unknown" if not verdict else "reachable" if verdict.knocked else "unreachable"

    @property
    def advice(self) -> str:
        if not (verdict := self._own_address.verdict) or verdict.knocked:
            return ""
        address, listening = verdict.address, self._own_address.listening
        if self._settings.network.advertise:
            remedy = f"Check --advertise, and that the address leads to TCP port {listening.port} here."
        elif (ip := ip_of(listening.host)) and ip.is_loopback:
            remedy = "It listens on loopback only. Leave out --listen."
        elif verdict.translated and (mapped := self._own_address.mapped):
            remedy = _despite_mapping(mapped, address, listening)
        elif verdict.translated:
            remedy = f"It is behind a router. Forward TCP port {listening.port} there to this machine"
            remedy += "." if self.asks_router() else ", or try `vouchd map-port` (as --map-port does)."
        else:
            remedy = f"Open TCP port {listening.port} in the firewall."
        return f"Neighbours cannot reach this peer at {address}. {remedy} {_MEANWHILE}"

    def on_mapped(self, changed: bool) -> None:
        """The router has just forwarded the port, or ceased to."""
        if changed or self.state != "reachable":
            self._wake.set()

    async def probe(self) -> Witness | None:
        """None if no neighbour has tried. A neighbour dials back once at a time."""
        async with self._probing:
            neighbours = sorted(self._overlay.neighbours.values(), key=lambda link: (link.scope, random.random()))
            asked = [link for link in neighbours if self._own_address.listens_for(link)][:_WITNESSES] or neighbours[:1]
            self._asked.update(link.peer for link in asked)
            if verdict := await self._inquire(asked):
                self._adopt(verdict)
            return verdict

    def _on_arrival(self, link: Link) -> None:
        if not (verdict := self._own_address.verdict) or link.scope < verdict.scope or len(self._asked) < _WITNESSES:
            self._wake.set()

    async def _keep_probing(self) -> None:
        """A failure may have been a busy moment, so it is looked into again sooner."""
        interval, retry = self._settings.network.probe_interval, _FIRST_RETRY
        while True:
            await nap(self._wake, interval if self.state == "reachable" else min(retry, interval))
            if verdict := await self.probe():
                retry = _FIRST_RETRY if verdict.knocked else 2 * retry

    async def _inquire(self, asked: list[Link]) -> Witness | None:
        """A router's address that only one neighbour has seen needs a second, or that one could choose it."""
        reports = await asyncio.gather(*(self._probe(link, self._address_for(link)) for link in asked))
        witnesses = {link: report for link, report in zip(asked, reports, strict=True) if report}
        verdict = deciding(list(witnesses.values()))
        if not (verdict and verdict.knocked and verdict.translated):
            return verdict
        others = [link for link, witness in witnesses.items() if witness.address != verdict.address]
        if len(others) == len(witnesses) - 1 and (peers := [link for link in others if link.scope == verdict.scope]):
            second = await self._probe(peers[0], verdict.address)
            if second and not second.knocked:
                return deciding([witnesses[link] for link in others])
        return verdict

    def _adopt(self, verdict: Witness) -> None:
        before, self._own_address.verdict = self.state, verdict
        if self.state != before:
            log.info("%s", self.advice or f"Neighbours reach this peer at {verdict.address}")

    def _address_for(self, link: Link) -> Address:
        address = self._own_address.towards(ip_of(link.host))
        if not self._own_address.advertised and (ip := ip_of(address.host)) and scope_of(ip) > link.scope:
            return Address("0.0.0.0", address.port)
        return address

    async def _probe(self, link: Link, address: Address) -> Witness | None:
        nonce, wait = (
            secrets.token_bytes(16),
            allowing(self._settings.votes.check_timeout + self._settings.network.request_timeout, 6, link.round_trip),
        )
        self._knocked[nonce] = False
        try:
            probed = await link.request(Probe(nonce, address), Probed, wait)
        except PeerError:
            return None
        finally:
            knocked = self._knocked.pop(nonce)
        witness = Witness(link.scope, probed.seen != link.local_host, address.seen_from(probed.seen), knocked)
        return witness if knocked or probed.tried else None

    def _on_knock(self, link: Link, knock: Knock) -> Pong:
        if knock.nonce in self._knocked and not link.outgoing and not self._overlay.is_neighbour(link):
            self._knocked[knock.nonce] = True
        return Pong()

    async def _dial_back(self, link: Link, probe: Probe) -> Probed:
        """The call is made as a vote check would be, so that it foretells how those will go."""
        if not self._overlay.heeds(link) or link.turn.locked():
            return Probed(link.host, tried=False)
        address = probe.address.seen_from(link.host)
        with suppress(PeerError, TimeoutError):
            try:
                async with link.turn, asyncio.timeout(allowing(self._settings.votes.check_timeout, 6, link.round_trip)):
                    with closing(await self._switchboard.dial(address, link.scope, link.peer, anonymous=True)) as back:
                        await back.request(Knock(probe.nonce), Pong)
            except OwnFault:
                return Probed(link.host, tried=False)
            self._book.learn(Contact(link.peer, address, link.contact.name), link.scope)
        return Probed(link.host, tried=True)


def _despite_mapping(mapped: Address, seen: Address, listening: Address) -> str:
    if mapped.host == seen.host:
        return (
            "The router says that it forwards the port, but no call gets through. "
            f"Open TCP port {listening.port} in this machine's firewall; else the router or provider blocks it."
        )
    return (
        f"The router forwards the port, but gives its own address as {mapped.host}, so a second NAT or a VPN lies "
        f"beyond it. Forward TCP port {mapped.port} there too, or ask your provider for a public address."
    )
