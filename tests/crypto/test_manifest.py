from hashlib import sha256

import pytest

from crypto.manifest import Manifest, chunk_count

MIB = 1 << 20
FIRST, LAST = b"a" * MIB, b"tail"
HASHES = sha256(FIRST).digest() + sha256(LAST).digest()
MANIFEST = Manifest(MIB + 4, HASHES)


@pytest.mark.parametrize(("size", "chunks"), [(0, 0), (1, 1), (MIB, 1), (MIB + 1, 2), (2 << 30, 2048)])
def test_chunks_are_one_mebibyte(size, chunks):
    assert chunk_count(size) == chunks


def test_id_commits_to_the_size_and_to_each_hash_in_order():
    others = [Manifest(MIB + 5, HASHES), Manifest(MIB + 4, HASHES[32:] + HASHES[:32]), Manifest(MIB + 4, HASHES[:32])]
    assert len({manifest.id for manifest in [MANIFEST, *others]}) == 4


def test_chunk_matches_only_whole_and_in_its_place():
    assert MANIFEST.matches(0, FIRST) and MANIFEST.matches(1, LAST)
    assert not MANIFEST.matches(1, b"fail")
    assert not MANIFEST.matches(0, LAST)
    assert not MANIFEST.matches(2, b"")


def test_chunk_with_the_right_hash_and_the_wrong_length_is_refused():
    assert not Manifest(3, sha256(LAST).digest()).matches(0, LAST)


def test_manifest_needs_one_hash_per_chunk():
    assert MANIFEST.well_formed and Manifest(0, b"").well_formed
    assert not Manifest(MIB, HASHES).well_formed
    assert not Manifest(MIB + 4, HASHES[:-1]).well_formed
