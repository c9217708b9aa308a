"""Every peer's part in epochs: follow the news, send its row, and manage or open when called to."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from random import Random
from typing import NamedTuple

from msgspec import Struct

from config import wire
from config.errors import Violation
from config.settings import Settings
from protocol.address import Contact
from protocol.charter import Charter
from protocol.codec import decode
from protocol.epoch import headcount, pacing
from protocol.epoch import messages as m
from protocol.epoch.committee import draw, seating_of
from protocol.epoch.manager import Holdings, Manager
from protocol.epoch.opener import Opener, summarise
from protocol.epoch.rows import row_of
from protocol.signing import Notary, Signed

_LETTER_OVERHEAD = 512
_NUMBER_LEAD = 1 << 32
"""Numbers cannot outrun the clock, so no opener can use them all up."""
_NO_EPOCH = m.EpochId(0, 0, b"")


class Moment(NamedTuple):
    now: float
    """A monotonic clock, for timers."""
    time: float
    """Unix time, for stamps."""


class Memory(Struct):
    """What survives a restart. Remembering the opening keeps a peer from signing two rows for one epoch."""

    opening: Signed | None = None
    summary: Signed | None = None
    holdings: Holdings | None = None
    peers: int = 0
    """The newest count of the network. It outlasts a summary that has none."""


class Post(NamedTuple):
    to: bytes
    letter: m.Letter


class Failed(NamedTuple):
    """This peer's attempt at an epoch is over. The last good scores stay in force."""

    reason: str


Event = Post | m.News | Failed
"""`News` means that `memory` has changed: store it, and then tell the neighbours."""


class Participant:
    """One peer's state across epochs. Each input returns the events to carry out."""

    def __init__(
        self,
        notary: Notary,
        settings: Settings,
        charter: Callable[[], Charter],
        row: Callable[[], Mapping[bytes, float]],
        memory: Memory,
    ) -> None:
        self._notary, self._settings, self._charter, self._row = notary, settings, charter, row
        self.memory = memory
        self.opening = decode(memory.opening.body, m.Opening) if memory.opening else None
        self.summary = decode(memory.summary.body, m.Summary) if memory.summary else None
        self.untimely = False
        """Whether the last new epoch that a pre-trusted peer signed was stamped in the future."""
        self._manager: Manager | None = None
        self._opener: Opener | None = None
        self._submit_at: float | None = None
        self._early: deque[tuple[bytes, m.Letter, int]] = deque()
        self._early_bytes = 0
        self._liars: set[bytes] = set()
        self._silent: set[bytes] = set()
        self._events: list[Event] = []

    @property
    def wake_at(self) -> float | None:
        times = [role.steps.wake_at for role in (self._manager, self._opener) if role and not role.steps.ended]
        return min(times if self._submit_at is None else [*times, self._submit_at], default=None)

    @property
    def unfinished(self) -> bool:
        """Whether the newest epoch has no summary: it is running, or it failed."""
        return self.opening is not None and (not self.summary or self.opening.epoch > self.summary.opening.epoch)

    def openings(self) -> list[m.Opening]:
        """Those of the last good epoch and of the newest."""
        return [opening for opening in (self.summary.opening if self.summary else None, self.opening) if opening]

    def news(self) -> m.News:
        return m.News(self.memory.summary, self.memory.opening)

    def row(self) -> dict[bytes, float]:
        """This peer's normalised local trust, as it goes to the managers."""
        return row_of(self._notary.me, self._row()) if self._settings.discloses("publish_row") else {}

    def liars(self) -> list[bytes]:
        known = self.summary.liars if self.summary else []
        return [*known, *sorted(self._liars.difference(known))]

    def trusted(self) -> list[bytes]:
        """Those whose rows weighed most in the last good epoch."""
        return [*self.summary.opening.pretrusted, *self.summary.eligible] if self.summary else []

    def is_manager(self, peer: bytes) -> bool:
        return any(peer in seating_of(opening).roster for opening in self.openings())

    def letter_allowance(self, peer: bytes) -> float:
        """How many times `limits.letter_bytes` a letter from that peer may take. 0: only one parcel."""
        if self.opening and self._opener and peer in self._opener.challenged:
            # A defence holds a letter from every manager.
            return pacing.growth(self.opening, self.memory.peers)
        return 1 if self.is_manager(peer) else 0

    def pause(self) -> float | None:
        """How long after the last news this peer should open an epoch. None if it is not pre-trusted.

        Pre-trusted peers take turns, and each steps in when those before it stay silent.
        """
        pretrusted, tuning = self._charter().pretrusted, self._settings.epochs
        if self._notary.me not in pretrusted:
            return None
        last = self.summary.opening.epoch.opener if self.summary else b""
        turn = sorted(pretrusted, key=lambda peer: (peer <= last, peer)).index(self._notary.me)
        return (self.opening.deadline if self.opening and self.unfinished else tuning.interval) + turn * tuning.step_in

    def candidates(self, rng: Random) -> list[bytes]:
        """Whom to offer a seat, in order. The first that can be reached make the roster."""
        pretrusted = self._charter().pretrusted
        least = self._settings.epochs.a / len(pretrusted)
        trust = {peer: least * share for peer, share in self.row().items()}
        trust |= (self.summary.eligible if self.summary else {}) | dict.fromkeys(pretrusted, least)
        return draw(trust, (self._silent - {self._notary.me}).union(self.liars()), rng)

    def open(
        self,
        me: Contact,
        roster: Sequence[Contact],
        rng: Random,
        at: Moment,
        barred: Sequence[bytes] = (),
        round_trip: float = 0,
    ) -> list[Event]:
        """On a slow line each step gets longer. A letter may have to be dialled for, and rounds are many."""
        charter, tuning = self._charter(), self._settings.epochs
        opening = m.Opening(
            epoch=m.EpochId(charter.version, self._latest().number + 1, me.id),
            time=at.time,
            salt=rng.randbytes(16),
            opener=me,
            roster=tuple(roster[: tuning.roster]),
            pretrusted=charter.pretrusted,
            committee=tuning.committee,
            a=tuning.a,
            epsilon=tuning.epsilon,
            row_window=min(tuning.row_window + 6 * round_trip, 600),
            patience=min(tuning.patience + 6 * round_trip, 600),
            deadline=min(tuning.deadline + 120 * round_trip, 3600),
            row_lifetime=tuning.row_lifetime,
            barred=tuple(barred),
        )
        opening = pacing.sized(opening, pacing.peers_to_expect(self.memory.peers, self.opening, failed=self.unfinished))
        self._hear_opening(self._notary.sign(opening), at)
        self._opener = Opener(opening, rng.randbytes(16), self._notary, at.now)
        return self._flush(at)

    def hear(self, news: m.News, at: Moment) -> list[Event]:
        if news.summary and news.summary != self.memory.summary:
            self._hear_summary(news.summary, at)
        if news.opening and news.opening != self.memory.opening:
            self._hear_opening(news.opening, at)
        return self._flush(at)

    def receive(self, sender: bytes, letter: m.Letter, size: int, at: Moment) -> list[Event]:
        if letter.epoch > self._latest():
            # A letter goes straight to its manager, and can overtake the news of its epoch.
            size += _LETTER_OVERHEAD
            self._early.append((sender, letter, size))
            self._early_bytes += size
            while self._early_bytes > self._settings.limits.early_bytes:
                self._early_bytes -= self._early.popleft()[2]
        self._deliver(sender, letter, at.now)
        return self._flush(at)

    def tick(self, at: Moment) -> list[Event]:
        self._submit_if_due(at.now)
        for role in (self._manager, self._opener):
            if role:
                role.steps.tick(at.now)
        return self._flush(at)

    def scores(self, request: m.AskScores) -> m.ScoresAnswer:
        # Whoever asks may have had the summary first.
        for holdings in (self.memory.holdings, self._manager.holdings if self._manager else None):
            if holdings and holdings.epoch == request.epoch:
                values = {peer: holdings.values[peer] for peer in request.peers if peer in holdings.values}
                return m.ScoresAnswer(self._notary.sign(m.Scores(request.epoch, values)))
        return m.ScoresAnswer(None)

    def _latest(self) -> m.EpochId:
        opened = self.opening.epoch if self.opening else _NO_EPOCH
        return max(opened, self.summary.opening.epoch) if self.summary else opened

    def _authorised(self, signed: Signed, opening: m.Opening, stamp: float, at: Moment) -> bool:
        """A neighbour with another charter or clock may pass on in good faith what is refused here."""
        if signed.signer != opening.epoch.opener or signed.signer != opening.opener.id:
            raise Violation("an epoch was not signed by its opener")
        charter = self._charter()
        if signed.signer not in charter.pretrusted or opening.epoch.charter > charter.version:
            return False
        if opening.epoch.number > _NUMBER_LEAD + stamp:
            return False
        self.untimely = stamp > at.time + wire.EPOCH_SKEW_SECONDS
        return not self.untimely

    def _hear_summary(self, signed: Signed, at: Moment) -> None:
        summary = self._notary.open(signed, m.Summary)
        epoch = summary.opening.epoch
        newer = not self.summary or epoch > self.summary.opening.epoch
        if newer and self._authorised(signed, summary.opening, summary.time, at):
            self.summary, self.memory.summary = summary, signed
            self.memory.peers = summary.peers or self.memory.peers
            holdings = self._manager.holdings if self._manager else None
            self.memory.holdings = holdings if holdings and holdings.epoch == epoch else None
            if not self.unfinished:
                self._manager = self._opener = self._submit_at = None
            self._silent.clear()
            self._events.append(m.News(summary=signed))

    def _hear_opening(self, signed: Signed, at: Moment) -> None:
        opening = self._notary.open(signed, m.Opening)
        if opening.epoch <= self._latest() or not self._authorised(signed, opening, opening.time, at):
            return
        self.opening, self.memory.opening = opening, signed
        self._manager = self._opener = self._submit_at = None
        self._events.append(m.News(opening=signed))
        early, self._early, self._early_bytes = self._early, deque(), 0
        if at.time > opening.time + opening.deadline + wire.EPOCH_SKEW_SECONDS:
            return
        seating, me = seating_of(opening), self._notary.me
        if me in seating.roster:
            previous = self.summary.opening if self.summary else None
            room = int(self._settings.limits.row_bytes * pacing.growth(opening, self.memory.peers))
            self._manager = Manager(opening, previous, self._notary, room, at.now)
        for sender, letter, _ in early:
            self._deliver(sender, letter, at.now)
        self._submit_at = at.now + pacing.submission_delay(opening, me)
        self._submit_if_due(at.now)
        if holdings := self.memory.holdings:
            rows, values = seating.deal(holdings.rows), seating.deal(holdings.values)
            self._post([(to, m.COLLECT, m.Handover(list(rows[to].values()), values[to])) for to in rows], at.now)

    def _submit_if_due(self, now: float) -> None:
        if self.opening and self._submit_at is not None and self._submit_at <= now:
            self._submit_at = None
            submission = m.Submission(self._notary.sign(m.Row(self.opening.epoch, self.row())))
            committee = seating_of(self.opening).committee(self._notary.me)
            self._post([(manager, m.COLLECT, submission) for manager in committee], now)

    def _deliver(self, sender: bytes, letter: m.Letter, now: float) -> None:
        if not self.opening or letter.epoch != self.opening.epoch:
            return
        if letter.step not in m.TO_OPENER:
            if self._manager:
                self._manager.receive(sender, letter.step, letter.content, now)
        elif self._opener:
            self._opener.steps.put(sender, letter.step, letter.content, now)

    def _post(self, letters: Iterable[tuple[bytes, int, m.AnyContent]], now: float) -> None:
        assert self.opening
        for to, step, content in letters:
            letter = m.Letter(self.opening.epoch, step, content)
            if to == self._notary.me:
                self._deliver(to, letter, now)
            else:
                self._events.append(Post(to, letter))

    def _flush(self, at: Moment) -> list[Event]:
        while steps := next((r.steps for r in (self._manager, self._opener) if r and r.steps.outbox), None):
            letters, steps.outbox = steps.outbox, []
            self._post(letters, at.now)
        if self._opener and self._opener.steps.ended:
            self._conclude(self._opener, at)
        events, self._events = self._events, []
        return events

    def _conclude(self, opener: Opener, at: Moment) -> None:
        assert self.opening
        result, self._opener = opener.result, None
        self._liars |= result.liars
        if result.values is None:
            self._silent |= result.silent
            # A network too large for its times may never reach a summary, or even its claims, to be counted by.
            own = headcount.scaled(len(self._manager.headcount), self.opening) if self._manager else 0
            self.memory.peers = max(self.memory.peers, result.peers or own)
            self._events.append(Failed(result.failure))
        else:
            least = self._settings.trust.stranger_below
            summary = summarise(self.opening, result, self.liars(), least, at.time)
            self._hear_summary(self._notary.sign(summary), at)
