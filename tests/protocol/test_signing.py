import msgpack
import pytest

from config.errors import Violation
from protocol.link import Hello, Ping, Pong
from protocol.signing import Signed
from tests.protocol.signers import ALICE, BOB, NETWORK, signer


def test_signature_does_not_carry_over_to_another_kind_with_the_same_bytes():
    assert ALICE.sign(Ping()).body == ALICE.sign(Pong()).body
    with pytest.raises(Violation):
        BOB.open(ALICE.sign(Ping()), Pong)


def test_signature_does_not_carry_over_to_another_network():
    with pytest.raises(Violation):
        BOB.open(signer("alice", b"m" * 16).sign(Ping()), Ping)


def test_signed_message_of_a_newer_release_still_verifies():
    body = msgpack.packb({"colour": "green", "version": 2})
    signed = Signed(ALICE.identity.key, body, ALICE.identity.sign("hello", NETWORK, body))
    assert (BOB.open(signed, Hello), signed.signer) == (Hello(2), ALICE.me)
