from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from config import wire
from config.errors import Violation
from protocol.codec import decode, encode
from protocol.table import EVERYTHING, SWEEP_SECONDS, Patch, Table, Union

PLACES = st.sets(st.integers(0, wire.TABLE_BITS - 1) | st.integers(0, 300) | st.just(wire.TABLE_BITS - 1))


def applied(patches, table):
    return reduce(Table.patched, [decode(encode(patch), Patch) for patch in patches], table)


def spaced(count, start=0):
    return Table(np.arange(start, start + 3 * count, 3, dtype=np.uint32))


@given(PLACES, PLACES)
def test_patches_turn_one_table_into_another(old, new):
    before, after = Table.of(old), Table.of(new)
    assert applied(after.patches(before), before).ones.tolist() == sorted(new)
    assert applied(after.patches(None), before).ones.tolist() == sorted(new)
    assert {place for place in old | new if place in after} == new


def test_gaps_are_written_in_leb128():
    # 624485 is the example in the description of LEB128.
    assert list(Table.of([0, 128, 128 + 624_486]).patches(None)) == [Patch(True, b"\x00\x7f\xe5\x8e\x26")]


def test_unchanged_table_needs_no_patch_and_an_empty_one_does():
    assert list(Table.of([5]).patches(Table.of([5]))) == []
    assert list(Table().patches(None)) == [Patch(reset=True)]


def test_copy_matches_everything_until_its_last_piece_has_come():
    *first, last = spaced(2 * wire.ONES_PER_PATCH + 1).patches(None)
    assert len(first) == 2
    assert 1 in (halfway := applied(first, Table()))
    assert 1 not in halfway.patched(last)


def test_full_table_can_be_exchanged_for_another():
    before, after = spaced(wire.TABLE_ONES), spaced(wire.TABLE_ONES, 1)
    assert np.array_equal(reduce(Table.patched, after.patches(before), before).ones, after.ones)


@pytest.mark.parametrize("ones", [b"\x80", b"\x80\x80\x80\x80\x01", b"\x80\x80\x80\x08", b"\xff\xff\xff\x07\x00"])
def test_malformed_patch_is_a_violation(ones):
    with pytest.raises(Violation):
        Table().patched(Patch(ones=ones))


def test_neighbour_cannot_grow_its_table_beyond_the_limit():
    with pytest.raises(Violation, match="too many"):
        spaced(wire.TABLE_ONES).patched(Patch(ones=b"\x01"))


def test_overfull_union_matches_everything_and_holds_nothing():
    union = Table.union([spaced(wire.TABLE_ONES), Table.of([1])])
    assert (2 in union, union.ones.size) == (True, 0)


def test_hub_adds_ones_at_once_and_takes_them_back_at_the_next_sweep():
    union, one, other = Union(), Table.of([1]), Table.of([2])
    assert union.of([one], 0) is union.of([one], 1)
    assert union.of([other], 2).ones.tolist() == [1, 2]
    assert union.of([other], SWEEP_SECONDS).ones.tolist() == [2]


def test_hub_matches_everything_only_while_such_a_leaf_is_there():
    union, one = Union(), Table.of([1])
    assert [7 in union.of(parts, 0) for parts in ([one], [one, EVERYTHING], [one])] == [False, True, False]
