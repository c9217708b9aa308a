"""Who is in each torrent's swarm just now. Clients announce again within the interval, so none of it is stored."""

import random
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

_CLIENTS_PER_MEMBER = 8


@dataclass(slots=True)
class Client:
    member: int
    peer_id: bytes
    uploaded: int
    downloaded: int
    seeding: bool = False
    seen_at: float = 0
    ipv4: bytes = b""
    ipv6: bytes = b""
    """Address and port, packed. A client may announce over both (BEP 7)."""


@dataclass
class Swarm:
    """The clients that are announcing one torrent."""

    clients: dict[tuple[int, bytes], Client] = field(default_factory=dict)
    seeders: int = 0
    _per_member: Counter[int] = field(default_factory=Counter)

    @property
    def leechers(self) -> int:
        return len(self.clients) - self.seeders

    def admit(self, client: Client) -> None:
        """A member with too many clients loses its oldest, which a crash has most likely left behind."""
        if self._per_member[client.member] >= _CLIENTS_PER_MEMBER:
            self.remove(min((c for c in self.clients.values() if c.member == client.member), key=lambda c: c.seen_at))
        self.clients[client.member, client.peer_id] = client
        self._per_member[client.member] += 1

    def update(self, client: Client, seeding: bool, now: float) -> None:
        self.seeders += seeding - client.seeding
        client.seeding, client.seen_at = seeding, now

    def remove(self, client: Client) -> None:
        del self.clients[client.member, client.peer_id]
        self._per_member[client.member] -= 1
        self.seeders -= client.seeding

    def expire(self, before: float) -> None:
        for client in [client for client in self.clients.values() if client.seen_at < before]:
            self.remove(client)

    def partners(self, asker: Client, wanted: int, hidden: Collection[int]) -> list[Client]:
        """A run from a random place in the swarm. Seeders are of no use to each other."""
        seeding = asker.seeding
        useful = [
            other
            for other in self.clients.values()
            if other is not asker and not (seeding and other.seeding) and other.member not in hidden
        ]
        if len(useful) <= wanted:
            return useful
        start = random.randrange(len(useful))
        return (useful[start : start + wanted] + useful[:wanted])[:wanted]
