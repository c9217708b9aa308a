"""Whose calls are taken, how much time they get, and who is dropped for a while.

Keys are free, so callers are counted by origin too: an IPv4 address, or the /64 that an IPv6 home gets.
"""

import ipaddress
from dataclasses import dataclass

from config.settings import Limits
from protocol.address import IP
from protocol.bounded import Bucket, Recent

Offender = bytes | str
"""A peer's id, or an origin."""

_OFFENCES = {bytes: 3, str: 30}
"""What is let pass within `limits.drop_for`. An origin may be many people, or one who retries a wrong invite."""
_SHARE_OF_TIME = 0.25
_SECONDS_SAVED_UP = 8


def origin_of(ip: IP) -> str:
    """Empty for this machine's own address, behind which every local peer stands."""
    if str(ip) in ("127.0.0.1", "::1"):
        return ""
    return str(ip if ip.version == 4 else ipaddress.ip_network((ip.packed, 64), strict=False))


@dataclass(slots=True)
class _Caller:
    calls: Bucket
    busy_until: float = float("-inf")


class Admission:
    """The calls, work and offences of each origin and key."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._callers = Recent[str, _Caller](limits.offenders)
        self._patience = Recent[Offender, Bucket](limits.offenders)
        self._dropped_until = Recent[Offender, float](limits.offenders)

    def is_dropped(self, offender: Offender, now: float) -> bool:
        return self._dropped_until.get(offender, now) > now

    def admits(self, origin: str, connections: int, now: float) -> bool:
        """Whether to take a call from an origin that has that many connections already."""
        if not origin:
            return True
        if self.is_dropped(origin, now):
            return False
        return connections < self._limits.connections_per_host and self._caller(origin).calls.take(now)

    def offended(self, offender: Offender, now: float) -> bool:
        """Note an offence, and say whether it gets the offender dropped."""
        if not offender or self.is_dropped(offender, now):
            return False
        span = self._limits.drop_for
        patience = self._patience.get(offender) or Bucket((_OFFENCES[type(offender)] - 1) / span, span)
        self._patience[offender] = patience
        if patience.take(now):
            return False
        self._dropped_until[offender] = now + span
        return True

    def rest_after(self, origin: str, worked: float, now: float) -> float:
        """How long to leave a link unread after working that long for it, whatever its requests were."""
        if not origin:
            return 0
        caller = self._caller(origin)
        caller.busy_until = max(caller.busy_until, now - _SECONDS_SAVED_UP) + worked / _SHARE_OF_TIME
        return max(0, caller.busy_until - now)

    def _caller(self, origin: str) -> _Caller:
        caller = self._callers[origin] = self._callers.get(origin) or _Caller(Bucket(self._limits.calls_per_second))
        return caller
