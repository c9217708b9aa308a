"""The latest polls and epochs since the daemon started, for charts."""

import time
from collections import Counter, deque
from collections.abc import Callable
from typing import TypedDict

from peer.api.surveys import Ballots, ballots_view
from peer.node import Node
from peer.runtime.tasks import Tasks
from peer.trust.poller import Survey
from protocol.epoch.messages import Summary

_KEPT = 500


class PollRecord(Ballots):
    time: float
    threshold: float


class EpochRecord(TypedDict):
    time: float
    epoch: int
    rounds: int
    managers: int
    trust: float | None


class History:
    """Records of recent polls and epochs, kept in memory."""

    def __init__(self, node: Node, tasks: Tasks) -> None:
        self._node, self._tasks = node, tasks
        self.polls = deque[PollRecord](maxlen=_KEPT)
        self.epochs = deque[EpochRecord](maxlen=_KEPT)
        self.totals = Counter[str]()
        """Of polls and of their ballots, including those no longer kept."""
        self.on_poll: list[Callable[[PollRecord], None]] = []
        self.on_epoch: list[Callable[[EpochRecord], None]] = []
        node.poller.on_surveyed.append(self._note_poll)
        node.epochs.on_summary.append(self._note_epoch)
        if summary := node.participant.summary:
            self._note_epoch(summary)

    def _note_poll(self, survey: Survey) -> None:
        ballots = ballots_view(survey)
        record: PollRecord = {"time": time.time(), "threshold": self._node.verifier.threshold.value, **ballots}
        self.polls.append(record)
        self.totals.update(polls=1, received=ballots["received"], checked=ballots["checked"], failed=ballots["failed"])
        for listener in self.on_poll:
            listener(record)

    def _note_epoch(self, summary: Summary) -> None:
        record: EpochRecord = {
            "time": summary.time,
            "epoch": summary.opening.epoch.number,
            "rounds": summary.rounds,
            "managers": len(summary.opening.roster),
            "trust": None,
        }
        self.epochs.append(record)
        self._tasks.start(self._add_own_trust(record))

    async def _add_own_trust(self, record: EpochRecord) -> None:
        scores, me = self._node.scores, self._node.notary.me
        await scores.look_up([me])
        if record is self.epochs[-1] and scores.is_current(me):
            record["trust"] = scores.known().values.get(me)
        for listener in self.on_epoch:
            listener(record)
