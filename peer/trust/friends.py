"""Asks the voters who count most in person, since a bounded poll may not reach them."""

import asyncio
import random
import time
from collections.abc import Callable
from contextlib import closing, suppress

from config.errors import PeerError, Violation
from config.settings import Settings
from peer.members.register import Register
from peer.net.addressbook import AddressBook, Known
from peer.net.switchboard import Switchboard
from protocol import bounded_poll
from protocol.bounded import Recent
from protocol.link import Feature
from protocol.poll import BallotBox
from protocol.transfer import Data
from protocol.visit import AskBallot
from reputation.ledger import Ledger

_AWAY_SECONDS = 600


class Friends:
    """Dials them for their ballots. One that cannot be dialled is left to the flood, and left alone for a while."""

    def __init__(
        self,
        *,
        switchboard: Switchboard,
        book: AddressBook,
        ledger: Ledger,
        register: Register,
        headcount: Callable[[], int],
        settings: Settings,
    ) -> None:
        self._switchboard, self._book, self._ledger, self._register = switchboard, book, ledger, register
        self._headcount, self._settings = headcount, settings
        self._away_until = Recent[bytes, float](settings.limits.known_peers)

    async def ask(self, box: BallotBox) -> None:
        pretrusted, now = self._register.charter().pretrusted, time.monotonic()
        friends = bounded_poll.friends(self._ledger, pretrusted, self._headcount(), random.SystemRandom())
        present = (self._book.get(friend) for friend in friends if self._away_until.get(friend, 0) <= now)
        dialable = [known for known in present if known and known.contact.address]
        await asyncio.gather(*(self._ask(known, box) for known in dialable[: self._settings.votes.friends]))

    async def _ask(self, known: Known, box: BallotBox) -> None:
        """Under a throwaway key, as for a vote check, except where only members are served."""
        friend, board = known.contact, self._switchboard
        try:
            async with asyncio.timeout(board.allow(self._settings.trust.lookup_timeout, 6)):
                link = await board.dial(friend.address, known.via, friend.id, anonymous=not self._register.lock)
                with closing(link):
                    answer = await link.request(AskBallot(box.poll), Data) if link.features & Feature.HUBS else None
        except (PeerError, TimeoutError):
            self._away_until[friend.id] = time.monotonic() + _AWAY_SECONDS
            return
        with suppress(Violation):
            if answer and answer.data:
                box.add(answer.data, link.scope, lambda voter: voter != friend.id)
