"""The file from which actors learn the cycle, and whose key sits in which seat."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import msgspec

from reputation.branches import addressed, branch_of
from testbed.attack_plan import AttackPlan
from testbed.scenario import Scenario
from testbed.swarm.keys import masks, voting_keys
from testbed.world import Seat


def plan_for(
    scenario: Scenario, cycle: int, seated: Sequence[tuple[Seat, bytes]], hosts: Sequence[bytes] = ()
) -> AttackPlan:
    plan = AttackPlan.of(scenario, cycle, seated, [key.id for key in voting_keys(scenario, cycle)])
    worn = {key.id for seat, _ in seated for key in masks(scenario, cycle, seat)}
    theirs = [*plan.allies, *worn, *hosts]
    groups = {group for key in theirs for group in (branch_of(key), addressed(key, None)[-1])}
    return replace(plan, masks=worn, groups=groups)


class Stage:
    """Writes that file for the driver, and reads it as an attack plan for the actors."""

    def __init__(self, path: Path, scenario: Scenario, seats: Sequence[Seat]) -> None:
        self._path, self._scenario, self._seats = path, scenario, seats
        self._last: tuple[bytes, AttackPlan] | None = None

    def set(self, cycle: int, peers: Sequence[bytes], hosts: Sequence[bytes] = ()) -> None:
        """`peers` are by seat. `hosts` are the gates and all above them."""
        draft = self._path.with_suffix(".new")
        draft.write_bytes(msgspec.json.encode((cycle, peers, hosts)))
        draft.replace(self._path)

    def plan(self) -> AttackPlan:
        text = self._path.read_bytes()
        if not self._last or self._last[0] != text:
            cycle, peers, hosts = msgspec.json.decode(text, type=tuple[int, list[bytes], list[bytes]])
            self._last = text, plan_for(self._scenario, cycle, list(zip(self._seats, peers, strict=True)), hosts)
        return self._last[1]
