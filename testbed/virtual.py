"""The daemon's own epoch state machines, with real signatures and encodings, on a network in virtual time."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from random import Random
from typing import cast

from config.errors import Violation
from config.settings import Settings
from crypto.identity import Identity
from protocol.address import Contact
from protocol.charter import Charter
from protocol.codec import Message, decode, encode
from protocol.epoch import messages as m
from protocol.epoch.committee import seating_of
from protocol.epoch.participant import Event, Failed, Memory, Moment, Participant, Post
from protocol.signing import M, Notary, Signed
from testbed.lies import Lie

_NETWORK = bytes(16)


class _SharingNotary(Notary):
    """A signed message opens alike for all peers of a network, so it is checked for the first and kept for the rest."""

    def __init__(self, identity: Identity, opened: Callable[[Signed, type[Message]], Message]) -> None:
        super().__init__(identity, _NETWORK)
        self._opened = opened

    def open(self, signed: Signed, wanted: type[M]) -> M:
        return cast(M, self._opened(signed, wanted))


@dataclass(frozen=True)
class Capacity:
    """What limits each peer. Only managers come near it."""

    handshakes: float = math.inf
    """Calls answered in a second, one after another. A caller gives up after `network.handshake_timeout`."""
    uplink: float = math.inf
    """Bits a second."""
    backlog: float = math.inf
    """Calls that may wait for their handshake. Any more are turned away."""


@dataclass
class VirtualPeer:
    """One participant, with its state on the network and what it has cost."""

    notary: Notary
    participant: Participant
    row: dict[bytes, float]
    capacity: Capacity | None = None
    lie: Lie | None = None
    alive: bool = True
    side: int = 0
    """Peers on different sides of a partition cannot reach each other."""
    failures: list[str] = field(default_factory=list)
    wake_at: float | None = None
    letters: int = 0
    sent_bytes: int = 0
    answering_until: float = 0
    sending_until: float = 0
    most_waiting: int = 0
    """The longest line of calls that it has had."""


class VirtualNetwork:
    """Participants that exchange letters and news on a simulated clock.

    Each pair of peers has a fixed delay, so their letters stay in order. News takes three hops. With a `capacity`,
    letters also wait for the sender's uplink, and the first to each addressee in an epoch for a handshake. Work takes
    no time.
    """

    def __init__(
        self, size: int, settings: Settings, seed: int, pretrusted: int = 1, capacity: Capacity | None = None
    ) -> None:
        self.settings, self.rng, self._capacity = settings, Random(seed), capacity
        self._linked_at: dict[tuple[bytes, bytes], float] = {}
        self.now = 0.0
        self.peers: dict[bytes, VirtualPeer] = {}
        self._agenda: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()
        self._told: set[tuple[m.News, int]] = set()
        self._opened = lru_cache(maxsize=1 << 12)(Notary(Identity(bytes(32)), _NETWORK).open)
        self.ids = [self.join(Identity(self.rng.randbytes(32))) for _ in range(size)]
        self.charter = Charter(1, tuple(sorted(self.ids[:pretrusted])), self.ids[0])

    def join(self, identity: Identity, row: Mapping[bytes, float] | None = None) -> bytes:
        notary, held = _SharingNotary(identity, self._opened), dict(row or {})
        participant = Participant(notary, self.settings, lambda: self.charter, lambda: held, Memory())
        self.peers[identity.id] = VirtualPeer(notary, participant, held, self._capacity)
        return identity.id

    def trust_at_random(self, degree: int) -> None:
        """Everyone trusts `degree` others, and peers early in `ids` are trusted more often."""
        popularity = list(itertools.accumulate((rank + 1) ** -0.5 for rank in range(len(self.ids))))
        for peer in self.ids:
            trusted = self.rng.choices(self.ids, cum_weights=popularity, k=degree)
            self.peers[peer].row.update({other: self.rng.randint(1, 10) for other in trusted if other != peer})

    def rows(self) -> dict[bytes, dict[bytes, float]]:
        return {peer: dict(state.row) for peer, state in self.peers.items()}

    def after(self, delay: float, action: Callable[[], object]) -> None:
        self._at(self.now + delay, action)

    def run(self, seconds: float = float("inf")) -> None:
        """Until nothing is left to happen, or for that long."""
        until = self.now + seconds
        while self._agenda and self._agenda[0][0] <= until:
            self.step()

    def step(self) -> None:
        self.now, _, action = heapq.heappop(self._agenda)
        action()

    def open(self, opener: bytes, roster: Iterable[bytes] | None = None) -> m.Opening:
        self._linked_at.clear()
        participant = self.peers[opener].participant
        seated = [peer for peer in roster or participant.candidates(self.rng) if self.reaches(opener, peer)]
        self._perform(opener, participant.open(Contact(opener), list(map(Contact, seated)), self.rng, self._moment()))
        assert participant.opening
        return participant.opening

    def epoch(self, opener: bytes, roster: Iterable[bytes] | None = None) -> m.Summary | None:
        """One attempt, and its summary if it succeeded."""
        opening = self.open(opener, roster)
        self.run()
        summary = self.peers[opener].participant.summary
        return summary if summary and summary.opening == opening else None

    def meet(self, one: bytes, other: bytes) -> None:
        """What new neighbours do."""
        self._told.clear()
        for sender, receiver in ((one, other), (other, one)):
            self.tell(receiver, self.peers[sender].participant.news())

    def tell(self, peer: bytes, news: m.News) -> None:
        if self.peers[peer].alive:
            self._perform(peer, self.peers[peer].participant.hear(news, self._moment()))

    def reaches(self, sender: bytes, receiver: bytes) -> bool:
        return self.peers[receiver].alive and self.peers[receiver].side == self.peers[sender].side

    def scores(self, asker: bytes) -> dict[bytes, float]:
        """Everyone's global trust as `asker` would get it from the managers, where most of them answer."""
        summary = self.peers[asker].participant.summary
        assert summary
        seating, said = seating_of(summary.opening), {}
        for manager, hand in seating.deal(self.peers).items():
            answer = self.peers[manager].participant.scores(m.AskScores(summary.opening.epoch, list(hand)))
            if answer.scores and self.reaches(asker, manager):
                said[manager] = self.peers[asker].notary.open(answer.scores, m.Scores).values
        agreed = {peer: seating.agreed(peer, said) for peer in self.peers}
        return {peer: value / summary.total for peer, value in agreed.items() if value is not None}

    def _at(self, time: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._agenda, (time, next(self._order), action))

    def _moment(self) -> Moment:
        return Moment(self.now, self.now)

    def _perform(self, peer: bytes, events: list[Event]) -> None:
        state, letters = self.peers[peer], []
        for event in events:
            match event:
                case Post(to, letter):
                    if told := state.lie(state.notary, to, letter) if state.lie else letter:
                        letters.append((to, encode(told)))
                case Failed(reason):
                    state.failures.append(reason)
                case m.News():
                    self._spread(peer, event)
        self._send(peer, letters)
        wake_at = state.participant.wake_at
        if wake_at is not None and (state.wake_at is None or wake_at < state.wake_at):
            state.wake_at = wake_at
            self.after(wake_at - self.now + 1e-6, partial(self._wake, peer))

    def _spread(self, sender: bytes, news: m.News) -> None:
        """The first on each side to have news tells everyone there. Repeats would change nothing."""
        if (told := (news, self.peers[sender].side)) not in self._told:
            self._told.add(told)
            for peer in self.peers:
                if self.reaches(sender, peer):
                    self.after(3 * _delay(sender, peer), partial(self.tell, peer, news))

    def _send(self, sender: bytes, letters: list[tuple[bytes, bytes]]) -> None:
        """Letters sent together share the uplink, so none has left until all have."""
        state, size, wait = self.peers[sender], sum(len(data) for _, data in letters), 0.0
        state.letters += len(letters)
        state.sent_bytes += size
        if state.capacity:
            state.sending_until = max(state.sending_until, self.now) + 8 * size / state.capacity.uplink
            wait = state.sending_until - self.now
        for to, data in letters:
            self.after(wait + _delay(sender, to), partial(self._arrive, sender, to, data))

    def _arrive(self, sender: bytes, to: bytes, data: bytes) -> None:
        callee = self.peers[to]
        if not (capacity := callee.capacity):
            self._deliver(sender, to, data)
            return
        if (sender, to) not in self._linked_at:
            wait = max(callee.answering_until - self.now, 0)
            waiting = math.ceil(wait * capacity.handshakes) if wait else 0
            if wait > self.settings.network.handshake_timeout or waiting >= capacity.backlog:
                return
            callee.most_waiting = max(callee.most_waiting, waiting + 1)
            callee.answering_until = self.now + wait + 1 / capacity.handshakes
            # Connecting and the handshake take two round trips before the letter can leave.
            self._linked_at[sender, to] = callee.answering_until + 4 * _delay(sender, to)
        self._at(max(self._linked_at[sender, to], self.now), partial(self._deliver, sender, to, data))

    def _deliver(self, sender: bytes, to: bytes, data: bytes) -> None:
        if self.reaches(sender, to):
            try:
                letter = decode(data, m.Letter)
            except Violation:
                return
            self._perform(to, self.peers[to].participant.receive(sender, letter, len(data), self._moment()))

    def _wake(self, peer: bytes) -> None:
        state = self.peers[peer]
        if state.alive and state.wake_at is not None and state.wake_at <= self.now:
            state.wake_at = None
            self._perform(peer, state.participant.tick(self._moment()))


def _delay(one: bytes, other: bytes) -> float:
    """From 10 to 138 ms."""
    return 0.01 + (one[1] ^ other[1]) / 2000
