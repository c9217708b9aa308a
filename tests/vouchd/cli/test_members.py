"""Joining, the tree and expelling, as they are typed."""

import json
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pexpect
import pytest

from config.errors import UsageError
from config.spans import parse_span
from peer.storage.home import Home
from tests.peer.members.trees import grow, listed, tree
from tests.peer.scenes import friends
from tests.systems import WINDOWS, needs_terminal
from vouchd.cli.client import Client

PROGRAM = str(Path(sys.executable).with_name("vouchd"))


def vouchd(home, *arguments, status=0, **options):
    done = subprocess.run([PROGRAM, "--home", home, *arguments], capture_output=True, **options)
    assert done.returncode == status, done.stderr
    return (done.stderr if status else done.stdout).decode()


@pytest.mark.parametrize("way", ["argument", "joined argument", "typer", "standard input", "file"])
def test_no_way_of_giving_an_invite_leaves_it_in_the_daemon(cluster, tmp_path, way):
    alder, home = cluster.add("alder").start(members_only=True), tmp_path / "birch"
    invite = json.loads(vouchd(alder.home.folder, "invite", "--for", "birch", "--json"))["invite"]
    mail = f"Grüße!\r\n> {invite[:70]}\r\n> {invite[70:]}\r\n"
    (tmp_path / "invite.txt").write_text(mail, encoding="utf-16")
    given = {
        "argument": ["--join", mail],
        "joined argument": [f"--join={invite}"],
        "typer": ["--join", invite, "--"],
        "standard input": ["--join", "-"],
        "file": ["--join", f"@{tmp_path / 'invite.txt'}"],
    }
    said = vouchd(home, "run", "--detach", "--listen", "127.0.0.1:0", *given[way], input=mail.encode("cp1252"))
    try:
        process = Path(f"/proc/{Home(home).running()['pid']}")
        # On Windows the daemon is another process, whose arguments are always the same.
        for part in () if WINDOWS else ("cmdline", "environ"):
            assert invite[7:40].encode() not in (process / part).read_bytes()
        assert tree(alder)["birch"] == "alder"
        assert f"joined the members-only network, invited by {alder.id[:8]} alder" in said
    finally:
        Client(Home(home)).stop()


def test_missing_or_empty_invite_founds_no_network(tmp_path):
    run = "run", "--detach", "--listen", "127.0.0.1:0", "--join"
    assert "No such file" in vouchd(tmp_path, *run, f"@{tmp_path}/none", status=2)
    assert "not an invite" in vouchd(tmp_path, *run, "-", input=b"", status=2)
    assert not Home(tmp_path).database.exists()


def test_tree_pending_invites_and_expelling_by_name(cluster):
    alder, birch, cedar, elm = grow(cluster, birch="alder", cedar="birch", elm="alder")
    home = alder.home.folder
    vouchd(home, "invite", "--for", "fir", "--guest", "--expires", "36h")
    assert "stay: " + cedar.id[:8] + " cedar" in vouchd(home, "expel", "Birch")
    shown = vouchd(home, "members", env=os.environ | {"PYTHONIOENCODING": "utf-8"})
    assert [" ".join(line.split()) for line in shown.splitlines()[1:5]] == [
        f"{alder.id[:8]} alder you, founder, holds the charter",
        f"├ {birch.id[:8]} birch expelled",
        f"│ └ {cedar.id[:8]} cedar",
        f"└ {elm.id[:8]} elm",
    ]
    assert "1 day" in shown and "fir (guest)" in shown
    assert f"would expel {cedar.id[:8]}" in vouchd(home, "expel", "cedar", "--dry-run")
    assert "Revoked 1 invite for fir" in vouchd(home, "invite", "--revoke", "fir")
    assert "No invites are pending" in vouchd(home, "invite", "--list")
    for mistake in (["--guest"], ["--for", ""], ["--for", "a\x1b[2J"], ["--for", "a", "--expires", "0s"]):
        vouchd(home, "invite", *mistake, status=2)


@pytest.mark.parametrize("command", ["lock", "expel"])
@needs_terminal
def test_what_is_for_good_is_shown_to_a_terminal_and_asked_first(cluster, command):
    alder, birch = friends(cluster, "alder", "birch")
    arguments = ["--home", str(alder.home.folder), command, *[birch.id] * (command == "expel")]
    for key, done in (("n", False), ("y", True)):
        with closing(pexpect.spawn(PROGRAM, arguments, timeout=60)) as terminal:
            terminal.expect(f"{birch.id[:8]} birch.*y/N")
            terminal.send(key)
            terminal.expect(pexpect.EOF)
        assert (alder.status()["members_only"] or listed(alder, birch)["expelled"]) == done


@pytest.mark.parametrize(("text", "seconds"), [("7d", 604800), ("90 min", 5400), ("1.5H", 5400), ("2 weeks", 1209600)])
def test_length_of_time(text, seconds):
    assert parse_span(text) == seconds


@pytest.mark.parametrize("text", ["7", "", "-1d", "1 month", "nand"])
def test_length_of_time_is_not_guessed(text):
    with pytest.raises(UsageError, match="such as"):
        parse_span(text)
