"""Who invites whom in a members-only scenario. The simulator and the swarm share it."""

from random import Random

from testbed.scenario import Scenario
from testbed.world import Seat


class Invitations:
    """Draws inviters, by seat, from a generator of its own.

    An invitation to the attackers goes to a gate: a key that does nothing but invite their other keys.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario, self._rng = scenario, Random(f"invitations {seed}")
        honest, rng = scenario.honest, Random(f"gates {seed}")
        count = 0 if scenario.attackers.sponsored else scenario.attackers.invited
        self.hosts = [rng.randrange(honest.turned_founders, honest.count) for _ in range(count)]
        """For each gate, the seat that invites it."""

    def inviter(self, seat: Seat, *, newcomer: bool) -> int | None:
        """An older peer's seat, or None for the founder and for the attackers' seats."""
        count = self._scenario.honest.count
        if not 0 < seat.number < count:
            return None
        if not newcomer:
            return self._rng.randrange(seat.number)
        return self._rng.choice([number for number in range(count) if number != seat.number])

    def gate(self, number: int) -> int | None:
        """For the attackers' seat or voting key of this number. None if the founder sponsors them."""
        return number % len(self.hosts) if self.hosts else None
