"""Runs a script in step with other peers, some of which may be slow, dead or lying."""

import math
from collections.abc import Callable, Collection, Generator, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from protocol.epoch.committee import majority
from protocol.epoch.messages import FLOWS, ROUND, AnyContent, Content

C = TypeVar("C", bound=Content)
R = TypeVar("R")
_STALE_ROUNDS = 3


@dataclass(frozen=True)
class Step:
    """Send these, then wait for that step's content from `senders`."""

    number: int
    senders: Collection[bytes]
    patience: float
    """How long to wait for the rest once a majority has been heard. With no senders, simply a pause."""
    send: Mapping[bytes, AnyContent] = field(default_factory=dict)
    send_as: int | None = None
    """The step of what is sent, where it is not the one awaited."""
    needs_majority: bool = True
    until: Callable[[], bool] | None = None
    """Ends a pause early."""


Script = Generator[Step, None, R]


class Inbox:
    """What each sender has said, by step. It holds one content per sender and step, and a bounded number of steps."""

    def __init__(self, senders: Collection[bytes]) -> None:
        self._said: dict[bytes, dict[int, AnyContent]] = {sender: {} for sender in senders}
        self.reached = dict.fromkeys(senders, -1)
        self.heard_at = dict.fromkeys(senders, -math.inf)

    def put(self, sender: bytes, step: int, content: AnyContent, now: float) -> bool:
        if step <= self.reached.get(sender, step):
            return False
        said = self._said[sender]
        said[step] = content
        self.reached[sender], self.heard_at[sender] = step, now
        if len(said) > 2 * _STALE_ROUNDS + 2:
            del said[next((old for old in said if ROUND <= old < FLOWS), next(iter(said)))]
        return True

    def take(self, step: int, wanted: type[C]) -> dict[bytes, C]:
        taken = {sender: said.pop(step, None) for sender, said in self._said.items()}
        return {sender: content for sender, content in taken.items() if isinstance(content, wanted)}

    def nearest(self, step: int, wanted: type[C]) -> dict[bytes, C]:
        """Each sender's content for a round, or failing that the closest that will serve.

        The iteration is a contraction, so values that are a little old or new still lead to its limit.
        """
        found: dict[bytes, C] = {}
        for sender, said in self._said.items():
            if not (content := said.get(step)):
                oldest = ROUND if self.reached[sender] >= FLOWS else max(ROUND, step - _STALE_ROUNDS)
                rounds = [number for number in said if oldest <= number < FLOWS]
                content = said[min(rounds, key=lambda number: abs(number - step))] if rounds else None
            if isinstance(content, wanted):
                found[sender] = content
        return found

    def most_reached(self, step: int) -> bool:
        return sum(reached >= step for reached in self.reached.values()) >= majority(len(self.reached))


class Lockstep:
    """Decides when a step is over. `outbox` collects what is to be sent."""

    def __init__(self, script: Script[None], inbox: Inbox, now: float, deadline: float) -> None:
        self._script, self._inbox, self._deadline = script, inbox, deadline
        self._step = Step(-1, (), 0)
        self._previous = -1
        self._missing: set[bytes] = set()
        self._ahead: set[bytes] = set()
        self._majority_at: float | None = now
        self.outbox: list[tuple[bytes, int, AnyContent]] = []
        self.ended = False
        self.wake_at = now
        self.tick(now)

    def put(self, sender: bytes, step: int, content: AnyContent, now: float) -> None:
        if self._inbox.put(sender, step, content, now):
            if step >= self._step.number:
                self._missing.discard(sender)
            if step > self._step.number:
                self._ahead.add(sender)
            self.tick(now)

    def tick(self, now: float) -> None:
        while not self.ended:
            if now >= self._deadline:
                self.ended = True
            elif (over := self._over_at(now)) > now:
                self.wake_at = min(over, self._deadline)
                return
            else:
                self._advance()

    def _over_at(self, now: float) -> float:
        step, inbox = self._step, self._inbox
        if self._majority_at is None:
            # The clock starts with the majority. Otherwise a manager that alone got a dying peer's
            # last message would run out of patience with all those still waiting for it.
            heard = len(step.senders) - len(self._missing)
            if step.senders and step.needs_majority and heard < majority(len(step.senders)):
                return math.inf
            self._majority_at = now
        limit = self._majority_at + step.patience
        if not step.senders:
            return now if step.until and step.until() else limit
        # Whoever missed the step before, and has been silent since, is not waited for.
        if any(inbox.reached[sender] >= self._previous for sender in self._missing):
            over = limit
        else:
            over = min(limit, max((inbox.heard_at[sender] + step.patience for sender in self._missing), default=now))
        if now < over and len(self._ahead) >= majority(len(step.senders)):
            # The others have moved on and are waiting for this peer, so it must give up before they do.
            return min(over, limit - step.patience / 2)
        return over

    def _advance(self) -> None:
        if not (step := next(self._script, None)):
            self.ended = True
            return
        if self._step.senders:
            self._previous = self._step.number
        self._step, self._majority_at = step, None
        self._missing = {sender for sender in step.senders if self._inbox.reached[sender] < step.number}
        self._ahead = {sender for sender in step.senders if self._inbox.reached[sender] > step.number}
        self.outbox += [(to, step.send_as or step.number, content) for to, content in step.send.items()]
