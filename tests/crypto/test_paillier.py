"""Against python-paillier, which the first release used and whose keys and ciphertexts are still about."""

import random

import phe
import pytest

from crypto.paillier import PrivateKey


@pytest.fixture(scope="module", params=["ours", "theirs"])
def keys(request):
    """One key pair in both implementations, made by either."""
    if request.param == "ours":
        ours = PrivateKey.generate()
        return ours, phe.PaillierPrivateKey(phe.PaillierPublicKey(ours.public.n), *map(int.from_bytes, ours.factors))
    _, theirs = phe.generate_paillier_keypair(n_length=2048)
    return PrivateKey(theirs.p.to_bytes(128), theirs.q.to_bytes(128)), theirs


def test_each_decrypts_what_the_other_encrypts(keys):
    ours, theirs = keys
    n = ours.public.n
    assert n.bit_length() == 2048
    for value in (0, 1, 100, -1, n // 2, -(n // 2), theirs.p, -theirs.q, random.Random(1).getrandbits(2000)):
        assert theirs.raw_decrypt(ours.public.encrypt(value)) == value % n
        assert ours.decrypt(theirs.public_key.raw_encrypt(value % n)) == value


def test_arithmetic_on_ciphertexts(keys):
    ours, theirs = keys
    key, (seven, five) = ours.public, map(theirs.public_key.raw_encrypt, (7, 5))
    results = key.add(seven, five), key.shift(seven, -9), key.times(seven, 6), key.times(five, -1), key.times(five, 0)
    assert [theirs.raw_decrypt(result) for result in results] == [value % key.n for value in (12, -2, 42, -5, 0)]


def test_every_encryption_is_blinded_afresh(keys):
    key = keys[0].public
    assert len({1, key.encrypt(0), key.encrypt(0), key.shift(1, 0)}) == 4
