"""Global trust as this peer knows it: the median of each committee's signed answers, cached per epoch."""

import asyncio
import itertools
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from config import wire
from config.errors import PeerError
from config.settings import Settings
from peer.net.switchboard import Switchboard
from peer.storage.database import Database
from protocol.bounded import Recent
from protocol.charter import Charter
from protocol.epoch import messages as m
from protocol.epoch.committee import Seating, seating_of
from protocol.epoch.participant import Participant
from protocol.signing import Notary
from reputation.standing import GlobalTrust

_RETRY_AFTER = 30


class Scores:
    """A cache of global trust, filled from the managers.

    A value stays in force until a newer one can be had, so scores outlast their managers.
    """

    def __init__(
        self,
        participant: Participant,
        notary: Notary,
        switchboard: Switchboard,
        charter: Callable[[], Charter],
        database: Database,
        settings: Settings,
    ) -> None:
        self._participant, self._notary, self._switchboard, self._charter = participant, notary, switchboard, charter
        self._database, self._timeout = database, settings.trust.lookup_timeout
        self._values = Recent[bytes, float](settings.limits.scores_cached)
        self._values.update(database.get("state", b"scores", dict[bytes, float]) or {})
        self._asked = Recent[bytes, tuple[m.EpochId, float]](settings.limits.scores_cached)
        """The epoch last asked about, and when to ask about it again."""
        switchboard.on(m.AskScores, lambda link, request: participant.scores(request))

    def save(self) -> None:
        self._database.put("state", b"scores", {peer: value for peer, value in self._values.items() if value})

    def known(self) -> GlobalTrust:
        summary = self._participant.summary
        return GlobalTrust(self._values, summary.scale if summary else 1.0, self._charter().pretrusted)

    def is_current(self, peer: bytes) -> bool:
        summary = self._participant.summary
        return summary is not None and self._asked.get(peer) == (summary.opening.epoch, float("inf"))

    async def look_up(self, peers: Iterable[bytes], *, insist: bool = False) -> None:
        if not (summary := self._participant.summary):
            return
        epoch, seating, now = summary.opening.epoch, seating_of(summary.opening), time.monotonic()

        def due(peer: bytes) -> bool:
            asked, again = self._asked.get(peer, (None, 0))
            return asked != epoch or again <= now or (insist and not self.is_current(peer))

        wanted = dict.fromkeys(filter(due, peers))
        said: dict[bytes, m.Values] = {}
        with suppress(TimeoutError):
            async with asyncio.timeout(None if insist else self._switchboard.allow(self._timeout, 6)):
                await self._ask_until_certain(seating, epoch, wanted, said)
        for peer in wanted:
            value = seating.agreed(peer, said)
            self._asked[peer] = epoch, now + _RETRY_AFTER if value is None else float("inf")
            if value is not None:
                self._values[peer] = min(1.0, value / summary.total)

    async def _ask_until_certain(
        self, seating: Seating, epoch: m.EpochId, wanted: dict[bytes, None], said: dict[bytes, m.Values]
    ) -> None:
        hands = {
            asyncio.create_task(self._ask(manager, epoch, list(hand), said)): hand
            for manager, hand in seating.deal(wanted).items()
            if hand
        }
        pending, doubtful = set(hands), set(wanted)
        try:
            while any(not doubtful.isdisjoint(hands[ask]) for ask in pending):
                done, pending = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
                for ask in done:
                    ask.result()
                    doubtful -= {peer for peer in hands[ask] if peer in doubtful and seating.is_certain(peer, said)}
        finally:
            # This harms no shared link: its dial is shielded, and it ignores an answer that nobody awaits.
            for ask in pending:
                ask.cancel()

    async def _ask(self, manager: bytes, epoch: m.EpochId, peers: list[bytes], said: dict[bytes, m.Values]) -> None:
        values: m.Values = {}
        with suppress(PeerError):
            rest = iter(peers)
            while batch := list(itertools.islice(rest, wire.SCORES_PER_REQUEST)):
                signed = (await self._request(manager, m.AskScores(epoch, batch))).scores
                if not signed or signed.signer != manager:
                    return
                if (scores := self._notary.open(signed, m.Scores)).epoch != epoch:
                    return
                values |= scores.values
            said[manager] = values

    async def _request(self, manager: bytes, request: m.AskScores) -> m.ScoresAnswer:
        if manager == self._notary.me:
            return self._participant.scores(request)
        return await (await self._switchboard.shared_link(manager)).request(request, m.ScoresAnswer)
