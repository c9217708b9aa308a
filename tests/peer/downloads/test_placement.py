import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.errors import UsageError
from config.paths import path_of, raw
from crypto.manifest import chunk_hash, file_id
from peer.downloads import partial
from peer.downloads.folder import placement
from protocol.listing import Item
from tests.peer.scenes import fill
from tests.systems import link


def item(path, data=b"new"):
    folder, _, name = path.rpartition("/")
    return Item(folder, name, file_id(len(data), chunk_hash(data)), len(data))


def planned(root, *paths):
    plan = placement.plan(raw(root), map(item, paths), placement.Earlier())
    return {one.item.path: path_of(one.path).relative_to(root).as_posix() for one in plan.missing}


@given(
    st.from_regex(partial._PLAINLY_SAFE, fullmatch=True) | st.sampled_from(["con.txt", "NUL .txt", "Com1.a.b", "aux"])
)
def test_short_cut_for_plain_names_agrees_with_the_full_check(name):
    assert partial.safe_name(name) == partial.safe_name(f" {name}")


def test_names_that_are_saved_alike_get_numbers_and_take_no_name_of_the_listing(tmp_path):
    assert planned(tmp_path, "a:b.txt", "a?b.txt", "a_b (2).txt", ".hidden/x", "hidden/x", "identity.key") == {
        "a:b.txt": "a_b.txt",
        "a?b.txt": "a_b (3).txt",
        "a_b (2).txt": "a_b (2).txt",
        ".hidden/x": "hidden/x",
        "hidden/x": "hidden (2)/x",
        "identity.key": "identity (2).key",
    }


def test_no_link_file_or_home_is_taken_for_a_subfolder(tmp_path):
    fill(
        tmp_path,
        {"file": b"", "home/identity.key": b"", "home/vouchd.db": b"", "real/same": b"new", "real/Other": b"x"},
    )
    link(tmp_path / "link", "real")
    found = planned(tmp_path, "file/a", "home/config.toml", "link/a", "real/same", "real/other")
    assert sorted(found.values()) == ["file (2)/a", "home (2)/config.toml", "link (2)/a", "real/other (2)"]
    assert next(placement.roots_in(raw(tmp_path), "home")) == (raw(tmp_path / "home (2)"), False)


def test_picks_are_paths_subfolders_or_patterns():
    items = list(map(item, ("a [live].flac", "b.FLAC", "CD2/c.flac", "CD2/cover.jpg", "CD20/d.flac")))

    def picked(*only):
        return [items.index(one) for one in placement.picked(items, only)]

    assert [picked("a [live].flac"), picked("CD2/"), picked("*.flac"), picked("cover.jpg", "b.FLAC")] == [
        [0],
        [2, 3],
        [0, 1, 2, 4],
        [1, 3],
    ]
    with pytest.raises(UsageError, match="mp3"):
        picked("*.flac", "*.mp3")
