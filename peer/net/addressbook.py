"""Where other peers are, kept on disk so that a network outlives the peer that gave the invite."""

from collections.abc import Iterator
from contextlib import suppress

from msgspec import Struct

from config.errors import StorageError
from peer.storage.database import Database
from protocol.address import Contact, Scope, ip_of, may_dial


class Known(Struct):
    contact: Contact
    via: Scope
    """The kind of link that the address was learned over."""
    was_neighbour: bool = False
    failures: int = 0


class AddressBook:
    """The last known address of other peers, up to a limit."""

    def __init__(self, database: Database, me: bytes, limit: int) -> None:
        self._database, self._me, self._limit = database, me, limit
        self._known = database.read("contacts", Known)
        self.forgotten = set(database.read("forgotten", bool))
        """Peers that the user has retired. Only their own word brings them back."""

    def __iter__(self) -> Iterator[Known]:
        return iter(list(self._known.values()))

    def get(self, peer: bytes) -> Known | None:
        return self._known.get(peer)

    def name(self, peer: bytes) -> str:
        return known.contact.name if (known := self.get(peer)) else ""

    def learn(self, contact: Contact, via: Scope, *, hearsay: bool = False) -> None:
        """Hearsay, which the peer did not sign, replaces only an address that has stopped working."""
        if contact.id in self.forgotten:
            if hearsay:
                return
            self.forgotten.remove(contact.id)
            with suppress(StorageError):
                self._database.put("forgotten", contact.id, None)
        known = self.get(contact.id)
        if contact.address and (ip := ip_of(contact.address.host)) and not may_dial(ip, contact.address.port, via):
            contact = Contact(contact.id, None, contact.name)
        if known and hearsay and known.contact.address and not known.failures:
            return
        if known:
            name = known.contact.name if hearsay else contact.name
            contact = Contact(contact.id, contact.address or known.contact.address, name)
        if contact.id == self._me or (known and known.contact == contact):
            return
        if not known and len(self._known) >= self._limit:
            self._evict()
        self._store(Known(contact, via, known.was_neighbour if known else False))

    def forget(self, peer: bytes) -> None:
        self._database.put("forgotten", peer, True)
        self.forgotten.add(peer)
        self._database.put("contacts", peer, None)
        self._known.pop(peer, None)

    def befriend(self, peer: bytes, *, undo: bool = False) -> None:
        if known := self.get(peer):
            self._store(Known(known.contact, known.via, was_neighbour=not undo))

    def dialled(self, peer: bytes, *, reached: bool) -> None:
        if known := self.get(peer):
            known.failures = 0 if reached else known.failures + 1

    def _store(self, known: Known) -> None:
        self._known[known.contact.id] = known
        self._database.put("contacts", known.contact.id, known)

    def _evict(self) -> None:
        """Former neighbours go last, and the newest of equals first, so a wave of fresh keys displaces only itself."""
        worst = min(reversed(self._known.values()), key=lambda known: (known.was_neighbour, -known.failures))
        del self._known[worst.contact.id]
        self._database.put("contacts", worst.contact.id, None)
