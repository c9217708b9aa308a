"""The file from which actors learn the cycle, and whose key sits in which seat."""

from collections.abc import Sequence
from pathlib import Path

import msgspec

from testbed.attack_plan import AttackPlan
from testbed.scenario import Scenario
from testbed.swarm.keys import voting_keys
from testbed.world import Seat


class Stage:
    """Writes that file for the driver, and reads it as an attack plan for the actors."""

    def __init__(self, path: Path, scenario: Scenario, seats: Sequence[Seat]) -> None:
        self._path, self._scenario, self._seats = path, scenario, seats
        self._last: tuple[bytes, AttackPlan] | None = None

    def set(self, cycle: int, peers: Sequence[bytes]) -> None:
        """`peers` are by seat."""
        draft = self._path.with_suffix(".new")
        draft.write_bytes(msgspec.json.encode((cycle, peers)))
        draft.replace(self._path)

    def plan(self) -> AttackPlan:
        text = self._path.read_bytes()
        if not self._last or self._last[0] != text:
            cycle, peers = msgspec.json.decode(text, type=tuple[int, list[bytes]])
            keys = [key.id for key in voting_keys(self._scenario, cycle)]
            self._last = text, AttackPlan.of(self._scenario, cycle, list(zip(self._seats, peers, strict=True)), keys)
        return self._last[1]
