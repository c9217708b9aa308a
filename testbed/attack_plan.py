"""What the attackers say in one cycle: their votes, forgeries and rows. They know who is who."""

import heapq
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from random import Random
from typing import Self

from config.wire import ROW_ENTRIES
from crypto.identity import ID_BYTES
from reputation import votes
from reputation.experience import Experience
from testbed.scenario import Scenario
from testbed.world import Seat

_VERDICTS = {None: None} | {good: Experience(float(good), 1, 0, good, 0.0) for good in (False, True)}


@dataclass(frozen=True)
class AttackPlan:
    """Who is on the attackers' side in one cycle, and what they say of whom."""

    scenario: Scenario
    cycle: int
    everyone: Sequence[bytes]
    allies: Collection[bytes]
    """Attackers and spies."""
    cheats: Collection[bytes]
    """The attackers that are not spies."""
    keys: Sequence[bytes]
    """The keys that only vote."""

    @classmethod
    def of(cls, scenario: Scenario, cycle: int, seated: Sequence[tuple[Seat, bytes]], keys: Sequence[bytes]) -> Self:
        allies = {peer for seat, peer in seated if seat.role in ("attacker", "spy")}
        cheats = {peer for seat, peer in seated if seat.role == "attacker"}
        return cls(scenario, cycle, [peer for _, peer in seated], allies, cheats, keys)

    @property
    def forgeries(self) -> int:
        """Forged ballots per poll."""
        forgery = self.scenario.forgery
        return forgery.ballots if forgery.first_cycle <= self.cycle + 1 <= forgery.last_cycle else 0

    def lies(self, subjects: Sequence[bytes], is_real: Callable[[bytes], bool]) -> bytes:
        tactics = self.scenario.attackers
        smearing = tactics.slander_files and (not tactics.patient or self.cycle >= self.scenario.cycles // 2)

        def opinion(subject: bytes) -> bool | None:
            if len(subject) != ID_BYTES:
                return (False if smearing else None) if is_real(subject) else True
            return subject in self.allies or not tactics.slander_peers

        return votes.pack([_VERDICTS[opinion(subject)] for subject in subjects], 0.0)

    def truths(self, subjects: Sequence[bytes], is_real: Callable[[bytes], bool]) -> bytes:
        opinions = [
            subject not in self.cheats if len(subject) == ID_BYTES else is_real(subject) for subject in subjects
        ]
        return votes.pack([_VERDICTS[opinion] for opinion in opinions], 0.0)

    def forged(self, subjects: Sequence[bytes], is_real: Callable[[bytes], bool]) -> bytes:
        return (self.truths if self.scenario.forgery.side == "honest" else self.lies)(subjects, is_real)

    def row(self, attacker: bytes) -> dict[bytes, float]:
        tactics = self.scenario.attackers
        if tactics.trust == "random":
            return dict.fromkeys(Random(attacker).sample(self.everyone, len(self.everyone) // 5), 1.0)
        # A row has room for only so many, so each attacker lists the keys in an order of its own.
        keys = Random(attacker).sample(self.keys, len(self.keys)) if tactics.endorse_keys else []
        return dict.fromkeys([*heapq.nsmallest(ROW_ENTRIES + 1, self.allies), *keys], 1.0)
