"""The interface that scripts rely on: JSON keys, exit statuses and short errors."""

import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pexpect
import pytest

from config.errors import NoDaemon
from peer.storage.home import Home
from peer.system.terminal import quoted
from testbed.cluster import wait_for
from tests.peer.scenes import friends, get_and_rate
from tests.systems import needs_odd_names, needs_terminal, not_on_windows
from vouchd.cli.client import Client

VOUCHD = str(Path(sys.executable).with_name("vouchd"))
LOOPBACK = "--listen", "127.0.0.1:0"


@pytest.fixture
def ask(vouchd):
    def run(daemon, *arguments):
        status, output, errors = vouchd(daemon.home.folder, *arguments, "--json")
        assert (status, errors) == (0, "")
        return json.loads(output)

    return run


@pytest.fixture
def home(tmp_path):
    yield (home := Home(tmp_path / "own"))
    with suppress(NoDaemon):
        Client(home).stop()


def run_detached(home, *arguments):
    command = [VOUCHD, "--home", home.folder, "run", "--detach", *LOOPBACK, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode, done.stdout, done.stderr


def assert_refused(outcome, status, words):
    assert outcome[:2] == (status, "")
    assert words in outcome[2]
    assert len(outcome[2].splitlines()) <= 2


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("serach tide", 2, "Did you mean 'search'?"),
        ("search", 2, "vouchd search --help"),
        ("search tide --min-bandwidth fast", 2, "is not a number of bytes"),
        ("rate ab superb", 2, "'superb' is not one of"),
        ("status --home elsewhere", 2, "--home goes before the command"),
        ("run --listen 127.0.0.1:0 --set network.tll=3", 2, "Did you mean network.ttl?"),
        ("run --listen 127.0.0.1:0 --join nonsense", 2, "not an invite"),
        ("run --listen 127.0.0.1:0 --api 0.0.0.0:0", 2, "daemon.api_beyond_loopback"),
        ("limit --up fast", 2, "is not a number of bytes"),
        ("web", 3, "No daemon is running"),
        ("status", 3, "No daemon is running"),
        ("stop", 3, "No daemon is running"),
    ],
)
def test_mistake_gets_one_short_message_and_its_status(vouchd, home, line, status, words):
    assert_refused(vouchd(home.folder, *line.split()), status, words)

    json_status, output, _ = vouchd(home.folder, "--json", *line.split())
    assert json_status == status
    assert words in json.loads(output)["error"]


def test_advice_names_the_home_unless_the_environment_does(vouchd, home, monkeypatch):
    assert f"`vouchd --home {quoted(str(home.folder))} run --detach`" in vouchd(home.folder, "status")[2]
    monkeypatch.setenv("VOUCHD_HOME", str(home.folder))
    assert "`vouchd run --detach`" in vouchd(home.folder, "status")[2]


def test_config_says_where_each_setting_came_from_without_a_daemon(vouchd, home, monkeypatch):
    home.folder.mkdir()
    home.config.write_text("[network]\nttl = 3\ndiscover = false\n")
    monkeypatch.setenv("VOUCHD_NETWORK__TTL", "4")
    settings = json.loads(vouchd(home.folder, "config", "--json")[1])["settings"]
    assert settings["network.ttl"] == {"value": 4, "origin": "VOUCHD_NETWORK__TTL"}
    assert settings["network.discover"] == {"value": False, "origin": str(home.config)}


def test_friends_bad_rating_warns_whoever_vouched_for_that_friend(cluster, vouchd, ask, tmp_path):
    alder = cluster.add("alder").start()
    alder.offer("Tide Tables.txt", b"not tides at all")
    birch, cedar = (cluster.add(name).start(ask(alder, "invite")["invite"]) for name in ("birch", "cedar"))

    [result] = ask(cedar, "search", "tide")["results"]
    assert {"hash", "name", "size", "score"} <= result.keys()
    assert (result["verdict"], result["sources"][0]["peer"]) == ("unknown", alder.id)
    file = result["hash"][:8]

    got = ask(birch, "get", "tide", "--to", tmp_path / "saved")
    assert (got["hash"], got["sources"]) == (result["hash"], [alder.id])
    assert Path(got["path"]).read_bytes() == b"not tides at all"
    ask(birch, "rate", file, "bad")
    [download] = ask(birch, "downloads")["downloads"]
    assert (download["name"], download["state"], download["rating"]) == ("Tide Tables.txt", "finished", "bad")

    ask(cedar, "vouch", birch.id)
    assert ask(cedar, "search", "tide")["results"][0]["verdict"] == "avoid"
    assert_refused(vouchd(cedar.home.folder, "get", file), 1, "marked avoid")
    why = ask(cedar, "why", file)
    assert {"score", "model", "local", "network"} <= why.keys()
    assert {"received", "checked", "failed"} <= why["votes"].keys()
    assert f"{birch.id[:8]} birch" in vouchd(cedar.home.folder, "why", file)[1]

    assert {"id", "name", "neighbour", "score"} <= ask(cedar, "peers")["peers"][0].keys()
    trust = ask(cedar, "trust")
    assert {"epoch", "a", "rounds"} <= trust.keys()
    assert trust["row"] == {birch.id: 1}
    assert {"id", "trust", "managers"} <= trust["peers"][0].keys()
    assert ask(cedar, "search", "nothing")["results"] == []
    assert_refused(vouchd(cedar.home.folder, "why", "nothing"), 1, "No known peer or file")


def test_limit_changes_only_the_direction_given_and_config_says_so(cluster, vouchd, ask):
    alder = cluster.add("alder", {"network.download_limit": 7000}).start()
    assert ask(alder, "limit") == {"up": 0, "down": 7000}
    assert ask(alder, "limit", "--up", "2MiB") == {"up": 2 << 20, "down": 7000}
    assert ask(alder, "config")["settings"]["network.upload_limit"] == {"value": 2 << 20, "origin": "vouchd limit"}
    assert vouchd(alder.home.folder, "limit", "--down", "0")[1] == "Up: at most 2.0 MiB/s. Down: no limit.\n"
    assert "at most 2.0 MiB/s" in vouchd(alder.home.folder, "status")[1]
    for command in ("pause", "resume"):
        assert_refused(vouchd(alder.home.folder, command, "abcd"), 1, "not being downloaded")


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the opener is not xdg-open")
def test_web_opens_a_browser_only_on_a_display_and_keeps_the_token_out_of_its_arguments(
    cluster, vouchd, ask, tmp_path, monkeypatch
):
    alder, opener, calls = cluster.add("alder").start(), tmp_path / "xdg-open", tmp_path / "xdg-open.calls"
    page = alder.home.folder / "dashboard.html"
    opener.write_text('#!/bin/sh\necho "$@" >> "$0.calls"\n')
    opener.chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.setenv("DISPLAY", ":99")
    url = ask(alder, "web")["url"]
    assert "/#token=" in url and alder.home.token.read_text().strip() not in url
    monkeypatch.delenv("DISPLAY")
    assert vouchd(alder.home.folder, "web")[:2] == (0, f"{url}\n")
    assert not page.exists()

    monkeypatch.setenv("DISPLAY", ":99")
    assert vouchd(alder.home.folder, "web")[:2] == (0, f"{url}\n")
    assert wait_for(lambda: calls.exists() and calls.read_text(), "the opener") == f"{page.as_uri()}\n"
    assert url in page.read_text()
    assert page.stat().st_mode & 0o777 == 0o600


def test_status_tells_an_unreachable_peer_what_to_do(cluster, vouchd):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        alder = cluster.add("alder").start()
        birch = cluster.add("birch", {"network.advertise": f"127.0.0.1:{deaf.getsockname()[1]}"}).start(alder)
        wait_for(lambda: birch.status()["reachability"] == "unreachable", "alder to fail to dial back")
    output = vouchd(birch.home.folder, "status")[1]
    assert ["reachable", "no"] in [line.split() for line in output.splitlines()]
    assert output.count("Check --advertise") == 1


@needs_odd_names
def test_names_reach_the_screen_as_plain_text(cluster, vouchd):
    alder = cluster.add("alder").start()
    alder.offer("odd [red] :smile: \x1b[2J.txt", b"odd")
    birch = cluster.add("birch").start(alder)
    assert "odd [red] :smile: ?[2J.txt" in vouchd(birch.home.folder, "search", "odd")[1]


def test_download_to_a_file_is_refused_before_it_starts(cluster, vouchd):
    alder = cluster.add("alder").start()
    assert_refused(vouchd(alder.home.folder, "get", "tide", "--to", alder.home.log / "below"), 1, "is a file")


def test_json_answer_does_not_wait_for_the_terminal_libraries(cluster):
    alder = cluster.add("alder").start()
    command = [VOUCHD, "--home", alder.home.folder, "--json", "status"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    status = json.loads(done.stdout)
    assert {"id", "pid", "listen", "api", "neighbours", "shared_files", "indexing", "epoch"} <= status.keys()
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "vouchd.cli.client" in imported
    assert not imported & {"typer", "rich", "prompt_toolkit", "aiohttp", "numpy"}


def test_detached_daemon_holds_its_home_until_stopped(vouchd, home):
    status, output, _ = run_detached(home, "--json")
    assert status == 0
    assert json.loads(output)["pid"] == home.running()["pid"]
    assert_refused(vouchd(home.folder, "run", *LOOPBACK), 1, "already running")
    assert vouchd(home.folder, "stop")[:2] == (0, "Stopped.\n")
    assert not home.locked()


def test_taken_port_is_reported_by_a_detached_run(home):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert_refused(run_detached(home, "--listen", address), 1, f"{address} is already in use")


def test_unreachable_inviter_is_reported_by_a_detached_run(cluster, ask, home):
    alder = cluster.add("alder").start()
    invite = ask(alder, "invite")["invite"]
    alder.stop()
    assert_refused(run_detached(home, "--join", invite), 1, "Cannot join")


@not_on_windows("Ctrl-C goes to a whole console there, and so to the tests too")
def test_ctrl_c_stops_a_foreground_daemon_cleanly(home):
    with subprocess.Popen([VOUCHD, "--home", home.folder, "run", *LOOPBACK], stderr=subprocess.PIPE, text=True) as run:
        try:
            wait_for(home.running, "the daemon")
        finally:
            run.send_signal(signal.SIGINT)
        log = run.communicate()[1]
    assert run.returncode == 0
    assert log.endswith("Stopped\n")


def test_unknown_user_or_loop_of_links_in_a_path_is_no_bug(vouchd, tmp_path):
    (loop := tmp_path / "loop").symlink_to(loop)
    for home in (loop, "~nobody-of-that-name/home"):
        assert_refused(vouchd(home, "status"), 3, "No daemon")
    assert_refused(vouchd(tmp_path, "restore", "~nobody-of-that-name/backup"), 1, "No such file")


def test_nickname_that_is_cut_to_fit_its_column_does_not_pass_for_another(cluster, vouchd):
    asker, *sources = friends(cluster, "asker", "strange", "stranger")
    for source in sources:
        source.offer(f"atlas {source.id}.txt", source.id.encode())
    output = vouchd(asker.home.folder, "search", "atlas")[1]
    assert f"{sources[0].id[:8]} strange " in output and f"{sources[1].id[:8]} strang… " in output


@needs_terminal
def test_narrow_terminal_shows_what_it_cuts(cluster):
    asker, source = friends(cluster, "asker", "source-with-a-long-name")
    source.offer("atlas.txt", b"atlas")
    get_and_rate(asker, "atlas", "good")
    command = shlex.join([VOUCHD, "--home", str(asker.home.folder), "peers"])
    output = pexpect.run(command, timeout=60, env={**os.environ, "COLUMNS": "36"}, encoding="utf-8")
    assert re.search(rf"{source.id[:8]} source[\w-]*…", output)
    assert not re.search(r" \d\.\d? ", output)
