import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from hypothesis import given
from hypothesis import strategies as st
from noise.connection import Keypair, NoiseConnection

from config.errors import Violation
from crypto.channel import Cipher, Handshake
from crypto.identity import Identity

NETWORK, SECRET = b"n" * 16, b"s" * 32
ALICE, BOB = Identity(b"a" * 32), Identity(b"b" * 32)


def shake(caller, callee):
    callee.read(caller.write())
    caller.read(callee.write())
    callee.read(caller.write())


def pair(caller_secret=None, callee_secret=None, caller_network=NETWORK):
    caller = Handshake(ALICE, caller_network, caller_secret, initiator=True)
    return caller, Handshake(BOB, NETWORK, callee_secret, initiator=False)


def call_with_the_library(callee, secret, signed_key=None):
    """A second implementation of the calling side, made of the library alone."""
    static = X25519PrivateKey.generate()
    noise = NoiseConnection.from_name(
        b"Noise_XXpsk3_25519_AESGCM_SHA256" if secret else b"Noise_XX_25519_AESGCM_SHA256"
    )
    noise.set_keypair_from_private_bytes(Keypair.STATIC, static.private_bytes_raw())
    noise.set_prologue(b"vouchd" + NETWORK)
    if secret:
        noise.set_psks(secret)
    noise.set_as_initiator()
    noise.start_handshake()
    callee.read(bytes(noise.write_message()))
    noise.read_message(callee.write())
    signature = ALICE.sign("noise key", NETWORK, signed_key or static.public_key().public_bytes_raw())
    callee.read(bytes(noise.write_message(ALICE.key + signature)))
    return noise


@pytest.mark.parametrize("secret", [None, SECRET])
def test_handshake_proves_both_identities_and_agrees_on_keys(secret):
    caller, callee = pair(secret, secret)
    shake(caller, callee)
    assert caller.finished and callee.finished
    assert (caller.remote_key, callee.remote_key) == (BOB.key, ALICE.key)
    (caller_sends, caller_reads), (callee_sends, callee_reads) = caller.ciphers(), callee.ciphers()
    assert callee_reads.decrypt(caller_sends.encrypt(b"ping")) == b"ping"
    assert caller_reads.decrypt(callee_sends.encrypt(b"pong")) == b"pong"


@pytest.mark.parametrize("secret", [None, b"x" * 32], ids=["no secret", "wrong secret"])
def test_peer_without_the_secret_cannot_join_a_closed_network(secret):
    caller, callee = pair(secret, SECRET)
    with pytest.raises(Violation, match="secret"):
        shake(caller, callee)
    assert not callee.finished and not callee.remote_key


def test_peer_of_another_network_is_refused():
    with pytest.raises(Violation, match="another network"):
        shake(*pair(caller_network=b"m" * 16))


def test_identity_proof_taken_from_another_handshake_is_refused():
    _, callee = pair()
    with pytest.raises(Violation, match="bad signature"):
        call_with_the_library(callee, None, signed_key=b"k" * 32)
    assert not callee.remote_key


@pytest.mark.parametrize("secret", [None, SECRET])
def test_records_interoperate_with_the_noise_library(secret):
    _, callee = pair(secret, secret)
    noise = call_with_the_library(callee, secret)
    sends, reads = callee.ciphers()
    # Past 256 records the nonce's byte order has shown in two places.
    for number in range(260):
        text = b"record %d" % number
        assert reads.decrypt(noise.encrypt(text)) == text
        assert noise.decrypt(sends.encrypt(text)) == text


def test_all_zero_noise_key_is_a_violation():
    _, callee = pair()
    with pytest.raises(Violation):
        callee.read(bytes(32))
        callee.write()


@given(st.binary(max_size=250), st.sampled_from([None, SECRET]))
def test_junk_in_place_of_an_answer_is_a_violation(junk, secret):
    caller, _ = pair(secret)
    caller.write()
    with pytest.raises(Violation):
        caller.read(junk)


def test_replayed_record_is_refused():
    record, reads = Cipher(SECRET).encrypt(b"once"), Cipher(SECRET)
    reads.decrypt(record)
    with pytest.raises(Violation):
        reads.decrypt(record)


def test_dropped_record_is_noticed():
    sends = Cipher(SECRET)
    sends.encrypt(b"first")
    with pytest.raises(Violation):
        Cipher(SECRET).decrypt(sends.encrypt(b"second"))


def test_altered_record_is_refused():
    record = Cipher(SECRET).encrypt(b"text")
    with pytest.raises(Violation):
        Cipher(SECRET).decrypt(bytes([record[0] ^ 1]) + record[1:])
