import pytest

from config.errors import Violation
from crypto.sealing import OneTimeKey, seal

KEY = OneTimeKey(b"k" * 32)


def test_box_hides_its_content_from_all_but_the_key_holder():
    box = seal(KEY.public, b"my ballot", b"poll")
    assert b"my ballot" not in box
    assert KEY.open(box, b"poll") == b"my ballot"
    with pytest.raises(Violation):
        OneTimeKey(b"o" * 32).open(box, b"poll")


def test_equal_contents_cannot_be_told_from_their_boxes():
    assert seal(KEY.public, b"same", b"poll") != seal(KEY.public, b"same", b"poll")


def test_box_opens_only_in_its_context():
    with pytest.raises(Violation):
        KEY.open(seal(KEY.public, b"my ballot", b"poll"), b"another poll")


@pytest.mark.parametrize("length", [0, 31, 32, 47, -1])
def test_box_cut_short_is_a_violation(length):
    with pytest.raises(Violation):
        KEY.open(seal(KEY.public, b"my ballot", b"poll")[:length], b"poll")


def test_box_from_an_all_zero_key_is_a_violation():
    with pytest.raises(Violation):
        KEY.open(bytes(64), b"poll")


@pytest.mark.parametrize("key", [bytes(32), b"short"])
def test_unusable_key_is_a_violation(key):
    with pytest.raises(Violation):
        seal(key, b"my ballot", b"poll")
