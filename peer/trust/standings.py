"""How far this peer trusts another, from its own ledger and from global trust."""

from collections.abc import Callable, Iterable

from config.settings import Settings
from peer.trust.scores import Scores
from reputation.models.base import Model
from reputation.standing import GlobalTrust, standing


class Standings:
    """The standing of any peer, from the ledger and the cached scores."""

    def __init__(self, model: Model, scores: Scores, settings: Settings) -> None:
        self._model, self._ledger, self._scores, self._settings = model, model.ledger, scores, settings

    def of(self, peer: bytes) -> float:
        return standing(peer, self._ledger, self._scores.known())

    def shown(self, peer: bytes) -> float:
        """For choices that `peer` can see, and from which it could read a private peer's opinion of it."""
        return self.of(peer) if self._settings.discloses("show_preference") else self._scores.known().standing(peer)

    def repute(self, peer: bytes) -> float:
        return self._judged(peer, self._model.repute)

    def credence(self, peer: bytes) -> float:
        return self._judged(peer, self._model.credence)

    def _judged(self, peer: bytes, judge: Callable[[bytes, GlobalTrust], float]) -> float:
        """Others see which hubs are chosen and where a flood stops, so a private peer goes by global trust alone."""
        trust = self._scores.known()
        return judge(peer, trust) if self._settings.discloses("show_preference") else trust.standing(peer)

    def is_friend(self, peer: bytes) -> bool:
        return self._ledger.vouched(peer) or peer in self._ledger.invitees

    def knows(self, peer: bytes) -> bool:
        return self.of(peer) >= self._settings.trust.stranger_below

    async def knows_for_certain(self, peer: bytes) -> bool:
        """Asks the managers before it says no."""
        if not self.knows(peer):
            await self.look_up([peer])
        return self.knows(peer)

    async def look_up(self, peers: Iterable[bytes]) -> None:
        await self._scores.look_up(peers)
