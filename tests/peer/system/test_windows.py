"""What only Windows has. Wine makes no junctions, so links of the system beneath it stand in for them."""

import asyncio
import ctypes
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from config.errors import UsageError
from config.settings import Downloads
from peer.downloads.inspection import Inspector
from peer.downloads.partial import safe_name
from peer.sharing import disk
from peer.storage.durable import write_private
from peer.system import children
from peer.system.terminal import quoted
from testbed.cluster import wait_for
from tests.peer.scenes import files_in, folder_id, friends, indexed, offer_all, offered
from tests.peer.sharing.shelves import until
from tests.systems import on_windows

pytestmark = on_windows


def hide(path):
    assert ctypes.WinDLL("kernel32").SetFileAttributesW(str(path), 2)


def test_hidden_files_stay_unshared_and_long_paths_arrive(cluster):
    source, asker = friends(cluster, "source", "asker")
    (data := source.shared / "AppData/Browser").mkdir(parents=True)
    hide(data.parent)
    (note := source.shared / "desktop.ini").touch()
    hide(note)
    deep = {"/".join(["d" * 100] * 4) + "/deep.txt": b"deep"}
    offer_all(source, {f"Deep/{path}": content for path, content in deep.items()})
    (data / "passwords.txt").write_text("secret")
    (source.shared / "later.txt").write_text("later")
    wait_for(lambda: "later.txt" in offered(source) and not source.status()["indexing"], "the watch")
    assert offered(source) == ["deep.txt", "later.txt"]
    assert files_in(asker.client.post("get", what=folder_id(asker, source, "shared/Deep"))["path"]) == deep
    offer_all(source, {}, data)
    assert "passwords.txt" in offered(source)
    source.client.post("unshare", folder=str(data))
    indexed(source)
    assert "passwords.txt" not in offered(source)


@pytest.mark.parametrize("name", ["GIT~1", "IDENTI~1.KEY", "a.txt:stream", "CONIN$", "COM¹.txt", "nul .txt", "x. "])
def test_name_that_means_something_else_is_changed(name):
    assert safe_name(name) != name and not Path(safe_name(name)).is_reserved()


def test_file_that_is_being_read_can_be_renamed_and_deleted(tmp_path):
    (file := tmp_path / "film").write_bytes(b"film")
    with disk._opened(os.fsencode(file.as_posix())) as descriptor:
        file.rename(tmp_path / "moved").unlink()
        assert os.read(descriptor, 9) == b"film"


def test_file_that_another_program_holds_for_a_moment_is_still_replaced(tmp_path):
    (file := tmp_path / "key").write_bytes(b"old")
    threading.Timer(0.05, file.open("rb").close).start()
    write_private(file, b"new")
    assert file.read_bytes() == b"new"


def test_peers_text_is_no_code_in_a_batch_file_or_in_advice():
    with pytest.raises(UsageError, match="batch file"):
        Inspector(Downloads(checker=r"C:\scan.BAT"))
    assert quoted('a" & $(calc) %X%') == '"a? & ?(calc) ?X?"'


async def test_checker_that_is_given_up_on_is_killed_with_its_children(tmp_path):
    holder = "import sys, time; held = open(sys.argv[1], 'w'); time.sleep(600)"
    parent = "import subprocess, sys; subprocess.run([sys.executable, '-c', *sys.argv[1:]])"
    running = asyncio.create_task(children.run_silently([sys.executable, "-c", parent, holder, str(tmp_path / "held")]))
    await until((tmp_path / "held").exists)
    running.cancel()

    def released():
        try:
            (tmp_path / "held").unlink()
        except PermissionError:
            return False
        return True

    await until(released)


def test_tracker_runs_in_the_background_and_stops_when_asked(tmp_path):
    vouchd = [Path(sys.executable).with_name("vouchd"), "--home", tmp_path, "tracker"]
    subprocess.run([*vouchd, "run", "--detach", "--listen", "127.0.0.1:0"], check=True, capture_output=True)
    assert subprocess.check_output([*vouchd, "stop"], text=True) == "Stopped.\n"
    assert not (tmp_path / "tracker/daemon.json").exists()
