import hashlib

import pytest

from config.errors import Violation
from crypto.identity import Identity, verify

NETWORK = b"n" * 16
ALICE, BOB = Identity(b"a" * 32), Identity(b"b" * 32)


def test_seed_gives_the_key_of_rfc_8032_and_the_id_is_its_hash():
    identity = Identity(bytes.fromhex("9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60"))
    key = bytes.fromhex("d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a")
    assert identity.key == key
    assert identity.id == hashlib.sha256(key).digest()[:20]


def test_generated_identity_is_fresh_and_returns_from_its_seed():
    identity = Identity.generate()
    assert Identity(identity.seed).id == identity.id != Identity.generate().id


@pytest.mark.parametrize(
    "change",
    [
        {"key": BOB.key},
        {"key": b"short"},
        {"signature": b""},
        {"purpose": "hit"},
        {"network": b"m" * 16},
        {"data": b"no"},
    ],
)
def test_signature_holds_for_one_key_purpose_network_and_text(change):
    signature = ALICE.sign("ballot", NETWORK, b"yes")
    genuine = {"key": ALICE.key, "signature": signature, "purpose": "ballot", "network": NETWORK, "data": b"yes"}
    verify(**genuine)
    with pytest.raises(Violation, match="bad signature"):
        verify(**genuine | change)
