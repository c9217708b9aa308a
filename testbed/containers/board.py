"""What all containers share: the invite, who sits where, and what each user has counted.

It is the experimenter's view. Attackers read it to collude, and an honest daemon takes only the invite from it,
and under Swarm its own key.
"""

import itertools
import time
from typing import Annotated, Any

import msgspec

from testbed.containers.notes import Notes
from testbed.measures import Cycle
from testbed.world import Seat

CONTENTS: dict[str, Any] = {
    "invite": str,
    "seat": tuple[Seat, bytes],
    "key": Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-f]{64}\Z")],
    "counts": tuple[int, Cycle],
}
"""What a note of each kind holds, as JSON. A claim is empty."""


class Seats(dict[str, Seat]):
    """By peer id. A peer that joined from outside counts as honest."""

    def __init__(self, board: "Board") -> None:
        super().__init__({peer.hex(): seat for seat, peer in board.seated()})
        self._board = board

    def __missing__(self, peer: str) -> Seat:
        return Seats(self._board).get(peer, Seat(-1, "honest"))


class Board:
    """Reads and writes the notes, whether they are on a shared volume or with the board service."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._founded: float | None = None

    def claim(self, service: str, number: int | None = None) -> int:
        """The number given, or else the first that no container of this service has taken."""
        if number is None:
            return next(free for free in itertools.count() if self._notes.claim(f"claim-{service}-{free}"))
        self._notes.claim(f"claim-{service}-{number}")
        return number

    def age(self) -> float:
        """Seconds since the founder came. Once that is known, the board need not answer."""
        if self._founded is None:
            if (age := self._notes.age("claim-founder-0")) is None:
                return 0
            self._founded = time.monotonic() - age
        return time.monotonic() - self._founded

    def sit(self, seat: Seat, peer: bytes) -> None:
        self._write(f"seat-{seat.number}", (seat, peer))

    def seated(self) -> list[tuple[Seat, bytes]]:
        return self._read("seat")

    def post_key(self, seat: Seat, key: str) -> None:
        self._write(f"key-{seat.number}", key)

    def key(self, seat: Seat) -> str | None:
        return next(iter(self._read(f"key-{seat.number}")), None)

    def post_invite(self, invite: str) -> None:
        self._write("invite", invite)

    def invite(self) -> str | None:
        return next(iter(self._read("invite")), None)

    def post_counts(self, seat: Seat, cycle: int, counts: Cycle) -> None:
        self._write(f"counts-{seat.number}-{cycle}", (cycle, counts))

    def cycles(self) -> list[Cycle]:
        totals: dict[int, Cycle] = {}
        for cycle, counts in self._read("counts"):
            total = totals.get(cycle, Cycle())
            first_ten, attacked = total.first_ten + counts.first_ten, total.attacked + counts.attacked
            totals[cycle] = Cycle(**vars(total + counts), first_ten=first_ten, attacked=attacked)
        return [totals[cycle] for cycle in sorted(totals)]

    def _write(self, name: str, value: object) -> None:
        self._notes.write(name, msgspec.json.encode(value))

    def _read(self, name: str) -> list[Any]:
        return [msgspec.json.decode(note, type=CONTENTS[kind_of(name)]) for note in self._notes.read(name)]


def kind_of(name: str) -> str:
    return name.partition("-")[0]
