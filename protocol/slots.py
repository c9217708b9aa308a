"""Upload slots. When they are short, trusted peers go first, with one kept for newcomers."""

from collections import Counter
from collections.abc import Container
from typing import NamedTuple

from config.settings import Sharing


class _Lease(NamedTuple):
    standing: float
    until: float
    host: str


class Slots:
    """The leases of the peers that are being served."""

    def __init__(self, settings: Sharing, newcomer_below: float) -> None:
        self._settings, self._newcomer_below = settings, newcomer_below
        self._leases: dict[bytes, _Lease] = {}

    def admit(
        self,
        peer: bytes,
        standing: float,
        now: float,
        host: str = "",
        sending: Container[bytes] = (),
        untried: Container[bytes] = (),
    ) -> bool:
        """Whether to serve `peer` one chunk. Asking renews its lease, and may end that of a lesser peer.

        A lease does not run out while a chunk is still `sending` to its holder. But a newcomer that is `untried`, and
        is not reading its first chunk, gives way to anyone, or peers that never read could hold every slot.
        """
        self._leases = {who: lease for who, lease in self._leases.items() if lease.until > now or who in sending}
        if peer not in self._leases and len(self._leases) >= self._settings.slots:
            if not (loser := self._displaced_by(standing) or self._undeserving(host, untried)):
                return False
            del self._leases[loser]
        self._leases[peer] = _Lease(standing, now + self._settings.slot_lease, host)
        return True

    def release(self, peer: bytes) -> None:
        self._leases.pop(peer, None)

    def _displaced_by(self, standing: float) -> bytes | None:
        holders = sorted(self._leases, key=lambda holder: self._leases[holder].standing)
        newcomers = sum(lease.standing < self._newcomer_below for lease in self._leases.values())
        reserved = self._settings.slots > 1
        if standing < self._newcomer_below:
            return holders[0] if reserved and not newcomers else None
        weakest = holders[1] if reserved and newcomers == 1 else holders[0]
        return weakest if self._leases[weakest].standing < standing else None

    def _undeserving(self, host: str, untried: Container[bytes]) -> bytes | None:
        """Keys are free, so newcomers share their slots out by host."""
        newcomers = {who: lease.host for who, lease in self._leases.items() if lease.standing < self._newcomer_below}
        held = Counter(newcomers.values())
        return next((who for who, where in newcomers.items() if who in untried or held[where] > held[host] + 1), None)
