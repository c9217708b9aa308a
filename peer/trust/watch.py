"""Looks for branches below this peer that serve fakes, so that its owner can expel them."""

import asyncio
import itertools
import math
import random
import time
from collections import deque
from collections.abc import Iterator, Mapping

from config import wire
from config.settings import Settings
from peer.members.register import Register
from peer.runtime.tasks import Tasks
from peer.trust.poller import Poller
from protocol.poll import Agenda
from reputation.branches import branch_of
from reputation.ledger import Ledger
from reputation.models.charges import charges, culprits
from reputation.models.combined import Combined

_FRESH_SECONDS = 30
_PATIENCE_SECONDS = 0.5
_POLLS = 4
_CHARGED = 0.3
"""Just under what one fake comes to, on the word of one's own invitee."""


class BranchWatch:
    """Goes by this peer's own records. The charter's holder, unless it is private, also polls on every branch.

    It works only when it is asked, so an idle network stays silent.
    """

    def __init__(
        self,
        *,
        me: bytes,
        register: Register,
        poller: Poller,
        ledger: Ledger,
        settings: Settings,
        tasks: Tasks,
    ) -> None:
        self._me, self._register, self._poller, self._tasks = me, register, poller, tasks
        self._model, self._settings = Combined(settings, ledger), settings
        self._charges: Mapping[bytes, float] = {}
        self._looking: asyncio.Task[None] | None = None
        self._looked_at = -math.inf

    def outdate(self) -> None:
        self._looked_at = -math.inf

    async def refresh(self) -> None:
        """Waits only briefly. What a slow poll finds is there for the next call."""
        idle = not self._looking or self._looking.done()
        if idle and time.monotonic() >= self._looked_at + _FRESH_SECONDS and self._register.tree.invitees(self._top):
            self._looked_at, self._looking = time.monotonic(), self._tasks.start(self._look())
            await asyncio.wait([self._looking], timeout=_PATIENCE_SECONDS)

    def suspects(self) -> list[bytes]:
        """The member at the top of each such branch that is not yet out, the worst first."""
        register, tree = self._register, self._register.tree
        paths = [path for member in self._charges if self._top in (path := tree.path(member))[:-1]]
        found = culprits([path[path.index(self._top) + 1 :] for path in paths])
        own_line = tree.path(self._me)
        left = [one for one in found if one not in own_line and not all(map(register.is_expelled, tree.branch(one)))]
        return sorted(left, key=lambda member: -self._charges[member])

    @property
    def _holds_charter(self) -> bool:
        return self._me == self._register.charter().holder

    @property
    def _top(self) -> bytes:
        return self._register.tree.founder if self._holds_charter else self._me

    async def _look(self) -> None:
        """A poll has room for only so many. Further ones go on below the branches that were charged."""
        tree, found = self._register.tree, dict[bytes, float]()
        waiting = deque(tree.invitees(self._top))
        for _ in range(_POLLS):
            controls = self._model.controls(random.SystemRandom())
            members = list(itertools.islice(self._downward(waiting), wire.SUBJECTS_PER_POLL - len(controls)))
            found |= await self._charged(members, controls)
            waiting = deque(member for member in waiting if found.keys() & tree.path(member)[-2:-1])
            if not waiting:
                break
        self._charges = found

    def _downward(self, waiting: deque[bytes]) -> Iterator[bytes]:
        while waiting:
            waiting += self._register.tree.invitees(waiting[0])
            yield waiting.popleft()

    async def _charged(self, members: list[bytes], controls: list[bytes]) -> dict[bytes, float]:
        branches = list(map(branch_of, members))
        asked = Agenda(list(dict.fromkeys([*branches, *controls])), controls)
        polls = self._holds_charter and not self._settings.votes.private
        evidence = await self._poller.gather(asked if polls else Agenda([], []))
        held = charges(
            dict.fromkeys(branches), self._model.assess(evidence), self._model.ledger, self._settings.combined
        )
        return {
            member: held[branch].total
            for member, branch in zip(members, branches, strict=True)
            if held[branch].total >= _CHARGED
        }
