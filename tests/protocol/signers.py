"""Peers with fixed keys, in one network."""

from crypto.identity import Identity
from protocol.signing import Notary

NETWORK = b"n" * 16


def signer(name, network=NETWORK):
    return Notary(Identity(str(name).encode().ljust(32)), network)


def nobody(peer):
    return False


ALICE, BOB, CAROL, MALLORY = map(signer, ["alice", "bob", "carol", "mallory"])
