"""Where each simulated key comes from: its place in the invitation tree, or its address block."""

import itertools
from collections.abc import Iterable, Sequence

from crypto.identity import ID_BYTES
from reputation.branches import Origin, addressed, branch_of, cousins, invited
from testbed.invitations import Invitations
from testbed.scenario import Scenario
from testbed.world import Seat


class Origins:
    """Gives each new key its origin. Every peer knows the whole tree, and every source can be dialled."""

    def __init__(self, scenario: Scenario, seed: int, seated: Sequence[tuple[Seat, bytes]], quota: int) -> None:
        self._scenario, self._invitations = scenario, Invitations(scenario, seed)
        self._members, self._unused = scenario.membership == "members", itertools.count(scenario.attackers.blocks)
        self._founder, self._quota, self._by_founder = seated[0][1], quota, itertools.count()
        self._by_seat: dict[int, Origin] = {}
        self.of: dict[bytes, Origin] = {}
        self.blocks: dict[bytes, str] = {}
        self.inviters: dict[int, int] = {}
        """In a members-only network, the seat that invited the present key of each honest seat."""
        self._inviting: dict[bytes, dict[bytes, None]] = {}
        self.theirs: set[bytes] = set()
        """The groups that an attacker's key has been in."""
        for seat, key in seated[: scenario.honest.count]:
            self.seat(seat, key, newcomer=False)
        self._gates = [
            self._invited(self._by_seat[host], gate.to_bytes(ID_BYTES))
            for gate, host in enumerate(self._invitations.hosts)
        ]
        for seat, key in seated[scenario.honest.count :]:
            self.seat(seat, key)

    def seat(self, seat: Seat, key: bytes, *, newcomer: bool = True) -> None:
        if seat.number >= self._scenario.honest.count:
            self.mint(seat.number, key)
            return
        self.blocks[key] = _block(next(self._unused))
        if (inviter := self._invitations.inviter(seat, newcomer=newcomer)) is None:
            origin: Origin = ()
        else:
            origin = self._invited(self._by_seat[inviter], key) if self._members else addressed(key, self.blocks[key])
        if self._members and inviter is not None:
            self.inviters[seat.number] = inviter
        self._by_seat[seat.number] = origin
        self._place(key, origin)

    def mint(self, number: int, key: bytes) -> None:
        """A key for the attackers' seat or voting key of this number."""
        owned, gate = self._scenario.attackers.blocks, self._invitations.gate(number)
        self.blocks[key] = _block(number % owned if owned else next(self._unused))
        if self._members:
            self._place(key, self._invited(() if gate is None else self._gates[gate], key))
        else:
            self.of[key] = addressed(key, self.blocks[key])
        self.theirs.update(self.of[key])

    def cousins(self, sources: Iterable[bytes]) -> dict[bytes, bytes]:
        if not self._members:
            return {}
        return cousins([self.of[source] for source in sources], lambda group: self._inviting.get(group, ()))

    def _invited(self, inviter: Origin, key: bytes) -> Origin:
        if inviter:
            return *inviter, branch_of(key)
        return invited([self._founder, key], over_quota=next(self._by_founder) >= self._quota)

    def _place(self, key: bytes, origin: Origin) -> None:
        self.of[key] = origin
        for above, below in itertools.pairwise(origin[:-1]):
            self._inviting.setdefault(above, {})[below] = None

    def placed(self, key: bytes) -> Origin | None:
        """What a daemon knows of a key without dialling it."""
        return self.of.get(key) if self._members or self.of.get(key) == () else None


def _block(number: int) -> str:
    return f"11.{number // 256}.{number % 256}.0/24"
