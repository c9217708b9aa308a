"""One search on a simulated overlay: a real `Router` for each peer, and real frames, in virtual time."""

import heapq
import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache
from random import Random
from typing import NamedTuple

from msgspec.structs import replace

from benchmarks.tap import DELAYS, sort
from config import wire
from config.settings import Settings
from crypto.channel import TAG_BYTES, Handshake
from crypto.identity import Identity
from protocol.address import Address
from protocol.check import Confirm, Confirmed, VoteCheck
from protocol.codec import Message
from protocol.epoch.committee import Seating
from protocol.epoch.messages import AskScores, EpochId, Scores, ScoresAnswer
from protocol.flood import Done, Flood, Reply, flood_of
from protocol.framing import PREFIX_BYTES, frame
from protocol.link import Hello
from protocol.poll import Poll
from protocol.query import Query
from protocol.router import Answer, Event, Finished, Replied, Router, Send
from protocol.signing import Notary
from reputation.tally import Entry
from reputation.threshold import Threshold

_SETTINGS, _NETWORK = Settings(), bytes(16)


class Sample(NamedTuple):
    """A flood of a real search, and what each of the other peers replied, with None for those that did not."""

    message: Query | Poll
    replies: Sequence[bytes | None]


class SimulatedNetwork:
    """The asker has seat 0. Each link has a delay of its own, and each frame is taken to fill a record."""

    def __init__(self, neighbours: Sequence[Collection[int]], rng: Random) -> None:
        self._rng, self._order = rng, itertools.count()
        self._ids = [rng.randbytes(20) for _ in neighbours]
        self._routers = {peer: Router(_SETTINGS.limits) for peer in self._ids}
        self._delays: dict[tuple[bytes, bytes], float] = {}
        for peer, seats in zip(self._ids, neighbours, strict=True):
            for other in (self._ids[seat] for seat in seats):
                self._routers[peer].add(other)
                self._delays[peer, other] = rng.uniform(*DELAYS)
        self._frames: list[bytes] = []
        self._flooded = self._dials = 0

    @property
    def floods_per_link(self) -> float:
        """What the search took of a link's allowance in one direction, on average."""
        return self._flooded / len(self._delays)

    def search(self, query: Sample, poll: Sample) -> Counter[str]:
        """The poll grows by the sources beyond those of the real search."""
        sources = self._flood(query)[: _SETTINGS.limits.sources_per_file]
        more = sources[sum(map(bool, query.replies)) :][: wire.SUBJECTS_PER_POLL - len(poll.message.subjects)]
        longer = replace(
            poll.message, subjects=poll.message.subjects + more, claims=poll.message.claims + [""] * len(more)
        )
        voters = self._flood(Sample(longer, poll.replies))[: _SETTINGS.limits.ballots_per_poll]
        self._check(voters)
        self._look_up({*sources, *voters})
        parts = sort(self._frames)
        parts["records"] = len(self._frames) * (PREFIX_BYTES + TAG_BYTES)
        parts["links"] += self._dials * _handshake_bytes()
        return parts

    def _flood(self, sample: Sample) -> list[bytes]:
        """Returns the peers whose replies reached the asker."""
        asker, *others = self._ids
        bodies = dict(zip(others, itertools.cycle(sample.replies), strict=False))
        due: list[tuple[float, int, bytes, bytes, Flood | Reply | Done]] = []
        repliers: list[bytes] = []
        heard = finished = 0

        def perform(peer: bytes, events: Iterable[Event], now: float) -> None:
            nonlocal heard, finished
            for event in events:
                match event:
                    case Send(to, message):
                        self._frames += [_framed(message)] * len(to)
                        self._flooded += message.weight * len(to) if isinstance(message, Flood) else 0
                        for other in to:
                            heapq.heappush(
                                due, (now + self._delays[peer, other], next(self._order), peer, other, message)
                            )
                    case Answer(flood) if body := bodies[peer]:
                        repliers.append(peer)
                        perform(peer, self._routers[peer].reply(None, Reply(flood.id, body)), now)
                    case Replied():
                        heard += 1
                    case Finished():
                        finished += 1

        perform(asker, self._routers[asker].start(flood_of(sample.message, wire.TTL), 0), 0)
        while due:
            now, _, sender, peer, message = heapq.heappop(due)
            perform(peer, _take(self._routers[peer], sender, message, now), now)
        if finished != 1 or len(repliers) != sum(map(bool, bodies.values())):
            raise SystemExit("A simulated flood did not reach every peer, or did not end.")
        return repliers[:heard]

    def _check(self, voters: Sequence[bytes]) -> None:
        entries, tuning = [Entry(voter, b"") for voter in voters], _SETTINGS.votes
        check = VoteCheck(entries, Threshold(tuning), tuning.check_wave, self._rng)
        while wave := check.next_wave():
            for entry in wave:
                self._dial()
                self._exchange(Confirm(bytes(32)), Confirmed(True))
                check.report(entry, True)

    def _look_up(self, peers: Collection[bytes]) -> None:
        """As in an asker's first search of an epoch, when it is still linked to the managers."""
        roster = tuple(self._rng.sample(self._ids, min(len(self._ids), _SETTINGS.epochs.roster)))
        epoch, notary = EpochId(1, 1 << 40, self._ids[0]), Notary(Identity.generate(), _NETWORK)
        hands = Seating(bytes(32), roster, _SETTINGS.epochs.committee).deal(dict.fromkeys(peers, 0.5))
        for hand in filter(None, hands.values()):
            self._exchange(AskScores(epoch, list(hand)), ScoresAnswer(notary.sign(Scores(epoch, hand))))

    def _dial(self) -> None:
        self._dials += 1
        self._frames += [
            _framed(Hello(wire.VERSION)),
            _framed(Hello(wire.VERSION, "peer10", Address("127.0.0.1", 40000))),
        ]

    def _exchange(self, request: Message, answer: Message) -> None:
        self._frames += [bytes(frame(request, 1)), bytes(frame(answer, -1))]


@cache
def _framed(message: Message) -> bytes:
    return bytes(frame(message))


def _take(router: Router, sender: bytes, message: Flood | Reply | Done, now: float) -> Iterator[Event]:
    if isinstance(message, Flood):
        return router.flood(sender, message, now)
    return router.reply(sender, message) if isinstance(message, Reply) else router.done(sender, message)


def _handshake_bytes() -> int:
    writer, reader = (Handshake(Identity.generate(), _NETWORK, None, initiator=side) for side in (True, False))
    total = 0
    while not writer.finished:
        reader.read(message := writer.write())
        total += PREFIX_BYTES + len(message)
        writer, reader = reader, writer
    return total
