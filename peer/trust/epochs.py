"""Drives this peer's part in epochs with real links and clocks."""

import asyncio
import logging
import random
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from config.errors import PeerError, VouchdError
from config.settings import Settings
from peer.conduct import Conduct
from peer.members.register import Register
from peer.net.addressbook import AddressBook
from peer.net.directory import Directory
from peer.net.link import Link
from peer.net.overlay import Overlay
from peer.net.switchboard import Switchboard
from peer.runtime.tasks import Started, Tasks, nap
from peer.storage.database import Database
from peer.trust.courier import SMALL_PARCEL_BYTES, Courier
from protocol.address import Contact
from protocol.epoch.messages import Letter, News, Submission, Summary
from protocol.epoch.pacing import submission_delay
from protocol.epoch.participant import Event, Failed, Moment, Participant, Post
from protocol.link import Feature, Pong
from protocol.reach import Stay

log = logging.getLogger(__name__)


class _Seat(NamedTuple):
    contact: Contact
    features: int


def _moment() -> Moment:
    return Moment(time.monotonic(), time.time())


class Epochs:
    """Gives the `Participant` its news, letters and timers, and carries out what it returns."""

    def __init__(
        self,
        *,
        participant: Participant,
        conduct: Conduct,
        switchboard: Switchboard,
        overlay: Overlay,
        directory: Directory,
        book: AddressBook,
        register: Register,
        database: Database,
        settings: Settings,
        tasks: Tasks,
    ) -> None:
        self._participant, self._conduct, self._switchboard, self._overlay = participant, conduct, switchboard, overlay
        self._directory, self._book, self._database = directory, book, database
        self._settings, self._keepalive, self._tasks = settings.epochs, settings.network.keepalive, tasks
        self._courier = Courier(switchboard, self._on_letter, participant.letter_allowance, settings.limits, tasks)
        self._register = register
        self._rng = random.SystemRandom()
        self._opening = asyncio.Lock()
        self._attempt: asyncio.Future[str | None] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._wake = asyncio.Event()
        self._news_at = time.monotonic()
        self._told = participant.summary
        self.failure = ""
        """Why this peer's last epoch failed, until one succeeds."""
        self.on_summary: list[Callable[[Summary], None]] = []
        """Listeners ask for scores, so in a large network they hear at this peer's moment of the opening's `spread`."""
        switchboard.on(News, self._on_news)
        overlay.on_arrival.append(lambda link: link.send(participant.news()))

    def start(self) -> Started:
        return [self._tasks.start(self._take_turns())]

    async def run_now(self) -> None:
        """Open an epoch and wait for it, running it again without the managers that spoiled it."""
        if self._participant.pause() is None:
            raise VouchdError("Only a pre-trusted peer can run an epoch. `vouchd trust` marks those that are.")
        async with self._opening:
            for _ in range(self._settings.attempts):
                before = self._participant.openings()
                if not (failure := await self._try_once()):
                    return
                opened = [one.epoch.number for one in self._participant.openings()[-1:] if one not in before]
                log.warning("%s failed: %s", f"Epoch {opened[0]}" if opened else "An epoch", failure)
        self.failure = f"The epoch failed: {failure}. The last scores stay in force."
        raise VouchdError(self.failure)

    async def _take_turns(self) -> None:
        if summary := self._participant.summary:
            # After a restart the epoch may be overdue, but first there must be time to hear of a newer one.
            overdue = self._settings.interval - self._settings.step_in
            self._news_at -= max(0, min(time.time() - summary.time, overdue))
        while True:
            pause = self._participant.pause()
            left = self._settings.step_in if pause is None else self._news_at + pause - time.monotonic()
            if left > 0 or self._opening.locked():
                await nap(self._wake, left if left > 0 else self._settings.step_in)
            else:
                with suppress(VouchdError):
                    await self.run_now()
                self._news_at = time.monotonic()

    async def _try_once(self) -> str | None:
        if not (seats := await self._roster()):
            return "no pre-trusted or trusted peer is reachable, so none can manage scores"
        roster, staying = [seat.contact for seat in seats], Tasks()
        # A released manager would keep those rows, and a committee that disagrees on a row spoils the epoch.
        agreed = all(seat.features & Feature.MEMBERS for seat in seats)
        barred = list(filter(self._register.is_expelled, self._participant.trusted())) if agreed else []
        try:
            if not self._switchboard.own_address.accepts_inbound:
                await asyncio.gather(*(self._stay_with(manager.id) for manager in roster))
                staying.start(self._keep_staying(roster))
            return await self._open(roster, barred)
        finally:
            staying.cancel()

    async def _stay_with(self, manager: bytes) -> None:
        """Managers cannot dial an opener behind NAT, so it holds a link open to each."""
        with suppress(PeerError):
            await (await self._switchboard.shared_link(manager)).request(Stay(), Pong)

    async def _keep_staying(self, roster: list[Contact]) -> None:
        while True:
            await asyncio.sleep(self._keepalive)
            await asyncio.gather(*(self._stay_with(manager.id) for manager in roster))

    async def _open(self, roster: list[Contact], barred: list[bytes]) -> str | None:
        attempt = self._attempt = asyncio.get_running_loop().create_future()
        me, round_trip = self._switchboard.me(), self._switchboard.allow(0, 1)
        self._perform(self._participant.open(me, roster, self._rng, _moment(), barred, round_trip))
        opening = self._participant.openings()[-1]
        await asyncio.wait([attempt], timeout=opening.deadline + opening.patience)
        return attempt.result() if attempt.done() else "another opener took over, and did not finish"

    async def _roster(self) -> list[_Seat]:
        candidates, size, me = (
            self._participant.candidates(self._rng),
            self._settings.roster,
            self._switchboard.me(),
        )
        await self._directory.locate({p for p in candidates if p != me.id and p not in self._overlay.neighbours})
        roster: list[_Seat] = []
        while candidates and (room := size - len(roster)):
            wave, candidates = candidates[:room], candidates[room:]
            roster += filter(None, await asyncio.gather(*map(self._reach, wave)))
        return roster or ([_Seat(me, self._switchboard.features)] if me.address else [])

    async def _reach(self, peer: bytes) -> _Seat | None:
        """A manager must accept inbound connections, so a link that the candidate dialled does not count."""
        if peer == (me := self._switchboard.me()).id:
            return _Seat(me, self._switchboard.features) if me.address else None
        try:
            async with asyncio.timeout(self._switchboard.allow(self._settings.patience, 5)):
                (link := await self._switchboard.call(peer)).close()
        except (PeerError, TimeoutError):
            return None
        known = self._book.get(peer)
        return _Seat(known.contact, link.features) if link.contact.address and known else None

    def _on_news(self, link: Link, news: News) -> None:
        if not self._overlay.heeds(link):
            return
        events = self._participant.hear(news, _moment())
        if any(isinstance(event, News) for event in events):
            for opening in self._participant.openings():
                stale = time.time() > opening.time + opening.deadline
                for contact in (opening.opener, *opening.roster):
                    self._book.learn(contact, link.scope, hearsay=stale or contact.id in self._overlay.neighbours)
        self._perform(events)

    def _on_letter(self, sender: bytes, letter: Letter, size: int) -> None:
        self._perform(self._participant.receive(sender, letter, size, _moment()))

    def _on_timer(self) -> None:
        self._perform(self._participant.tick(_moment()))

    def _perform(self, events: list[Event]) -> None:
        for event in events:
            match event:
                case Post(to, letter):
                    if reported := self._conduct.report(to, letter):
                        self._send(to, reported)
                case Failed(reason):
                    self._end_attempt(reason)
                case News():
                    self._spread(event)
        if self._timer:
            self._timer.cancel()
        if (wake_at := self._participant.wake_at) is not None:
            self._timer = asyncio.get_running_loop().call_later(max(wake_at - time.monotonic(), 0.001), self._on_timer)

    def _send(self, to: bytes, letter: Letter) -> None:
        opening = self._participant.opening
        large = opening is not None and opening.spread > 0
        if large and self._participant.is_manager(self._switchboard.me().id):
            self._courier.post(to, letter, SMALL_PARCEL_BYTES)
        elif large and isinstance(letter.content, Submission):
            self._courier.drop_off(to, letter)
        else:
            self._courier.post(to, letter)

    def _spread(self, news: News) -> None:
        self._database.put("state", b"epoch", self._participant.memory)
        self._overlay.tell_all(news)
        self._news_at = time.monotonic()
        self._wake.set()
        if news.summary and (summary := self._participant.summary):
            opening = summary.opening
            log.info("Epoch %d: %d managers, %d rounds", opening.epoch.number, len(opening.roster), summary.rounds)
            if summary != self._told:
                self._told, self.failure = summary, ""
                if delay := submission_delay(opening, self._switchboard.me().id):
                    self._tasks.start(self._announce_after(delay, summary))
                else:
                    self._announce(summary)
            if not self._participant.unfinished:
                self._end_attempt(None)

    async def _announce_after(self, delay: float, summary: Summary) -> None:
        await asyncio.sleep(delay)
        if summary is self._told:
            self._announce(summary)

    def _announce(self, summary: Summary) -> None:
        for listener in self.on_summary:
            listener(summary)

    def _end_attempt(self, failure: str | None) -> None:
        if self._attempt and not self._attempt.done():
            self._attempt.set_result(failure)
