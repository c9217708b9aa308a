"""What differs between systems. The parts for macOS are held against its headers and manual, and not against it."""

import ctypes
import os
import plistlib
import socket
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from config.display import day
from config.paths import path_of, raw
from peer.storage.database import Database
from peer.system import gateway, login, syncing, tcp
from peer.system.terminal import ESCAPE, quoted, split
from tests.manual import ROOT
from tests.systems import not_on_windows
from tests.test_source import PACKAGES


def test_no_other_package_asks_which_system_it_runs_on():
    signs = "sys.platform", "os.name", "platform.system", "import fcntl", "import resource", "import termios"
    sources = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    asking = {path.parent for path in sources if any(map(path.read_text("utf-8").__contains__, signs))}
    # What runs inside the testbed's containers is for Linux alone.
    assert asking == {ROOT / "peer/system", ROOT / "peer/system/win32", ROOT / "testbed/containers"}


def test_stored_path_comes_back_as_it_was(tmp_path):
    for path in (tmp_path / "é/x.txt", Path(tmp_path.anchor)):
        assert path_of(raw(path)) == path_of(raw(path).rstrip(b"/")) == path
    assert b"\\" not in raw(tmp_path) and path_of(b"/caf\xe9").name.startswith("caf")


def test_date_before_1970_is_shown():
    assert day(-15 * 365 * 86400 + 180 * 86400).startswith("1955-07")


def test_path_and_name_with_spaces_stay_one_word(tmp_path):
    folder = tmp_path / "my music"
    assert split(f"share {quoted(str(folder))} a{ESCAPE} b #1") == ["share", str(folder), "a b", "#1"]


def test_default_route_of_the_lowest_metric_gives_the_gateway():
    def row(target, hop, flags, metric, mask):
        number = int.from_bytes(socket.inet_aton(hop), sys.byteorder)
        return f"eth0\t{target}\t{number:08X}\t{flags}\t0\t0\t{metric}\t{mask}\t0\t0\t0\n"

    table = "Iface\tDestination\n" + row("0001A8C0", "0.0.0.0", "0001", 0, "00FFFFFF")
    assert gateway.in_route_table(table) is None
    table += row("00000000", "10.0.0.1", "0003", 600, "00000000") + row("00000000", "192.168.1.1", "0003", 100, "0")
    assert gateway.in_route_table(table) == "192.168.1.1"
    assert gateway.in_route_report("destination: default\n    gateway: 10.0.0.1\n  interface: en0\n") == "10.0.0.1"


def test_every_commit_asks_for_a_full_sync(tmp_path):
    with closing(Database(tmp_path / "db")) as database:
        assert database.sql.execute("PRAGMA fullfsync").fetchone() == (1,)


@not_on_windows("it has no fcntl to stand in for that of macOS")
def test_on_macos_files_are_handed_to_the_drive_and_then_it_is_flushed_once(tmp_path, monkeypatch):
    calls = []
    (file := tmp_path / "a").touch()
    monkeypatch.setattr(syncing, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(syncing, "fcntl", SimpleNamespace(F_FULLFSYNC=51, fcntl=lambda _, call: calls.append(call)))
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("fsync"))
    syncing.sync_all([bytes(file), bytes(tmp_path / "gone")], tmp_path)
    assert calls == ["fsync", "fsync", "fsync", 51]


@pytest.mark.parametrize(("window", "stalled"), [(0, True), (1448, False)])
def test_on_macos_only_a_closed_window_is_a_stall(monkeypatch, window, stalled):
    class Info(ctypes.Structure):
        """As netinet/tcp.h declares `tcp_connection_info`."""

        _fields_ = (
            ("state_and_scales", ctypes.c_uint8 * 4),
            *((name, ctypes.c_uint32) for name in ("options", "flags", "rto", "maxseg", "ssthresh", "cwnd", "wnd")),
            *((name, ctypes.c_uint32) for name in ("sbbytes", "rcv_wnd", "rttcur", "srtt", "rttvar", "tfo")),
            ("counters", ctypes.c_uint64 * 7),
        )

    monkeypatch.setattr(tcp, "sys", SimpleNamespace(platform="darwin"))
    state = bytes(Info(cwnd=9, wnd=window, sbbytes=9))
    connection = SimpleNamespace(
        getsockopt=lambda level, option, size: {(6, 0x106, len(state)): state}[level, option, size]
    )
    assert tcp.is_stalled(connection) == stalled


def test_launch_agent_stays_in_the_foreground_as_launchd_demands(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    (agent := login.LaunchAgent("vouchd-1")).add(login.Job(["-m", "a<&b"], "--detach", tmp_path / "log"))
    assert plistlib.loads((tmp_path / "Library/LaunchAgents/vouchd-1.plist").read_bytes()) == {
        "Label": "vouchd-1",
        "ProgramArguments": [sys.executable, "-m", "a<&b"],
        "RunAtLoad": True,
        "StandardErrorPath": str(tmp_path / "log"),
    }
    agent.remove()
    assert not agent.exists()
