"""One py-libp2p host in a line of three: `floodsub.py relay|receiver|sender MESSAGES BYTES [RELAY]`.

The relay prints its address, the sender the time at which it begins, and the receiver a line when it is ready and then
the time at which it has all the messages. Queues are lengthened from 32, where they would drop messages.
"""

import os
import sys
import time

import trio
from libp2p import new_host
from libp2p.peer.peerinfo import info_from_p2p_addr
from libp2p.pubsub import pubsub as pubsub_module
from libp2p.pubsub.floodsub import PROTOCOL_ID, FloodSub
from libp2p.tools.anyio_service import background_trio_service
from multiaddr import Multiaddr

TOPIC, PATIENCE = "query", 300


async def main(role: str, messages: int, size: int, relay: str = "") -> None:
    pubsub_module.SUBSCRIPTION_CHANNEL_SIZE = messages
    listen = [Multiaddr("/ip4/127.0.0.1/tcp/0")]
    host = new_host(listen_addrs=listen, enable_mDNS=False, enable_upnp=False, bootstrap=None)
    pubsub = pubsub_module.Pubsub(host, FloodSub([PROTOCOL_ID]), strict_signing=False)

    def lengthen_queues() -> None:
        for queue in pubsub.peer_queues.values():
            queue._queue.max_size = 2 * messages

    async with host.run(listen), background_trio_service(pubsub):
        await pubsub.wait_until_ready()
        subscription = None if role == "sender" else await pubsub.subscribe(TOPIC)
        if relay:
            peer = info_from_p2p_addr(Multiaddr(relay))
            await host.connect(peer)
            await pubsub.wait_for_peer(peer.peer_id, PATIENCE)
            await pubsub.wait_for_subscription(peer.peer_id, TOPIC, PATIENCE)
        if role == "relay":
            print(host.get_addrs()[0], flush=True)
            while not pubsub.peer_topics.get(TOPIC) or not pubsub.peer_queues:  # noqa: ASYNC110
                await trio.sleep(0.01)
            lengthen_queues()
        elif role == "sender":
            lengthen_queues()
            print(time.monotonic(), flush=True)
            for _ in range(messages):
                await pubsub.publish(TOPIC, os.urandom(size))
        else:
            print("ready", flush=True)
            heard = set()
            with trio.fail_after(PATIENCE):
                while len(heard) < messages:
                    heard.add((await subscription.get()).data)
            print(time.monotonic(), flush=True)
        await trio.sleep(PATIENCE)


if __name__ == "__main__":
    trio.run(main, sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), *sys.argv[4:])
