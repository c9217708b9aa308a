"""A py-libp2p host that is subscribed to a floodsub topic and knows nobody. It idles until its input ends."""

import sys

import trio
from libp2p import new_host
from libp2p.pubsub.floodsub import PROTOCOL_ID, FloodSub
from libp2p.pubsub.pubsub import Pubsub
from libp2p.tools.anyio_service import background_trio_service
from multiaddr import Multiaddr


async def main() -> None:
    host = new_host(enable_mDNS=False, enable_upnp=False, bootstrap=None)
    pubsub = Pubsub(host, FloodSub([PROTOCOL_ID]))
    async with host.run([Multiaddr("/ip4/127.0.0.1/tcp/0")]), background_trio_service(pubsub):
        await pubsub.wait_until_ready()
        await pubsub.subscribe("idle")
        print(*host.get_addrs(), flush=True)
        await trio.to_thread.run_sync(sys.stdin.read)
        assert not host.get_connected_peers()


trio.run(main)
