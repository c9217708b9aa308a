"""Nothing is shared that its owner did not mean to share, and what is withheld is withheld everywhere."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from config.errors import VouchdError
from testbed.cluster import wait_for
from tests.peer.scenes import all_finish, content, downloads, found, friends, get_and_rate, offered, search, warned
from tests.systems import ROOT_USER, not_on_windows


def can(*command):
    return bool(shutil.which(command[0])) and not subprocess.run(command, capture_output=True).returncode


mounts = pytest.mark.skipif(not ROOT_USER or not can("unshare", "-m", "true"), reason="it mounts disks, as root")


@contextmanager
def plugged(disk, place, options="rw"):
    subprocess.run(["mount", "--bind", "-o", options, disk, place], check=True)
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", place], check=True)


def has_open(daemon, path):
    with suppress(FileNotFoundError):
        return any(map(path.samefile, Path(f"/proc/{daemon.home.running()['pid']}/fd").iterdir()))


def offers(daemon, *names):
    expected = sorted(names), len(names)
    wait_for(lambda: (offered(daemon), daemon.status()["shared_files"]) == expected, f"{daemon.name} to offer {names}")


@pytest.mark.parametrize("by", ["folder", "hash"])
def test_unsharing_stops_a_good_download_until_it_is_shared_as_it_was_unshared(cluster, by):
    source, asker = friends(cluster, "source", "asker")
    source.offer("notes.txt", b"notes")
    file = get_and_rate(asker, "notes", "good", to=str(asker.shared))["hash"]
    offers(asker, "notes.txt")
    asker.client.post("unshare", **{by: file if by == "hash" else str(asker.shared)})
    assert (offered(asker), search(source, "notes")) == ([], [])

    asker.stop()
    (asker.shared / "own.txt").write_bytes(b"own" * 10)
    offers(asker.start(), "own.txt")
    asker.offer("more.txt", b"more" * 10)
    offers(asker, "own.txt", "more.txt", *["notes.txt"] * (by == "folder"))
    asker.client.post("rate", hash=file, rating="good")
    offers(asker, "own.txt", "more.txt", "notes.txt")


def test_downloads_in_the_home_are_shared_again_as_they_were_unshared(cluster):
    source, asker = friends(cluster, "source", "asker")
    source.offer("notes.txt", b"notes")
    folder = str(Path(get_and_rate(asker, "notes", "good")["path"]).parent)
    for route, names in (("unshare", []), ("share", ["notes.txt"])):
        asker.client.post(route, folder=folder)
        offers(asker, *names)
    assert folder not in asker.client.get("shares")["folders"]


def test_unsharing_a_part_of_a_share_says_how_to_leave_it_out(cluster):
    owner = cluster.add("owner").start()
    with pytest.raises(VouchdError, match=r"would go on sharing it.\nAdd it to .*vouchdignore"):
        owner.client.post("unshare", folder=str(owner.shared / "private"))


def test_backup_of_a_share_with_more_in_it_does_not_pass_for_the_share(cluster):
    owner = cluster.add("owner")
    if not can("lsattr", "-vd", owner.shared):
        pytest.skip("this file system's inodes have no generations")
    owner.start().offer("song.txt", b"song")
    backup = shutil.copytree(owner.shared, owner.shared.with_name("backup"))
    (backup / "taxes.txt").write_text("taxes")
    owner.shared.rename(owner.shared.with_name("away"))
    backup.rename(owner.shared)
    wait_for(lambda: warned(owner, "another disk or folder"), "the warning")
    assert offered(owner) == []


def test_other_folder_at_a_shares_path_is_suspended_until_confirmed_even_across_a_restart(cluster):
    owner, friend = friends(cluster, "owner", "friend")
    owner.offer("song.txt", b"song")
    (private := owner.shared.with_name("private")).mkdir()
    (private / "taxes.txt").write_text("taxes")
    owner.shared.rename(owner.shared.with_name("away"))
    private.rename(owner.shared)
    for _ in range(2):
        wait_for(lambda: warned(owner, "another disk or folder") and not owner.status()["indexing"], "the warning")
        assert (offered(owner), search(friend, "taxes")) == ([], [])
        owner.stop()
        owner.start()
    owner.client.post("share", folder=str(owner.shared))
    offers(owner, "taxes.txt")
    assert not warned(owner, "another disk")


@mounts
def test_read_only_disk_is_shared_again_after_a_remount_and_another_in_its_place_is_not(cluster, tmp_path):
    for name in ("music", "private"):
        (tmp_path / name).mkdir()
        (tmp_path / name / f"{name}.txt").write_text(name)
    owner = cluster.add("owner")
    with plugged(tmp_path / "music", owner.shared, "ro"):
        offers(owner.start(), "music.txt")
    with plugged(tmp_path / "private", owner.shared):
        wait_for(lambda: warned(owner, "another disk or folder"), "the warning")
        assert offered(owner) == []
    with plugged(tmp_path / "music", owner.shared, "ro"):
        offers(owner, "music.txt")


@mounts
def test_downloads_wait_for_their_unplugged_disk_and_nothing_is_made_beneath_it(cluster, tmp_path):
    source, asker = friends(cluster, "source", "asker")
    for name in ("one", "two"):
        source.offer(name, content(0.1) + name.encode())
    (place := tmp_path / "usb").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "disk", place], check=True)
    try:
        asker.client.post("get", what="one", to=str(place / "films"))
    finally:
        subprocess.run(["umount", "--lazy", place], check=True)
    with pytest.raises(VouchdError, match="wait for its disk"):
        asker.client.post("get", what="two", to=str(place / "films"))
    assert (list(place.iterdir()), warned(asker, "wait for its disk")) == ([], True)
    assert downloads(asker)[1]["state"] == "waiting"

    (tmp_path / "disk" / "films").mkdir(parents=True)
    with plugged(tmp_path / "disk", place):
        all_finish(asker)
    assert (tmp_path / "disk" / "films" / "two").exists() and not warned(asker, "wait for its disk")


def test_ignore_file_in_a_subfolder_holds_from_when_it_is_written(cluster):
    owner = cluster.add("owner")
    (photos := owner.shared / "photos").mkdir()
    for path in (photos / "a.jpg", photos / "b.raw", owner.shared / "c.raw"):
        path.write_text(path.name)
    (photos / ".vouchdignore").write_text("*.raw")
    offers(owner.start(), "a.jpg", "c.raw")
    (photos / ".vouchdignore").write_text("/a.jpg")
    offers(owner, "b.raw", "c.raw")


@not_on_windows("it needs /proc, and a file of 200 GiB that takes no room")
def test_ignore_file_in_a_subfolder_does_not_wait_for_hashing_and_its_warning_goes_with_it(cluster):
    owner = cluster.add("owner")
    (photos := owner.shared / "photos").mkdir()
    (photos / "a.raw").write_text("raw")
    offers(owner.start(), "a.raw")
    with (endless := owner.shared / "disk image").open("wb") as sparse:
        sparse.truncate(200 << 30)
    wait_for(lambda: has_open(owner, endless), "hashing to begin")
    (photos / ".vouchdignore").write_text("*.raw")
    offers(owner)
    (photos / ".vouchdignore").write_bytes(b"\0")
    wait_for(lambda: warned(owner, "as UTF-8"), "the warning")
    shutil.rmtree(photos)
    endless.unlink()
    assert not warned(owner, "as UTF-8")


def test_link_to_the_key_and_a_copy_of_it_are_not_offered(cluster):
    owner, friend = friends(cluster, "owner", "friend")
    key = owner.home.folder / "identity.key"
    (owner.shared / "linked key").hardlink_to(key)
    (owner.shared / "linked database").hardlink_to(owner.home.database)
    shutil.copy(key, owner.shared / "copied key")
    owner.offer("notes.txt", b"notes" * 100)
    offers(owner, "notes.txt")
    assert search(friend, "key") == [] and found(friend, "notes.txt")


@pytest.mark.skipif(not ROOT_USER or not can("unshare", "-Ur", "true"), reason="it needs root and user namespaces")
@pytest.mark.parametrize("watches", [100, 1])
def test_unreadable_folder_ends_no_watch_and_the_systems_limit_is_reported(cluster, watches):
    """In a user namespace the daemon has a limit of its own, and cannot read what belongs to another user."""
    owner = cluster.add("owner")
    for name in ("a", "lost+found", "z"):
        (owner.shared / name).mkdir(0o700)
    os.chown(owner.shared / "lost+found", 1, 1)
    limited = f'echo {watches} > /proc/sys/user/max_inotify_watches && exec "$@"'
    program = Path(sys.executable).with_name("vouchd"), "--home", owner.home.folder
    options = "run", "--detach", "--listen", "127.0.0.1:0", "--share", owner.shared
    subprocess.run(["unshare", "-Ur", "sh", "-c", limited, "sh", *program, *options], check=True, capture_output=True)
    try:
        wait_for(lambda: not owner.status()["indexing"], "the first walk")
        assert warned(owner, "max_user_watches") == (watches == 1)
        watched = ["."] if watches == 1 else ["a", "z"]
        for folder in watched:
            (owner.shared / folder / f"in {folder} now").write_text(folder)
        offers(owner, *(f"in {folder} now" for folder in watched))
    finally:
        owner.client.stop()
