import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from config import layers
from peer.runtime import autostart
from peer.storage.home import Home
from peer.system import login
from testbed.cluster import wait_for
from tests.systems import WINDOWS, not_on_windows
from vouchd.cli.client import Client

NAME = 'a "b" $HOME 100%h \\ é' if not WINDOWS else 'a "b" & é'


@pytest.fixture(autouse=True)
def own_settings_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))


def vouchd(home, *arguments, status=0):
    command = [Path(sys.executable).with_name("vouchd"), "--home", home.folder, "--json", *arguments]
    done = subprocess.run(command, capture_output=True)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def log_in(place):
    """As Explorer does, or else a desktop."""
    if WINDOWS:
        import winreg

        _, *key, name = place.split("\\")
        with winreg.OpenKey(winreg.HKEY_CURRENT_USER, "\\".join(key)) as run:
            subprocess.run(winreg.QueryValueEx(run, name)[0], check=True)
    else:
        subprocess.run(["gio", "launch", place], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


@pytest.mark.skipif(
    not WINDOWS and (login._SYSTEMD_RUNS.is_dir() or not shutil.which("gio")), reason="it needs gio, and no systemd"
)
def test_peer_starts_at_login_with_the_flags_that_it_had_until_that_is_undone(tmp_path_factory):
    home = Home(tmp_path_factory.mktemp("a") / "b c")
    assert "in no network yet" in vouchd(home, "autostart", status=1)["error"]
    before = vouchd(home, "run", "--detach", "--listen", "127.0.0.1:0", "--name", NAME)
    place = vouchd(home, "autostart")["place"]
    Client(home).stop()
    try:
        log_in(place)
        wait_for(home.running, "the daemon")
        after = Client(home).get("status")
        assert (after["id"], after["name"], after["listen"][:10]) == (before["id"], NAME, "127.0.0.1:")
        assert Client(home).get("autostart") == {"autostart": True, "place": place}
        Client(home).stop()
    finally:
        assert vouchd(home, "autostart", "--undo") == {"autostart": False, "place": None, "settings": []}


@not_on_windows("systemd is Linux's")
@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd, which reads the unit, is not installed")
def test_systemd_reads_the_unit_as_it_was_meant(tmp_path, monkeypatch):
    monkeypatch.setattr(login, "_SYSTEMD_RUNS", tmp_path)
    unit, _ = login.entries("vouchd-1")
    unit.add(login.Job(["-m", NAME], "--detach", tmp_path / "log"))
    environment = {"SYSTEMD_LOG_LEVEL": "debug", "XDG_RUNTIME_DIR": str(tmp_path), "HOME": str(tmp_path)}
    verify = [shutil.which("systemd-analyze"), "--user", "verify", unit.place]
    shown = subprocess.run(verify, env=environment, capture_output=True, text=True, check=True).stdout
    # It shows the line quoted for a shell, and undoes `$$` only when it runs it.
    assert r'-m "a \"b\" \$\$HOME 100%h \\ é"' in shown
    assert unit.exists()
    unit.remove()
    assert not list((tmp_path / "config").rglob("*.service"))


@not_on_windows("the variable is that of Linux's desktops")
def test_home_that_a_variable_gave_is_named_at_login_and_one_that_has_gone_founds_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    (home := Home(None)).folder.mkdir()
    home.network.touch()
    place, settings = autostart.switch(home, layers.apply(()), on=True)
    assert f'"--home" "{home.folder}" "run" "--existing"' in Path(place).read_text()
    assert settings == [f"downloads.folder={home.downloads('')}"]
    assert "in no network" in vouchd(Home(tmp_path / "gone"), "run", "--existing", status=2)["error"]
