import io
import shlex

import pytest
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.document import Document

from peer.storage.home import Home
from vouchd.cli.completion import ShellCompleter
from vouchd.cli.session import Session
from vouchd.cli.shell import Shell


@pytest.mark.parametrize("typed", ["al", r"alder\'s\ m"])
def test_completed_folder_stays_one_word(tmp_path, typed):
    (tmp_path / "alder's music").mkdir()
    line = f"share {tmp_path}/{typed}"
    [completion] = ShellCompleter(Session(Home(tmp_path)), {}).get_completions(Document(line), CompleteEvent())
    assert shlex.split(line + completion.text) == ["share", f"{tmp_path}/alder's music/"]


def test_number_without_a_list_says_how_to_get_one(tmp_path, capsys):
    assert Shell(Home(tmp_path)).execute("get 1") == 2
    assert "`search WORDS` gives one" in capsys.readouterr().err


def test_shell_outlives_mistakes_and_ends_with_its_daemon(cluster, monkeypatch, capsys):
    alder = cluster.add("alder").start()
    monkeypatch.setattr("sys.stdin", io.StringIO("serach\nsearch it's\nstop\nstatus\n"))
    Shell(alder.home).run()
    output, errors = capsys.readouterr()
    assert errors.splitlines() == ["No such command 'serach'. Did you mean 'search'?", "See `help`."]
    assert "Nothing found" in output
    assert output.endswith("Stopped.\n")
