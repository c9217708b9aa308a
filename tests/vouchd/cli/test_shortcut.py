"""The shortcut past typer must read a line just as typer does."""

import pytest
import typer

from peer import daemon
from vouchd.cli import shortcut
from vouchd.cli.app import app
from vouchd.cli.invoke import invoke


def test_shortcut_knows_every_option_of_run_and_status():
    commands = typer.main.get_command(app).commands
    declared = {name: option.is_flag for option in commands["run"].params for name in option.opts}
    assert declared == dict.fromkeys(shortcut.RUN_OPTIONS, False) | dict.fromkeys(shortcut.RUN_SWITCHES, True)
    assert not commands["status"].params


@pytest.mark.parametrize(
    "line",
    [
        "run",
        "--home a --home=b run --closed --name x --name= --join --closed",
        "run --members-only --listen=h:1 --api h:2 --advertise h:3 --share ~/a --share=b --set a.b=c=d --set=e.f=g",
    ],
)
def test_shortcut_launches_what_typer_would(line, monkeypatch, tmp_path):
    launches = []
    monkeypatch.setenv("VOUCHD_HOME", str(tmp_path))
    monkeypatch.setattr(daemon, "run", lambda launch, _: launches.append(vars(launch) | {"home": launch.home.folder}))
    shortcut.recognise(line.split(), as_json=False)()
    assert invoke(app, "vouchd", line.split(), False, as_json=False) == 0
    ours, typers = launches
    assert ours == typers


@pytest.mark.parametrize("line", ["", "--home", "status -h", "run --help", "run --name", "run --closed=1", "run x"])
def test_help_and_mistakes_are_left_to_typer(line):
    assert shortcut.recognise(line.split(), as_json=False) is None
