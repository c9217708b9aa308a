"""What every operation of the API is given, and how it turns a prefix into an id."""

import asyncio
import os
import re
import secrets
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, product
from typing import TypedDict

from msgspec import Struct
from msgspec.structs import replace

from config.errors import UsageError, VouchdError
from crypto.identity import ID_BYTES
from peer.api.history import History
from peer.node import Node
from peer.sharing.catalogue import id_range
from protocol.address import Address
from protocol.query import AnyOffer, Sighting, words_of

ID_NOT_WORD = 8
"""From this many hex digits on, text is taken for the start of an id."""


class Request(Struct, forbid_unknown_fields=True):
    pass


class Label(TypedDict):
    id: str
    name: str


def is_id(text: str) -> bool:
    return re.fullmatch("[0-9a-fA-F]{1,64}", text) is not None


def same_name(one: str, other: str) -> bool:
    return unicodedata.normalize("NFC", one).casefold() == unicodedata.normalize("NFC", other.strip()).casefold()


def one_of(prefix: str, ids: Iterable[bytes]) -> bytes | None:
    found = sorted({one for one in ids if one.hex().startswith(prefix.lower())}) if is_id(prefix) else []
    if len(found) > 1:
        examples = " and ".join(one.hex()[: len(prefix) + 8] for one in found[:2])
        raise UsageError(f"{prefix} is the start of {len(found)} ids, such as {examples}. Give more of it.")
    return found[0] if found else None


def by_prefix(prefixes: Iterable[str], ids: Iterable[bytes]) -> defaultdict[str, set[bytes]]:
    """The ids that start with each, under its lower case. One pass serves thousands of prefixes."""
    wanted, found = {prefix.lower() for prefix in prefixes if is_id(prefix)}, defaultdict[str, set[bytes]](set)
    for one, length in product(ids, set(map(len, wanted))):
        if (start := one.hex()[:length]) in wanted:
            found[start].add(one)
    return found


@dataclass
class Endpoint:
    listening: Address
    token: str
    tab_token: str = field(default_factory=secrets.token_urlsafe)
    """For the dashboard, and good for this run only: an open tab keeps sending it to whoever has the port next."""

    @property
    def local(self) -> Address:
        """Where this machine reaches the API, which may listen on a wildcard."""
        if self.listening.wildcard:
            return Address("::1" if ":" in self.listening.host else "127.0.0.1", self.listening.port)
        return self.listening


@dataclass(frozen=True)
class Call:
    """What an operation works with: the peer, and a way to report progress to its client."""

    node: Node
    emit: Callable[[Mapping[str, object]], None]
    """Reports progress to a client that asked for a stream."""
    stop: asyncio.Event
    api: Endpoint
    history: History

    def label(self, peer: bytes) -> Label:
        """The name that the user gave a peer comes before its own, and that before the one its inviter gave."""
        node, place = self.node, self.node.register.tree.places.get(peer)
        own = (
            node.switchboard.name if peer == node.notary.me else node.ledger.invitees.get(peer) or node.book.name(peer)
        )
        return {"id": peer.hex(), "name": own or (place.name if place else "")}

    def known_peers(self) -> set[bytes]:
        return self._ever_known() - self.node.book.forgotten

    def _ever_known(self) -> set[bytes]:
        node, summary = self.node, self.node.participant.summary
        return {
            node.notary.me,
            *(known.contact.id for known in node.book),
            *node.ledger.sources,
            *node.ledger.stances,
            *node.ledger.invitees,
            *node.membership.charter.pretrusted,
            *((*summary.eligible, *summary.liars) if summary else ()),
        }

    def invited_as(self, text: str) -> set[bytes]:
        return {peer for peer, name in self.node.ledger.invitees.items() if same_name(name, text)}

    def peer(self, text: str) -> bytes:
        """By its id, or by the name that the user invited it under. Not by its nickname, which anyone can take."""
        if is_id(text) and len(text) == 2 * ID_BYTES:
            return bytes.fromhex(text)
        node, invited = self.node, self.invited_as(text)
        found = {peer for peer in invited if not node.register.is_expelled(peer)} or invited
        if peer := one_of(text, self.known_peers()) or one_of(text, [*self._ever_known(), *node.register.tree.places]):
            found.add(peer)
        if len(found) == 1:
            return found.pop()
        if found:
            raise UsageError(f"{text!r} could be {' or '.join(sorted(peer.hex()[:8] for peer in found))}. Give the id.")
        namesakes = [known.contact.id for known in node.book if known.contact.name == text]
        namesakes += [member for member, place in node.register.tree.places.items() if text and place.name == text]
        if ids := list(dict.fromkeys(peer.hex()[:8] for peer in namesakes)):
            raise UsageError(f"Anyone can call themselves {text!r}, so give the id: {' or '.join(ids[:3])}.")
        raise VouchdError(f"No known peer has an id that starts with {text!r}. `vouchd peers` lists them.")

    def known_files(self, *prefixes: str) -> dict[bytes, Sighting]:
        """The files and folders seen, downloaded or shared whose ids start with any of these, as last seen."""
        if not (starts := [prefix.lower() for prefix in prefixes if is_id(prefix)]):
            return {}
        node, library = self.node, self.node.library
        named = dict([*node.copies.named().items(), *node.ledger.rated_files()])
        known: dict[bytes, Sighting] = {}
        for start in starts:
            own = map(library.catalogue.offer, islice(library.tree.between(*id_range(start)), 8))
            offers: list[AnyOffer] = [*library.catalogue.starting_with(start), *own]
            known |= {offer.file: replace(Sighting.of(offer), confided=offer.kept) for offer in offers}
            known |= {file.id: node.folder_copies.sighting(file) for file in library.fetched.between(*id_range(start))}
        known |= {folder.sighting.file: folder.sighting for folder in library.fetched.folders.values()}
        known |= {file: download.sighting for file, download in node.downloads.all.items()}
        known |= {sighting.file: sighting for sighting in node.searcher.seen.values()}
        files = sorted(set[bytes]().union(*by_prefix(starts, [*named, *known]).values()))
        return {file: known.get(file) or self._recalled(file, named[file]) for file in files}

    def _recalled(self, file: bytes, name: str) -> Sighting:
        """One that has left the lists. If it came from a share for friends, it is still no flood's business."""
        dealing = self.node.ratings.dealing(sighting := Sighting(file, name, 0, words_of(name)))
        return replace(sighting, offered=sorted(dealing.offered), confided=True) if dealing.confided else sighting

    def has(self, file: bytes) -> bool:
        """Whether a file or folder is on this machine, as far as the daemon knows."""
        node, library = self.node, self.node.library
        if library.index.copies(file) or any(library.tree.between(file, file)):
            return True
        whole = [one.root for one in library.fetched.of(file) if one.whole]
        paths = [*node.copies.of(file), *whole, *(copy.path for copy in library.fetched.between(file, file))]
        return any(map(os.path.lexists, paths))

    async def find_files(self, prefixes: Sequence[str]) -> list[Sighting]:
        """Each of them, or an error."""
        known = self.known_files(*prefixes)
        matching, found = by_prefix(prefixes, known), []
        for prefix in prefixes:
            file = one_of(prefix, matching[prefix.lower()])
            if not (sighting := known[file] if file else await self.find_file(prefix)):
                raise VouchdError(
                    f"No known file or folder has an id that starts with {prefix!r}. Search for it first."
                )
            found.append(sighting)
        return found

    async def find_file(self, prefix: str) -> Sighting | None:
        """The network is asked only for a prefix too long to be a word."""
        files = self.known_files(prefix)
        if not files and is_id(prefix) and len(prefix) >= ID_NOT_WORD:
            files = {sighting.file: sighting for sighting in await self.node.searcher.discover(prefix.lower())}
        return files[file] if (file := one_of(prefix, files)) else None
