"""Who is who in a scenario, what they hold and what they ask for. The simulator and the swarm share it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from random import Random
from typing import Literal, NamedTuple

from reputation.experience import Rating
from testbed.scenario import Scenario

Role = Literal["honest", "spy", "strategic", "attacker"]


def name_of(file: int) -> str:
    return f"track {file}.ogg"


def words_for(file: int) -> str:
    return f"track {file}"


@dataclass
class Seat:
    """One place in the network. The key that sits in it may change."""

    number: int
    role: Role
    pretrusted: bool = False
    careless: bool = False
    files: set[int] = field(default_factory=set)

    @property
    def cheats(self) -> bool:
        return self.role in ("attacker", "strategic")


class Errand(NamedTuple):
    asker: Seat
    file: int


class World:
    """The seats of one run, and the errands and replacements of each cycle.

    It draws from a generator of its own, so one seed gives every model the same peers and queries.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario, self._rng = scenario, Random(f"world {seed}")
        honest, files, attackers, rng = scenario.honest, scenario.files, scenario.attackers, self._rng
        self._weights = weights = [(rank + 1) ** -files.zipf for rank in range(files.count)]
        self._cumulative = list(itertools.accumulate(weights))
        chances = [min(max(files.copies * w / self._cumulative[-1], files.rarest), files.commonest) for w in weights]

        counts: dict[Role, int] = {
            "honest": honest.count,
            "spy": attackers.spies,
            "strategic": attackers.strategic,
            "attacker": attackers.count - attackers.spies,
        }
        roles = [role for role, count in counts.items() for _ in range(count)]
        self.seats = [Seat(number, role, number < honest.pretrusted) for number, role in enumerate(roles)]
        ordinary = range(honest.pretrusted, honest.count)
        freeloaders = set(rng.sample(ordinary, min(len(ordinary), round(honest.freeloaders * honest.count))))
        for number in rng.sample(ordinary, min(len(ordinary), round(honest.careless * honest.count))):
            self.seats[number].careless = True
        for seat in self.seats[: honest.turned_founders]:
            seat.role = "spy"
        for seat in self.seats[honest.pretrusted - honest.careless_founders : honest.pretrusted]:
            seat.careless = True
        for seat in self.seats:
            if seat.role == "attacker" and not attackers.hold_files:
                seat.files = set(scenario.targets)
            elif seat.number not in freeloaders:
                seat.files = {file for file, chance in enumerate(chances) if rng.random() < chance}
        self._askers = self.seats[honest.pretrusted if honest.idle_founders else honest.turned_founders : honest.count]
        self._asked: dict[int, set[int]] = {}
        self.attacked = {file for seat in self.seats if seat.cheats for file in seat.files}

    def wanted(self, rng: Random, count: int) -> list[int]:
        """Files drawn by popularity."""
        return rng.choices(range(self.scenario.files.count), cum_weights=self._cumulative, k=count)

    def errands(self) -> Iterator[Errand]:
        """One cycle's queries."""
        for file in self.wanted(self._rng, self.scenario.queries):
            if errand := self.errand(self._rng.choice(self._askers), file, self._rng):
                yield errand

    def errand(self, asker: Seat, file: int, rng: Random) -> Errand | None:
        """For `file`, or for another if that would be a repeat. None if the asker has had them all."""
        if self.scenario.honest.repeats:
            return Errand(asker, file)
        had = self._asked.setdefault(asker.number, set(asker.files))
        if file in had:
            if not (left := [other for other in range(len(self._weights)) if other not in had]):
                return None
            [file] = rng.choices(left, [self._weights[other] for other in left])
        had.add(file)
        return Errand(asker, file)

    def replaced(self, cycle: int) -> list[Seat]:
        """The seats that get a new key and an empty ledger before this cycle, counting from 0."""
        if cycle == 0:
            return []
        ordinary = [seat.number for seat in self.seats if not seat.pretrusted]
        churned = set(self._rng.sample(ordinary, min(len(ordinary), round(self.scenario.churn * len(self.seats)))))
        whitewash = self.scenario.attackers.whitewash
        for number in churned:
            self._asked.pop(number, None)
        return [seat for seat in self.seats if seat.number in churned or (whitewash and seat.role == "attacker")]


def answers(seat: Seat, scenario: Scenario, rng: Random) -> bool:
    """Whether a peer answers a query for a file that it has."""
    return (seat.role == "attacker" and not scenario.attackers.hold_files) or rng.random() < scenario.files.answers


def _serves_well(seat: Seat, scenario: Scenario, cycle: int, rng: Random) -> bool:
    attackers = scenario.attackers
    if seat.role == "attacker" and cycle < attackers.grace_cycles:
        return True
    if seat.role == "attacker" and attackers.traitor_cycles:
        return cycle // attackers.traitor_cycles % 2 == 0
    chances = {"honest": 1 - scenario.honest.accidents, "spy": 1, "strategic": 0.5, "attacker": attackers.serve_well}
    return rng.random() < chances[seat.role]


def offers_fake(seat: Seat, scenario: Scenario, cycle: int, rng: Random) -> bool:
    """Whether a hit is for a fake with a hash of its own."""
    return seat.cheats and scenario.attackers.fake != "corrupt" and not _serves_well(seat, scenario, cycle, rng)


def corrupts(seat: Seat, scenario: Scenario, cycle: int, rng: Random) -> bool:
    """Whether an upload fails its hash."""
    return (not seat.cheats or scenario.attackers.fake == "corrupt") and not _serves_well(seat, scenario, cycle, rng)


def votes_falsely(seat: Seat, rng: Random) -> bool:
    return rng.random() < 0.5 if seat.role == "strategic" else seat.role != "honest"


def rating(seat: Seat, scenario: Scenario, real: bool, rng: Random) -> Rating | None:
    """What the user in an honest seat makes of a finished download."""
    if seat.careless:
        return "good"
    if rng.random() >= scenario.honest.rated:
        return None
    mistaken = bool(scenario.honest.mistakes) and rng.random() < scenario.honest.mistakes
    return "good" if real != mistaken else "bad"


def heeds(scenario: Scenario, rng: Random) -> bool:
    """Whether a user leaves alone a file that comes with a warning."""
    return bool(scenario.honest.heedful) and rng.random() < scenario.honest.heedful


def wears_masks(seat: Seat, scenario: Scenario) -> bool:
    """Whether each hit from this seat comes from a new key."""
    return seat.role == "attacker" and scenario.attackers.one_shot
