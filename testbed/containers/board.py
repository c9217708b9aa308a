"""The volume that all containers share: the invite, who sits where, and what each user has counted.

It is the experimenter's view. Attackers read it to collude, and an honest daemon takes only the invite from it.
"""

import itertools
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec

from testbed.measures import Cycle
from testbed.world import Seat

T = TypeVar("T")


class Seats(dict[str, Seat]):
    """By peer id. A peer that joined from outside counts as honest."""

    def __init__(self, board: "Board") -> None:
        super().__init__({peer.hex(): seat for seat, peer in board.seated()})
        self._board = board

    def __missing__(self, peer: str) -> Seat:
        return Seats(self._board).get(peer, Seat(-1, "honest"))


class Board:
    """Reads and writes the files on the shared volume."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def claim(self, service: str) -> int:
        """The first number that no container of this service has taken."""
        for number in itertools.count():
            with suppress(FileExistsError):
                (self._folder / f"claim-{service}-{number}").touch(exist_ok=False)
                break
        return number

    def age(self) -> float:
        """Seconds since the founder came."""
        with suppress(FileNotFoundError):
            return time.time() - (self._folder / "claim-founder-0").stat().st_mtime
        return 0

    def sit(self, seat: Seat, peer: bytes) -> None:
        self._write(f"seat-{seat.number}", (seat, peer))

    def seated(self) -> list[tuple[Seat, bytes]]:
        return self._read("seat-*", tuple[Seat, bytes])

    def post_invite(self, invite: str) -> None:
        self._write("invite", invite)

    def invite(self) -> str | None:
        return next(iter(self._read("invite", str)), None)

    def post_counts(self, seat: Seat, cycle: int, counts: Cycle) -> None:
        self._write(f"counts-{seat.number}-{cycle}", (cycle, counts))

    def cycles(self) -> list[Cycle]:
        totals: dict[int, Cycle] = {}
        for cycle, counts in self._read("counts-*", tuple[int, Cycle]):
            total = totals.get(cycle, Cycle())
            first_ten, attacked = total.first_ten + counts.first_ten, total.attacked + counts.attacked
            totals[cycle] = Cycle(**vars(total + counts), first_ten=first_ten, attacked=attacked)
        return [totals[cycle] for cycle in sorted(totals)]

    def _write(self, name: str, value: object) -> None:
        (draft := self._folder / f".{os.urandom(8).hex()}").write_bytes(msgspec.json.encode(value))
        draft.replace(self._folder / name)

    def _read(self, pattern: str, wanted: type[T]) -> list[T]:
        return [msgspec.json.decode(path.read_bytes(), type=wanted) for path in sorted(self._folder.glob(pattern))]
