"""The vote check: dial a random sample of voters and ask each "did you cast this?"."""

from collections.abc import Sequence
from random import Random

from protocol.codec import Bytes32, Message
from reputation.tally import Entry
from reputation.threshold import Threshold


class Confirm(Message, frozen=True):
    ballot: Bytes32


class Confirmed(Message, frozen=True):
    cast: bool


class VoteCheck:
    """Draws ballots in waves. The threshold moves between waves, so a forgery brings more checks at once."""

    def __init__(self, entries: Sequence[Entry], threshold: Threshold, wave: int, rng: Random) -> None:
        self._ballots, self._threshold, self._wave, self._rng = len(entries), threshold, wave, rng
        self._undrawn = [entry for entry in entries if entry.check == "unchecked"]
        rng.shuffle(self._undrawn)
        if entries:
            threshold.fit(len(entries))

    def next_wave(self) -> list[Entry]:
        """The ballots to check now; none when the poll is through."""
        wave: list[Entry] = []
        while self._undrawn and len(wave) < self._wave:
            entry = self._undrawn.pop()
            if self._rng.random() > self._threshold.value:
                entry.stands_for = 1 / (1 - self._threshold.value)
                wave.append(entry)
        return wave

    def report(self, entry: Entry, confirmed: bool | None) -> None:
        entry.record(confirmed)
        if confirmed is not None:
            self._threshold.update(confirmed, self._ballots)

    def abandon(self) -> None:
        """Out of time. The rest must not pass as a fair sample, or stalling a check would shield them."""
        for entry in self._undrawn:
            entry.check = "uncheckable"
        self._undrawn.clear()
