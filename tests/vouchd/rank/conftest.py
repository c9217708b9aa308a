import csv
import io
from types import SimpleNamespace

import pytest

from vouchd.cli.app import app
from vouchd.cli.invoke import invoke


@pytest.fixture
def rank(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder. Each keyword is a file to write there first."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, as_json=False, **files):
        for name, text in files.items():
            (tmp_path / name).write_bytes(text.encode())
        status = invoke(app, "vouchd", ["--home", "home", "rank", *map(str, arguments)], as_json, as_json=as_json)
        out, err = capsys.readouterr()
        rows = [*csv.reader(io.StringIO(out))][1:] if out.startswith("i,v\n") else []
        scores = {peer: float(value) for peer, value in rows}
        return SimpleNamespace(status=status, out=out, err=err, scores=scores)

    return run
