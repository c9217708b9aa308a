"""A pyipv8 peer with one community, and no walker or bootstrapper. It idles until its input ends."""

import asyncio
import sys

from ipv8.community import Community
from ipv8.configuration import ConfigBuilder
from ipv8_service import IPv8


class Idle(Community):
    community_id = bytes(20)


async def main() -> None:
    builder = ConfigBuilder().clear_keys().clear_overlays().set_address("127.0.0.1").set_port(0)
    builder.add_ephemeral_key("idle").add_overlay("Idle", "idle", [], [], {}, [])
    config = builder.finalize()
    config["interfaces"] = [{"interface": "UDPIPv4", "ip": "127.0.0.1", "port": 0}]
    peer = IPv8(config, extra_communities={"Idle": Idle})
    await peer.start()
    print(peer.endpoint.get_address(), flush=True)
    await asyncio.to_thread(sys.stdin.read)
    assert peer.endpoint.bytes_up == 0
    await peer.stop()


asyncio.run(main())
