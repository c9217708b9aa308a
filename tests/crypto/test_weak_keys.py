from contextlib import suppress

import pytest
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from config.errors import Violation
from crypto.channel import Handshake
from crypto.identity import Identity, verify

NEUTRAL = (1).to_bytes(32, "little")
SMALL_ORDER = [
    NEUTRAL,
    bytes(32),
    bytes(31) + b"\x80",
    *((2**255 - 19 + offset).to_bytes(32, "little") for offset in (-1, 0, 1)),
    bytes.fromhex("26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05"),
    bytes.fromhex("c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac03fa"),
]


@pytest.mark.parametrize("key", SMALL_ORDER, ids=bytes.hex)
def test_signature_that_needs_no_secret_is_refused(key):
    forged = NEUTRAL + bytes(32)
    for data in (bytes([number]) for number in range(200)):
        with suppress(InvalidSignature):
            Ed25519PublicKey.from_public_bytes(key).verify(forged, b"vouchd hit\0" + data)
            break
    else:
        pytest.skip("this OpenSSL refuses the key itself")
    with pytest.raises(Violation):
        verify(key, forged, "hit", b"", data)


@pytest.mark.parametrize("secret", [None, bytes(32)])
@pytest.mark.parametrize("step", range(3))
@pytest.mark.parametrize("spoil", [lambda m: b"", lambda m: m[:31], lambda m: m[:-1], lambda m: bytes(32) + m[32:]])
def test_short_handshake_message_or_zero_point_is_a_violation(secret, step, spoil):
    sides = [Handshake(Identity.generate(), bytes(16), secret, initiator=first) for first in (True, False)]
    with pytest.raises(Violation):
        for turn in range(3):
            message = sides[turn % 2].write()
            sides[1 - turn % 2].read(spoil(message) if turn == step else message)
