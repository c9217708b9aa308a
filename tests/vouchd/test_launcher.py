"""The programs start among a user's own modules of the same names."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.test_source import PACKAGES
from vouchd import launcher

PROGRAMS = Path(sys.executable).parent


@pytest.fixture
def run(tmp_path):
    for package in set(PACKAGES) - {"vouchd"}:
        (tmp_path / f"{package}.py").write_text("raise SystemExit('the wrong module')")
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "VOUCHD_HOME": str(tmp_path / "home")}
    return lambda *line: json.loads(subprocess.check_output([*line, "--json"], cwd=tmp_path, env=environment))


def test_launcher_knows_every_package():
    assert {*launcher.PACKAGES, "vouchd"} == set(PACKAGES)


@pytest.mark.parametrize("program", [[PROGRAMS / "vouchd"], [sys.executable, "-m", "vouchd"]], ids=["script", "module"])
def test_daemon_runs(run, program):
    try:
        assert run(*program, "run", "--detach", "--listen", "127.0.0.1:0", "--name", "alder")["name"] == "alder"
    finally:
        run(*program, "stop")


def test_testbed_and_the_processes_that_it_starts_run(run, tmp_path):
    (tmp_path / "small.toml").write_text("[attackers]\ncount = 0")
    assert run(PROGRAMS / "vouchd-testbed", "swarm", "small.toml", "--peers=4", "--queries=2")["peers"] == 4
