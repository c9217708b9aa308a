"""Finds everyone who is in a network that has no tree to say so, for the holder who is about to lock it."""

import asyncio
from collections.abc import Mapping
from contextlib import closing, suppress
from itertools import islice
from typing import Literal, NamedTuple

from config import wire
from config.errors import PeerError
from peer.membership import Membership
from peer.net.addressbook import AddressBook
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from protocol.address import Contact, Scope
from protocol.link import AskContacts, Contacts, Feature
from protocol.members.messages import Acquaintances, AskAcquaintances
from reputation.ledger import Ledger

Version = Literal["current", "older", "unknown"]
_CALLS_AT_ONCE = 32


class Found(NamedTuple):
    name: str
    version: Version = "unknown"
    named_by: bytes | None = None
    """The only evidence for a peer that the holder neither knew nor reached."""


class RollCall:
    """Calls every peer that can be reached, and asks whom it knows."""

    def __init__(self, membership: Membership, switchboard: Switchboard, book: AddressBook, ledger: Ledger) -> None:
        self._membership, self._switchboard, self._book, self._ledger = membership, switchboard, book, ledger
        self.last_found: set[bytes] = set()
        """Kept so that the user can name one of them by the start of its id."""
        switchboard.on(AskAcquaintances, self._on_ask)

    async def take(self, known: Mapping[bytes, str], most: int) -> dict[bytes, Found]:
        """It stops once it has found more than `most`."""
        found = {peer: Found(name) for peer, name in known.items() if self._wanted(peer)}
        leads = {entry.contact.id: (entry.contact, entry.via) for entry in self._book if entry.contact.address}
        leads |= {peer: (link.contact, link.scope) for peer, link in self._switchboard.neighbours.items()}
        called: set[bytes] = set()
        while len(found) <= most:
            uncalled = (peer for peer in leads if peer in found and peer not in called)
            if not (wave := list(islice(uncalled, _CALLS_AT_ONCE))):
                break
            called.update(wave)
            await asyncio.gather(*(self._call(*leads[peer], found, leads) for peer in wave))
        self.last_found = set(found)
        return found

    def _wanted(self, peer: bytes) -> bool:
        return not (self._ledger.blocked(peer) or self._switchboard.is_expelled(peer) or peer in self._book.forgotten)

    async def _call(
        self, contact: Contact, via: Scope, found: dict[bytes, Found], leads: dict[bytes, tuple[Contact, Scope]]
    ) -> None:
        with suppress(PeerError):
            if link := self._switchboard.neighbours.get(contact.id):
                await self._ask(link, found, leads)
            else:
                with closing(await self._switchboard.dial(contact.address, via, contact.id)) as link:
                    await self._ask(link, found, leads)

    async def _ask(self, link: Link, found: dict[bytes, Found], leads: dict[bytes, tuple[Contact, Scope]]) -> None:
        def note(names: Mapping[bytes, str]) -> None:
            for peer in filter(self._wanted, names):
                found.setdefault(peer, Found(names[peer], named_by=link.peer))

        current = link.features & Feature.MEMBERS
        found[link.peer] = Found(link.contact.name or found[link.peer].name, "current" if current else "older")
        contacts = (await link.request(AskContacts(), Contacts)).contacts
        note({contact.id: contact.name for contact in contacts})
        leads.update({one.id: (one, link.scope) for one in contacts if one.address and one.id not in leads})
        if current:
            note((await link.request(AskAcquaintances(), Acquaintances)).peers)

    async def _on_ask(self, link: Link, request: AskAcquaintances) -> Acquaintances:
        """Unlike `contacts`, it names neighbours that are away. Naming sources would show who fetched from whom."""
        if link.peer != self._membership.charter.holder:
            return Acquaintances({})
        async with link.answering():
            names = {known.contact.id: known.contact.name for known in self._book if known.was_neighbour}
            names |= self._ledger.invitees
            return Acquaintances(dict(islice(names.items(), wire.LOCK_MEMBERS)))
