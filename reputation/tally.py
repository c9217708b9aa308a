"""A checked poll as arrays, one row per voter and one column per subject, with the penalty for forgeries."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from config.settings import Trust
from reputation.eigentrust import Floats
from reputation.ledger import Ledger
from reputation.standing import GlobalTrust, standing
from reputation.votes import VOTE

Flags = NDArray[np.bool_]
Check = Literal["unchecked", "uncheckable", "confirmed", "failed"]


@dataclass(slots=True)
class Entry:
    """One voter's ballot, and what checking it showed."""

    voter: bytes
    votes: bytes
    block: str | None = None
    """The block of public addresses that the voter claims to be in."""
    check: Check = "unchecked"
    stands_for: float = 0.0
    """For a failed check at threshold T, 1/(1−T): how many such ballots there are for each one caught."""

    def record(self, confirmed: bool | None) -> None:
        """A denial, a wrong key and silence are all False. None means that the poller would not dial."""
        self.check = "uncheckable" if confirmed is None else "confirmed" if confirmed else "failed"


class Tally:
    """The votes of one poll, with each voter's standing and how its check went."""

    def __init__(
        self,
        subjects: Sequence[bytes],
        entries: Sequence[Entry],
        ledger: Ledger,
        trust: GlobalTrust,
        settings: Trust,
    ) -> None:
        self.entries = entries
        self.voters = [entry.voter for entry in entries]
        self.column = {subject: column for column, subject in enumerate(subjects)}

        votes = np.frombuffer(b"".join([entry.votes for entry in entries]), VOTE)
        lengths = np.array([len(entry.votes) // VOTE.itemsize for entry in entries], np.intp)
        cells = np.repeat(np.arange(len(entries)), lengths), votes["subject"]
        shape = len(entries), len(subjects)
        self.cast: Flags = np.zeros(shape, bool)
        self.last: Flags = np.zeros(shape, bool)
        self.reputation: Floats = np.zeros(shape)
        self.age: Floats = np.zeros(shape)
        self.cast[cells] = True
        self.last[cells] = votes["last"]
        self.reputation[cells] = votes["reputation"] / 100
        self.age[cells] = votes["age_hours"] * 3600.0
        for row, voter in enumerate(self.voters):
            if voter in self.column:
                self.cast[row, self.column[voter]] = False

        self.standing: Floats = np.array([standing(voter, ledger, trust) for voter in self.voters])
        self.stranger: Flags = self.standing < settings.stranger_below
        self.failed = self.having("failed")
        self.heads = self._heads()

    def having(self, check: Check) -> Flags:
        return np.array([entry.check == check for entry in self.entries], bool)

    def _heads(self) -> Floats:
        """How many voters each ballot is: strangers in one block share one, and none if they cannot be checked."""
        heads = np.where(self.stranger & self.having("uncheckable"), 0.0, 1.0)
        blocks: dict[str, list[int]] = {}
        for row in np.flatnonzero(self.stranger & (heads > 0)).tolist():
            if block := self.entries[row].block:
                blocks.setdefault(block, []).append(row)
        for rows in blocks.values():
            heads[rows] = 1 / len(rows)
        return heads

    def penalised(self, weights: Floats, positive: Flags, payers: Flags) -> Floats:
        """`weights` after each failed ballot has taken 1/(1−T) times its own weight from its side.

        The failed ballot is the first part of that. The rest comes from the rows in `payers`, in
        proportion, and never more than they have. Forging then gains nothing on average.
        """
        if not self.failed.any():
            return weights
        undetected = np.array([entry.stands_for - 1 for entry in self.entries]) * self.failed
        remaining = weights * ~self.failed[:, None]
        for side in (positive, ~positive):
            owed = undetected @ (weights * side)
            payable = remaining * side * payers[:, None]
            held = payable.sum(axis=0)
            remaining = remaining - payable * np.divide(np.minimum(owed, held), held, where=held > 0, out=held * 0)
        return remaining
