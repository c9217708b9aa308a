import os
import re
import signal
import subprocess
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

import pexpect
import pytest

from config.errors import VouchdError
from peer.storage.home import Home
from testbed import demo
from testbed.cluster import Cluster

TESTBED = str(Path(sys.executable).with_name("vouchd-testbed"))
RESULT = re.compile(r"^\d +(\w+) +([\d.]+) +(\d+) .* (\w{8}) +Night Sky Atlas.txt$", re.MULTILINE)


@pytest.fixture
def scratch(tmp_path_factory):
    """A short path, since the demo makes a Unix socket in it."""
    return tmp_path_factory.mktemp("demo")


def test_decoy_with_more_sources_ranks_below_the_real_file(scratch):
    environment = os.environ | {"TMPDIR": str(scratch)}
    done = subprocess.run([TESTBED, "demo"], stdin=subprocess.DEVNULL, capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    _, search, why, get, _, herons, album, _ = done.stdout.split("vouchd> ")

    (verdict, score, sources, _), (decoy_verdict, decoy_score, decoy_sources, decoy) = RESULT.findall(search)
    assert (verdict, decoy_verdict) == ("trusted", "avoid")
    assert int(decoy_sources) > int(sources)
    assert float(decoy_score) < float(score)

    assert f"({decoy})" in why
    assert "avoid: the voters who count found it bad" in why
    assert re.findall(r"liar-\d +([\d.]+) +([\d.]+)", why) == [("1.00", "0.00")] * 4
    assert "Saved 2.9 MiB" in get
    assert re.search(r"^1 +trusted .*The Night Herons/Field Recordings/ \(4 files\)$", herons, re.MULTILINE)
    assert "Saved 4 files" in album
    assert not list(scratch.glob("vouchd-*"))


def test_demo_fails_when_its_decoy_is_not_caught(monkeypatch):
    monkeypatch.setattr(demo, "Cluster", lambda folder, settings: Cluster(folder, settings | {"trust.model": "none"}))
    with pytest.raises(VouchdError, match=r"did not catch its decoy.*the decoy unknown"):
        demo.demo()


def test_shell_completes_picks_by_number_rates_by_key_and_stops_every_peer(scratch):
    environment = os.environ | {"TMPDIR": str(scratch), "TERM": "xterm", "NO_COLOR": "1", "PROMPT_TOOLKIT_NO_CPR": "1"}
    # A suite started with `&` ignores SIGINT, and its children would too.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    spawned = pexpect.spawn(
        TESTBED, ["demo"], env=environment, dimensions=(24, 80), encoding="utf-8", timeout=90, preexec_fn=heed_ctrl_c
    )
    with closing(spawned) as shell:

        def at_prompt(keys, then):
            shell.expect_exact("vouchd>")
            shell.send(keys)
            shell.expect(then)

        at_prompt("sea\t", "rch")
        pids = [Home(folder).running()["pid"] for folder in scratch.glob("vouchd-*/*/home")]
        assert len(pids) == 10
        shell.send(" sky atlas\r")
        shell.expect("2 +avoid")

        at_prompt("get 2\r", "marked avoid")
        at_prompt("get 1\r", r"\[Enter\] later")
        shell.sendintr()
        shell.expect("Once you have looked at it")
        at_prompt("get 1\r", r"\[Enter\] later")
        shell.send("g")
        shell.expect_exact("Rated Night Sky Atlas.txt good.")
        at_prompt("downloads\r", r"good +\w{8}  Night Sky Atlas")

        at_prompt("quit\r", pexpect.EOF)
        assert shell.wait() == 0
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)
