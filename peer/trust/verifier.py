"""Calls voters, to ask whether the ballots in their names are theirs."""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import closing

from config.errors import OwnFault, PeerError
from config.settings import Votes
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from protocol.address import block_of, ip_of, may_dial
from protocol.check import Confirm, Confirmed, VoteCheck
from protocol.poll import Cast
from reputation.tally import Entry
from reputation.threshold import Threshold

HasStanding = Callable[[bytes], Awaitable[bool]]
_TRIPS = 6
"""A check takes four: one to connect, two for the handshake and one to ask."""
log = logging.getLogger(__name__)


class VoteVerifier:
    """Checks a sample of each poll's ballots, by a threshold that it carries from poll to poll."""

    def __init__(self, switchboard: Switchboard, settings: Votes, has_standing: HasStanding) -> None:
        self._switchboard, self._settings, self._has_standing = switchboard, settings, has_standing
        # Whoever could predict the draws could place forgeries where nobody looks.
        self._rng = random.SystemRandom()
        self.threshold = Threshold(settings)

    async def check(self, entries: list[Entry], ballots: Mapping[bytes, Cast]) -> None:
        tuning = self._settings
        check = VoteCheck(entries, self.threshold, tuning.check_wave, self._rng)
        until = time.monotonic() + self._switchboard.allow(tuning.check_budget, 2 * _TRIPS)
        while wave := check.next_wave():
            answers = await asyncio.gather(
                *(self.confirm(ballots[entry.voter], tuning.check_timeout) for entry in wave)
            )
            for entry, confirmed in zip(wave, answers, strict=True):
                check.report(entry, confirmed)
            if time.monotonic() >= until:
                check.abandon()

    async def confirm(
        self, cast: Cast, timeout: float, second_way: Callable[[Link, Cast], Awaitable[bool]] | None = None
    ) -> bool | None:
        """The call is made under a throwaway identity, since a poll's controls hint at what its poller has fetched."""
        voter = cast.voter
        try:
            async with asyncio.timeout(self._switchboard.allow(timeout, _TRIPS)):
                with closing(await self._switchboard.dial(voter.address, cast.via, voter.id, anonymous=True)) as link:
                    remembered = (await link.request(Confirm(cast.ballot.digest), Confirmed)).cast
                    if remembered or (second_way and await second_way(link, cast)):
                        log.debug("Voter %s at %s confirmed its ballot", voter.id.hex()[:8], link.host)
                        return True
            reason = "it denies the ballot"
        except OwnFault:
            return None
        except (PeerError, TimeoutError) as error:
            if voter.address and voter.address.host == self._switchboard.own_address.router:
                # Many routers do not let a call from inside back in by their outer address.
                return None
            if await self._has_standing(voter.id):
                # The check is there to catch made-up keys. This one is known, and has signed its ballot.
                return None
            reason = str(error) or "it did not answer in time"
        log.info("The check of voter %s failed: %s", voter.id.hex()[:8], reason)
        return False


def entry_for(cast: Cast) -> Entry:
    address = cast.voter.address
    ip = ip_of(address.host) if address else None
    if not address or (ip and not may_dial(ip, address.port, cast.via)):
        return Entry(cast.voter.id, cast.votes, check="uncheckable")
    # Names are free and can all point at one host, so strangers that give one share a block.
    return Entry(cast.voter.id, cast.votes, block_of(ip) if ip else "named")
