"""A neighbour that sends whatever it is given, and comes back under a fresh key when it is hung up on."""

import asyncio
import math
from contextlib import suppress

import msgpack

from config import wire
from config.errors import Unreachable
from config.settings import Settings
from crypto.channel import Handshake
from crypto.identity import Identity
from peer.net.link import Link
from protocol.flood import Done, Flood, Reply
from protocol.framing import prefix
from protocol.invite import Invite
from protocol.link import Hello, Join, Joined, Ping, Pong


class Stranger:
    def __init__(self, daemon):
        self.invite = Invite.parse(daemon.client.get("invite")["invite"])
        self.link, self.hang_ups, self.replies = None, 0, []
        self.answers = {}
        """By topic, a function from the daemon's flood to the bodies of the replies."""

    def signed(self, identity, kind, body):
        data = msgpack.packb(body)
        return [identity.key, data, identity.sign(kind.kind(), self.invite.network, data)]

    async def connect(self):
        handshake = Handshake(Identity.generate(), self.invite.network, None, initiator=True)
        handlers = {"flood": (Flood, self._on_flood), "reply": (Reply, lambda _, reply: self.replies.append(reply))}
        self.link = Link(handshake, Hello(wire.VERSION), Settings(), handlers, lambda _: None, lambda _: None)
        address = self.invite.addresses[0]
        await asyncio.get_running_loop().create_connection(lambda: self.link, address.host, address.port)
        await self.link.greeted.wait()
        assert (await self.link.request(Join(), Joined, math.inf)).accepted

    async def send(self, kind, body):
        """Returns once the daemon has dealt with it."""
        data = msgpack.packb([kind.kind(), 1 << 40, body])
        self.link.send_frame(prefix(data) + data)
        with suppress(Unreachable):
            await self.link.request(Ping(), Pong, math.inf)
        if self.link.closed:
            self.hang_ups += 1
            await self.connect()

    async def flood(self, topic, body):
        await self.send(Flood, {"ttl": 1, "topic": topic.kind(), "body": msgpack.packb(body)})

    def _on_flood(self, link, flood):
        for body in self.answers[flood.topic](flood) if flood.topic in self.answers else ():
            if len(body) <= wire.REPLY_BYTES:
                link.send(Reply(flood.id, body))
        link.send(Done(flood.id))
