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
again only if it has further to travel. Losing a neighbour settles all that was awaited from it.
"""

import hashlib
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, NamedTuple

from msgspec import Meta, Struct

from config import wire
from config.errors import Excess
from config.settings import Limits
from protocol.address import Scope
from protocol.bounded import Bucket, Recent
from protocol.codec import Bytes16, Message, Natural, encode

_SELF = b""
_BYTES_PER_UNIT = 2048
_MODEST_SHARE = 1 / 32
_RESERVE = 0.5
_SLACK_SECONDS = 60
"""Floods sent at an even pace can arrive in a bunch, after the link has stalled for as long as one may."""


class Flood(Message, frozen=True):
    """A query, poll or other message on its way to every peer within its TTL."""

    ttl: Natural
    topic: Annotated[str, Meta(max_length=32)]
    body: Annotated[bytes, Meta(max_length=wire.FLOOD_BYTES)]
    via: Scope = Scope.LOOPBACK
    """The widest link crossed so far. An address inside is dialled only if it is no closer than that."""

    @property
    def id(self) -> bytes:
        """A relay that changes anything but the TTL and scope has made another flood, whose replies nobody awaits."""
        return hashlib.sha256(self.topic.encode() + b"\0" + self.body).digest()[:16]

    @property
    def weight(self) -> int:
        return 1 + len(self.body) // _BYTES_PER_UNIT


class Reply(Message, frozen=True):
    flood: Bytes16
    body: Annotated[bytes, Meta(max_length=wire.REPLY_BYTES)]
    via: Scope = Scope.LOOPBACK


class Done(Message, frozen=True):
    flood: Bytes16


def flood_of(message: Message, ttl: int) -> Flood:
    return Flood(ttl, message.kind(), encode(message))


class Arrival(NamedTuple):
    """How a flood or a reply came."""

    neighbour: bytes
    via: Scope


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


Event = Send | Answer | Replied | Finished


class _Route(Struct, gc=False):
    back: bytes | None
    """None where the flood is this peer's own."""
    ttl: int
    expires: float
    owed: bool = True
    awaited: list[bytes] = []
    replies: Counter[bytes] | None = None


class _Neighbour:
    """A peer sends no more than its neighbour allows, so an excess is never something that it only relayed.

    Half of each allowance is kept for floods from modest neighbours, so that one cannot use it all up.
    """

    def __init__(self, may_send: float, takes: float) -> None:
        self.sent = Bucket(1.25 * may_send, _SLACK_SECONDS)
        self.served = Bucket(may_send)
        self.modest = Bucket(may_send * _MODEST_SHARE, 4)
        self.allowance = Bucket(takes)


class Router:
    """One peer's routes back for recent floods. Each input yields the events to carry out."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._routes = Recent[bytes, _Route](limits.flood_ids)
        self._neighbours: dict[bytes, _Neighbour] = {}

    def add(self, neighbour: bytes, takes: float | None = None) -> None:
        """`takes` is the rate of floods that it has said it takes."""
        own = self._limits.floods_per_second
        self._neighbours.setdefault(neighbour, _Neighbour(own, takes or own))

    def remove(self, neighbour: bytes) -> Iterator[Event]:
        self._neighbours.pop(neighbour, None)
        for flood, route in [item for item in self._routes.items() if neighbour in item[1].awaited]:
            route.awaited = [other for other in route.awaited if other != neighbour]
            yield from self._conclude(flood, route)

    def start(self, flood: Flood, now: float) -> Iterator[Event]:
        route = self._routes[flood.id] = _Route(None, wire.TTL, now + self._limits.flood_memory)
        if onward := self._onward(route, None, flood.weight, now, modest=True):
            yield Send(onward, flood)
        yield from self._conclude(flood.id, route)

    def flood(self, sender: bytes, flood: Flood, now: float) -> Iterator[Event]:
        self._expire(now)
        flood_id, ttl = flood.id, min(flood.ttl, wire.TTL)
        known, neighbour, weight = self._routes.get(flood_id), self._neighbours.get(sender), flood.weight
        if neighbour and not neighbour.sent.take(now, weight):
            raise Excess("it floods faster than it may")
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
                route.back, route.owed = sender, True
        else:
            route = self._routes[flood_id] = _Route(sender, ttl, now + self._limits.flood_memory)
        if ttl > 1 and (onward := self._onward(route, sender, weight, now, modest=neighbour.modest.take(now, weight))):
            yield Send(onward, Flood(ttl - 1, flood.topic, flood.body, flood.via))
        if not known:
            yield Answer(flood, flood_id)
        yield from self._conclude(flood_id, route)

    def reply(self, sender: bytes | None, reply: Reply) -> Iterator[Event]:
        """`sender` is None for this peer's own reply."""
        if not (route := self._routes.get(reply.flood)):
            return
        if sender:
            replies = route.replies = route.replies or Counter()
            if sender not in route.awaited or replies[sender] >= self._limits.replies_per_flood:
                return
            replies[sender] += 1
        if route.back:
            yield Send([route.back], reply)
        elif sender:
            yield Replied(reply, sender)

    def done(self, sender: bytes, done: Done) -> Iterator[Event]:
        if (route := self._routes.get(done.flood)) and sender in route.awaited:
            route.awaited.remove(sender)
            yield from self._conclude(done.flood, route)

    def hold(self, flood: bytes) -> None:
        """While answering a flood: this peer's own reply will take time, so its `Done` waits for `release`."""
        self._routes[flood].awaited.append(_SELF)

    def release(self, flood: bytes) -> Iterator[Event]:
        return self.done(_SELF, Done(flood))

    def _onward(self, route: _Route, sender: bytes | None, weight: int, now: float, *, modest: bool) -> list[bytes]:
        """The neighbours that a flood goes on to. Each is charged for it, and its `Done` awaited."""
        keep = 0 if modest else _RESERVE
        onward = [
            peer
            for peer, neighbour in self._neighbours.items()
            if peer != sender and neighbour.allowance.take(now, weight, keep)
        ]
        route.awaited += onward
        return onward

    def _conclude(self, flood: bytes, route: _Route) -> Iterator[Event]:
        if route.owed and not route.awaited:
            route.owed = False
            yield Send([route.back], Done(flood)) if route.back else Finished(flood)

    def _expire(self, now: float) -> None:
        while self._routes and next(iter(self._routes.values())).expires <= now:
            self._routes.popitem(last=False)
