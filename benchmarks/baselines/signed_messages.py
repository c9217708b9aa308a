"""pyipv8 unpacking and verifying signed messages: `signed_messages.py PASSES`, with bodies in hex on standard input.

Each body has a signer of its own. Prints messages per second of CPU time.
"""

import sys
import time

from ipv8.keyvault.crypto import default_eccrypto
from ipv8.lazy_community import EZPackOverlay, lazy_wrapper
from ipv8.messaging.lazy_payload import VariablePayload, vp_compile
from ipv8.messaging.serialization import Serializer
from ipv8.peer import Peer
from ipv8.peerdiscovery.network import Network


@vp_compile
class Ballot(VariablePayload):
    msg_id = 1
    format_list = ["varlenH"]
    names = ["body"]


class Poll(EZPackOverlay):
    """Only the packing of an overlay. The inherited constructor would want an endpoint, and start LAN discovery."""

    bootstrappers = get_new_introduction = get_walkable_addresses = get_peer_for_introduction = None
    on_packet = walk_to = get_peers = bootstrap = None

    def __init__(self) -> None:
        self.serializer, self.network = Serializer(), Network()

    def get_prefix(self) -> bytes:
        return bytes(22)

    def signed_by_a_new_peer(self, body: bytes) -> bytes:
        self.my_peer = Peer(default_eccrypto.generate_key("curve25519"))
        return self.ezr_pack(Ballot.msg_id, Ballot(body))

    @lazy_wrapper(Ballot)
    def read(self, peer: Peer, ballot: Ballot) -> bytes:
        return ballot.body


if __name__ == "__main__":
    poll, passes, bodies = Poll(), int(sys.argv[1]), [bytes.fromhex(line) for line in sys.stdin]
    packets = [poll.signed_by_a_new_peer(body) for body in bodies]
    began = time.process_time()
    for _ in range(passes):
        if [poll.read(("127.0.0.1", 1), packet) for packet in packets] != bodies:
            sys.exit("pyipv8 read other bodies than were signed.")
    print(passes * len(packets) / (time.process_time() - began))
