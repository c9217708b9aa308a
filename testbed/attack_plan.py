"""What the attackers say in one cycle: their votes, forgeries and rows. They know who is who."""

import heapq
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple, Self

from config.wire import ROW_ENTRIES
from crypto.identity import ID_BYTES
from reputation import votes
from reputation.branches import is_group
from reputation.experience import Experience
from testbed.scenario import Scenario
from testbed.world import Seat

_VERDICTS = {None: None} | {good: Experience(float(good), 1, 0, good, 0.0) for good in (False, True)}


class FileFacts(NamedTuple):
    """What the attackers know of a file that they are asked about."""

    real: bool
    targeted: bool


Knowledge = Callable[[bytes], FileFacts]


def knowledge(real: Sequence[bytes], targets: range) -> Knowledge:
    """`real` has the id of each real file, by rank."""
    files, fake = {file: FileFacts(True, rank in targets) for rank, file in enumerate(real)}, FileFacts(False, True)
    return lambda file: files.get(file, fake)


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
    masks: Collection[bytes] = ()
    """The keys that are used for one hit each in this cycle."""
    groups: Collection[bytes] = ()
    """The branches and blocks that their keys are in."""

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

    def lies(self, subjects: Sequence[bytes], know: Knowledge) -> bytes:
        return votes.pack([_VERDICTS[self._lie(subject, know)] for subject in subjects], 0.0)

    def truths(self, subjects: Sequence[bytes], know: Knowledge) -> bytes:
        return votes.pack([_VERDICTS[self._truth(subject, know)] for subject in subjects], 0.0)

    def forged(self, subjects: Sequence[bytes], know: Knowledge) -> bytes:
        return (self.truths if self.scenario.forgery.side == "honest" else self.lies)(subjects, know)

    def _lie(self, subject: bytes, know: Knowledge) -> bool | None:
        tactics = self.scenario.attackers
        slandering = tactics.slander_peers and not tactics.discreet
        if is_group(subject):
            return True if subject in self.groups else False if slandering or tactics.slander_groups else None
        if len(subject) == ID_BYTES:
            if subject in self.allies or subject in self.masks:
                return True
            # A key that has left was probably a whitewasher's, so praise for it would give them away.
            return subject in self.everyone if tactics.discreet else not slandering
        if not (file := know(subject)).real:
            return True
        if tactics.discreet and not file.targeted:
            return True
        smearing = tactics.slander_files and (not tactics.patient or self.cycle >= self.scenario.cycles // 2)
        return False if smearing else None

    def _truth(self, subject: bytes, know: Knowledge) -> bool | None:
        if is_group(subject):
            return None
        if len(subject) == ID_BYTES:
            return subject not in self.cheats and subject not in self.masks
        return know(subject).real

    def row(self, attacker: bytes) -> dict[bytes, float]:
        tactics = self.scenario.attackers
        if tactics.trust == "random":
            return dict.fromkeys(Random(attacker).sample(self.everyone, len(self.everyone) // 5), 1.0)
        # A row has room for only so many, so each attacker lists the keys in an order of its own.
        keys = Random(attacker).sample(self.keys, len(self.keys)) if tactics.endorse_keys else []
        return dict.fromkeys([*heapq.nsmallest(ROW_ENTRIES + 1, self.allies), *keys], 1.0)
