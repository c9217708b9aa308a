"""A pre-trusted peer's service to private polls: it publishes a key, and decrypts what the methods ask."""

import asyncio
from collections.abc import Callable
from typing import Any

from config.errors import Violation
from config.settings import Settings
from crypto.paillier import PrivateKey
from peer.conduct import Conduct
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from peer.private.pool import DECRYPTION, PaillierPool
from peer.storage.database import Database
from peer.trust.scores import Scores
from protocol.codec import Message
from protocol.private import ballots, ranked, shuffled
from protocol.private import messages as m

_WORK: dict[type[m.Request], Callable[[Any, PrivateKey], Message]] = {
    m.Mix: shuffled.mix,
    m.Compare: ranked.compare,
    m.Unmask: ranked.unmask,
    m.IsZero: ballots.is_zero,
}


class Helper:
    """Holds the Paillier key, and answers pollers and voters within their rations."""

    def __init__(
        self,
        conduct: Conduct,
        switchboard: Switchboard,
        scores: Scores,
        pool: PaillierPool,
        database: Database,
        settings: Settings,
    ) -> None:
        self._conduct, self._scores, self._pool = conduct, scores, pool
        self._database, self._settings = database, settings.privacy
        self._stranger_below = settings.trust.stranger_below
        self._key: PrivateKey | None = None
        self._making_key = asyncio.Lock()
        switchboard.on(m.AskHelper, self._publish)
        for kind in _WORK:
            switchboard.on(kind, self._on_request)

    @property
    def _serving(self) -> bool:
        return self._conduct.notary.me in self._scores.known().pretrusted

    def _payer(self, peer: bytes) -> bytes:
        """Keys are free, so those without standing share one ration. Own experience would show in who is served."""
        return peer if self._scores.known().standing(peer) >= self._stranger_below else b"strangers"

    async def answer(self, peer: bytes, request: m.Request) -> Message:
        allowed = self._serving and (self._settings.allow_ranked or isinstance(request, m.Mix | m.IsZero))
        payer = self._payer(peer)
        if not allowed or not self._pool.admits(payer, DECRYPTION * _decryptions(request)):
            return m.Declined()
        key = await self._private_key()
        try:
            return self._conduct.helps(await self._pool.for_others(lambda: _WORK[type(request)](request, key)))
        except Violation:
            return m.Declined()

    async def _on_request(self, link: Link, request: m.Request) -> Message:
        return await self.answer(link.peer, request)

    async def _publish(self, link: Link, request: m.AskHelper) -> m.Helping:
        if not self._serving:
            return m.Helping(None)
        if self._pool.admits(b"lookups", 1):
            await self._scores.look_up([link.peer])
        offer = m.HelperKey((await self._private_key()).public.modulus, self._settings.allow_ranked)
        return m.Helping(self._conduct.notary.sign(offer))

    async def _private_key(self) -> PrivateKey:
        """Made when first needed, and then kept."""
        async with self._making_key:
            if not self._key:
                factors = self._database.get("state", b"paillier", tuple[bytes, bytes])
                self._key = await self._pool.for_self(
                    lambda: PrivateKey(*factors) if factors else PrivateKey.generate()
                )
                self._database.put("state", b"paillier", self._key.factors)
            return self._key


def _decryptions(request: m.Request) -> int:
    match request:
        case m.Mix(many) | m.Compare(many):
            return max(1, len(many))
    return 1
