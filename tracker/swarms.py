"""The clients that are announcing one torrent, and which of them others are told of."""

import random
from collections.abc import Container

import msgspec

_CLIENTS_PER_MEMBER = 8


class Client(msgspec.Struct, eq=False, array_like=True):
    """One run of a member's BitTorrent program, on one torrent. Its fields are the stored format."""

    member: int
    peer_id: bytes
    uploaded: int
    downloaded: int
    seeding: bool = False
    seen_at: float = 0
    ipv4: bytes = b""
    ipv6: bytes = b""
    """Address and port, packed. A client may announce over both (BEP 7)."""
    replaced: bool = False
    """Another of its member's has since announced from there. Its counters are kept, in case both are running."""


class Swarm:
    """A torrent's clients. Those that are replaced, or whose member is `hidden`, are neither listed nor counted."""

    def __init__(self, hidden: Container[int] = ()) -> None:
        self._hidden = hidden
        self._of: dict[int, dict[bytes, Client]] = {}
        # Dictionaries, as sets that keep their order.
        self._seeders: dict[Client, None] = {}
        self._leechers: dict[Client, None] = {}

    @property
    def seeders(self) -> int:
        return len(self._seeders)

    @property
    def leechers(self) -> int:
        return len(self._leechers)

    def members(self) -> list[int]:
        return list(self._of)

    def clients(self, member: int) -> list[Client]:
        return list(self._of.get(member, {}).values())

    def find(self, member: int, peer_id: bytes) -> Client | None:
        return own.get(peer_id) if (own := self._of.get(member)) else None

    def admit(self, client: Client) -> None:
        """A member with too many clients loses its oldest, which a crash has most likely left behind."""
        if len(own := self.clients(client.member)) >= _CLIENTS_PER_MEMBER:
            self.remove(min(own, key=lambda other: other.seen_at))
        self._of.setdefault(client.member, {})[client.peer_id] = client
        self._place(client)

    def update(self, client: Client, endpoint: bytes, seeding: bool, now: float) -> None:
        """A program that restarts takes a new peer id, so its address and port are what tells that it is the same."""
        client.seeding, client.seen_at, client.replaced = seeding, now, False
        setattr(client, "ipv6" if len(endpoint) > 6 else "ipv4", endpoint if any(endpoint[-2:]) else b"")
        for other in self._of[client.member].values():
            other.replaced |= other is not client and endpoint in (other.ipv4, other.ipv6)
            self._place(other)

    def relist(self, member: int) -> None:
        """After the member has been hidden, or has ceased to be."""
        for client in self.clients(member):
            self._place(client)

    def remove(self, client: Client) -> None:
        del (own := self._of[client.member])[client.peer_id]
        if not own:
            del self._of[client.member]
        self._unlist(client)

    def silent_since(self, moment: float) -> list[Client]:
        return [client for own in self._of.values() for client in own.values() if client.seen_at < moment]

    def partners(self, asker: Client, wanted: int) -> list[Client]:
        """A run from a random place in the swarm. Seeders are of no use to each other."""
        useful = [*self._leechers] if asker.seeding else [*self._leechers, *self._seeders]
        if asker in self._leechers:
            useful.remove(asker)
        if len(useful) <= wanted:
            return useful
        start = random.randrange(len(useful))
        return (useful[start : start + wanted] + useful[:wanted])[:wanted]

    def packed(self, member: int) -> bytes:
        """A member's clients as they are stored, or nothing if it has none."""
        return msgspec.msgpack.encode(own) if (own := self.clients(member)) else b""

    def unpack(self, packed: bytes) -> None:
        for client in msgspec.msgpack.decode(packed, type=list[Client]):
            self.admit(client)

    def _place(self, client: Client) -> None:
        self._unlist(client)
        if not client.replaced and client.member not in self._hidden:
            (self._seeders if client.seeding else self._leechers)[client] = None

    def _unlist(self, client: Client) -> None:
        self._seeders.pop(client, None)
        self._leechers.pop(client, None)
