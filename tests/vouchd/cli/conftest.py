import sys

import pytest

from vouchd.cli.main import main


@pytest.fixture
def vouchd(monkeypatch, capsys):
    """Runs a command in this process, which saves starting one. Gives its status, output and errors."""

    def run(home, *arguments):
        monkeypatch.setattr(sys, "argv", ["vouchd", "--home", str(home), *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run
