"""Flooding with a TTL. A flood names no originator, and replies retrace its path.

Each peer remembers, for each flood, the neighbour that it first came from. It passes the flood on to the others,
and hands their replies back to that one. Every copy of a flood is answered with one `Done`, sent once all the
copies passed on have been answered (Dijkstra and Scholten). So a search ends as soon as the last peer has spoken.

    asker               relay               source
      | ---- Flood ----> |                    |
      |                  | ---- Flood ------> |
      | <--- Reply ----- | <--- Reply ------- |
      |                  | <--- Done -------- |
      | <--- Done ------ |                    |

A route is *owed* from its first copy until its `Done` has gone back, and *awaits* each neighbour that was sent a
copy. Only an awaited neighbour may reply. A copy that is not new is answered with `Done` at once, and is passed on
again only if it has further to travel, so an asker widens its ring by sending the same flood with a higher TTL.
Losing a neighbour settles all that was awaited from it.

A neighbour that takes too long is *excused*: it may still reply, but the `Done` goes back without it, marked as cut, so
that the peers above keep the way open. If it has still not ended the flood a little later, it is silent, and later
floods excuse it early and unmarked. `routing` says which neighbours get a copy at all.
"""

import heapq
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Literal, NamedTuple

from msgspec import Struct

from config import wire
from config.errors import Excess
from config.settings import Limits, Network
from protocol.bits import need_of
from protocol.bounded import Bucket, Recent
from protocol.flood import Done, Flood, Reply
from protocol.routing import Role, Way, onward
from protocol.silence import Debts

_SELF = b""
_MODEST_SHARE = 1 / 32
_RESERVE = 0.5
_SLACK_SECONDS = 60
"""Floods sent at an even pace can arrive in a bunch, after the link has stalled for as long as one may."""
_PROMPT = {"query", "poll", "locate", "seek", "seeklayered"}
"""The topics that every peer answers at once, so that a late `Done` means something."""
_EXCUSABLE = {*_PROMPT, "privatepoll"}
_REPEATED = 32
_GRACE = 1 / 6
"""Of the wait: the time for the `Done` of a relay that gave up at the same moment to arrive."""


class Send(Struct, frozen=True):
    to: list[bytes]
    message: Flood | Reply | Done


class Answer(Struct, frozen=True):
    """A flood has arrived for the first time. Pass any reply to `Router.reply` before taking the next event."""

    flood: Flood
    id: bytes


class Replied(Struct, frozen=True):
    reply: Reply
    neighbour: bytes


class Finished(Struct, frozen=True):
    flood: bytes
    cut: bool = False


Event = Send | Answer | Replied | Finished


class _Route(Struct, gc=False):
    back: bytes | None
    """None where the flood is this peer's own."""
    topic: str
    ttl: int
    expires: float
    owed: bool = True
    cut: bool = False
    sent_at: float = 0
    awaited: list[bytes] = []
    excused: list[bytes] = []
    unfinished: tuple[bytes, ...] = ()
    """The neighbours whose `Done` was cut."""
    replies: Counter[bytes] | None = None


class _Said(NamedTuple):
    """A leaf's own replies to one flood. It gives them to each hub that brings it, or the fastest could censor."""

    to: list[bytes]
    replies: list[Reply]


class _Timer(NamedTuple):
    at: float
    flood: bytes
    sent_at: float
    """A wider ring outdates the timers of the last."""
    action: Literal["give up", "charge", "excuse"]
    neighbour: bytes = b""


class _Neighbour:
    """A peer sends no more than its neighbour allows, so an excess is never something that it only relayed.

    Half of each allowance is kept for floods from modest neighbours, so that one cannot use it all up.
    """

    __slots__ = "allowance", "debts", "modest", "sent", "served"

    def __init__(self, limits: Limits, takes: float | None) -> None:
        may_send = limits.floods_per_second
        self.sent = Bucket(1.25 * may_send, _SLACK_SECONDS)
        self.served = Bucket(may_send)
        self.modest = Bucket(may_send * _MODEST_SHARE, 4)
        self.allowance = Bucket(takes or may_send)
        self.debts = Debts(limits.flood_memory)


class Router:
    """One peer's routes back for recent floods. Each input yields the events to carry out."""

    def __init__(self, limits: Limits, wait: float = Network().flood_wait) -> None:
        self._limits = limits
        self._routes = Recent[bytes, _Route](limits.flood_ids)
        self._neighbours: dict[bytes, _Neighbour] = {}
        self._ways: dict[bytes, Way] = {}
        self._said = Recent[bytes, _Said](_REPEATED)
        self._timers: list[_Timer] = []
        self.role: Role = "peer"
        self.wait = wait
        """How long a neighbour has to end a flood."""

    @property
    def wake_at(self) -> float | None:
        return self._timers[0].at if self._timers else None

    def add(self, neighbour: bytes, takes: float | None = None, way: Way | None = None) -> None:
        """`takes` is the rate of floods that it has said it takes. The caller keeps `way` current."""
        self._neighbours.setdefault(neighbour, _Neighbour(self._limits, takes))
        self._ways[neighbour] = way or Way()

    def remove(self, neighbour: bytes) -> Iterator[Event]:
        self._neighbours.pop(neighbour, None)
        self._ways.pop(neighbour, None)
        for flood, route in [i for i in self._routes.items() if neighbour in i[1].awaited or neighbour in i[1].excused]:
            route.awaited = [other for other in route.awaited if other != neighbour]
            route.excused = [other for other in route.excused if other != neighbour]
            yield from self._conclude(flood, route)

    def is_silent(self, neighbour: bytes) -> bool:
        return neighbour in self._neighbours and bool(self._neighbours[neighbour].debts)

    def start(self, flood: Flood, now: float) -> Iterator[Event]:
        """Starting it again, with a higher TTL, widens its ring."""
        self._expire(now)
        flood_id = flood.id
        if not (route := self._routes.get(flood_id)) or route.back:
            route = self._routes[flood_id] = _Route(None, flood.topic, 0, now + self._limits.flood_memory)
        again, route.ttl, route.owed, route.cut = bool(route.ttl), wire.TTL, True, False
        yield from self._pass_on(flood, flood_id, route, None, now, again=again)
        yield from self._conclude(flood_id, route)

    def flood(self, sender: bytes, flood: Flood, now: float) -> Iterator[Event]:
        self._expire(now)
        flood_id, ttl = flood.id, min(flood.ttl, wire.TTL)
        known, neighbour, weight = self._routes.get(flood_id), self._neighbours.get(sender), flood.weight
        if neighbour and not neighbour.sent.take(now, weight):
            raise Excess("it floods faster than it may")
        if known and neighbour and (said := self._said.get(flood_id)) and sender not in said.to:
            said.to.append(sender)
            yield from (Send([sender], reply) for reply in said.replies)
        if ttl <= (known.ttl if known else 0) or not neighbour or not neighbour.served.take(now, weight):
            yield Send([sender], Done(flood_id))
            return
        if route := known:
            # A slower copy came by a shorter path. Without it, the flood's reach would depend on a race.
            route.ttl = ttl
            if route.owed:
                # Replies keep their path, or a neighbour could divert them by echoing the flood.
                yield Send([sender], Done(flood_id))
            else:
                route.back, route.owed, route.cut = sender, True, False
        else:
            route = self._routes[flood_id] = _Route(sender, flood.topic, ttl, now + self._limits.flood_memory)
        yield from self._pass_on(flood, flood_id, route, sender, now, again=bool(known))
        if not known:
            yield Answer(flood, flood_id)
        yield from self._conclude(flood_id, route)

    def reply(self, sender: bytes | None, reply: Reply, now: float = 0) -> Iterator[Event]:
        """`sender` is None for this peer's own reply."""
        if not (route := self._routes.get(reply.flood)):
            return
        if sender:
            replies = route.replies = route.replies or Counter()
            expected = sender in route.awaited or sender in route.excused or sender in route.unfinished
            if not expected or sender not in self._neighbours or replies[sender] >= self._limits.replies_per_flood:
                return
            replies[sender] += 1
            self._neighbours[sender].debts.replied(now, min(now - route.sent_at, self.wait))
        elif route.back and self.role == "leaf":
            said = self._said[reply.flood] = self._said.get(reply.flood) or _Said([route.back], [])
            said.replies.append(reply)
        if route.back:
            yield Send([route.back], reply)
        elif sender:
            yield Replied(reply, sender)

    def done(self, sender: bytes, done: Done, now: float = 0) -> Iterator[Event]:
        if (neighbour := self._neighbours.get(sender)) and neighbour.debts:
            neighbour.debts.ended(done.flood, now)
        if not (route := self._routes.get(done.flood)):
            return
        if done.cut and (sender in route.awaited or sender in route.excused):
            route.unfinished += (sender,)
        if sender in route.excused:
            route.excused.remove(sender)
        elif sender in route.awaited:
            route.awaited.remove(sender)
            route.cut |= done.cut
            yield from self._conclude(done.flood, route)

    def tick(self, now: float) -> Iterator[Event]:
        while self._timers and self._timers[0].at <= now:
            timer = heapq.heappop(self._timers)
            if not (route := self._routes.get(timer.flood)) or route.sent_at != timer.sent_at:
                continue
            if timer.action == "charge":
                for peer in route.excused:
                    self.charge(peer, timer.flood, route.sent_at)
                continue
            late = [peer for peer in route.awaited if timer.action == "give up" or peer == timer.neighbour]
            route.awaited, route.excused = [peer for peer in route.awaited if peer not in late], route.excused + late
            if timer.action == "give up" and route.excused:
                route.cut |= bool(late)
                self._set(_Timer(now + _GRACE * self.wait, timer.flood, route.sent_at, "charge"))
            yield from self._conclude(timer.flood, route)

    def charge(self, neighbour: bytes, flood: bytes, sent_at: float) -> None:
        """That flood will not be ended, so the neighbour is silent from now on."""
        if neighbour in self._neighbours:
            known = self.is_silent(neighbour)
            self._neighbours[neighbour].debts.incur(flood, sent_at)
            for other, route in () if known else self._routes.items():
                if neighbour in route.awaited:
                    self._hurry(other, route, neighbour)

    def hold(self, flood: bytes) -> None:
        """While answering a flood: this peer's own reply will take time, so its `Done` waits for `release`."""
        self._routes[flood].awaited.append(_SELF)

    def release(self, flood: bytes) -> Iterator[Event]:
        return self.done(_SELF, Done(flood))

    def _pass_on(
        self, flood: Flood, flood_id: bytes, route: _Route, sender: bytes | None, now: float, *, again: bool
    ) -> Iterator[Send]:
        """Each neighbour that gets a copy is charged for it, and its `Done` awaited."""
        need, weight = partial(need_of, flood.topic, flood.body), flood.weight
        if not (copies := onward(self.role, self._ways, sender, min(flood.ttl, wire.TTL), need, again=again)):
            return
        keep = 0 if sender is None or self._neighbours[sender].modest.take(now, weight) else _RESERVE
        sent = {
            ttl: [peer for peer in peers if self._neighbours[peer].allowance.take(now, weight, keep)]
            for ttl, peers in copies.items()
        }
        route.awaited += [peer for peers in sent.values() for peer in peers]
        route.sent_at = now
        if route.topic in _PROMPT:
            self._set(_Timer(now + self.wait, flood_id, now, "give up"))
        for peer in filter(self.is_silent, route.awaited):
            self._hurry(flood_id, route, peer)
        yield from (Send(peers, Flood(ttl, flood.topic, flood.body, flood.via)) for ttl, peers in sent.items() if peers)

    def _hurry(self, flood: bytes, route: _Route, silent: bytes) -> None:
        if route.topic in _EXCUSABLE:
            at = route.sent_at + self._neighbours[silent].debts.patience(self.wait)
            self._set(_Timer(at, flood, route.sent_at, "excuse", silent))

    def _set(self, timer: _Timer) -> None:
        heapq.heappush(self._timers, timer)

    def _conclude(self, flood: bytes, route: _Route) -> Iterator[Event]:
        if route.owed and not route.awaited:
            route.owed = False
            yield Send([route.back], Done(flood, route.cut)) if route.back else Finished(flood, route.cut)

    def _expire(self, now: float) -> None:
        while self._routes and next(iter(self._routes.values())).expires <= now:
            self._routes.popitem(last=False)
