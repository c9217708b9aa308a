import io
import re

import pytest
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.document import Document

from peer.storage.home import Home
from peer.system.terminal import ESCAPE, split
from tests.peer.scenes import friends, offer_all
from vouchd.cli.completion import ShellCompleter
from vouchd.cli.session import Session
from vouchd.cli.shell import Shell


@pytest.mark.parametrize("typed", ["al", f"alder{ESCAPE}'s{ESCAPE} m"])
def test_completed_folder_stays_one_word(tmp_path, typed):
    (tmp_path / "alder's music").mkdir()
    line = f"share {tmp_path}/{typed}"
    [completion] = ShellCompleter(Session(Home(tmp_path)), {}).get_completions(Document(line), CompleteEvent())
    assert split(line + completion.text) == ["share", f"{tmp_path}/alder's music/"]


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


def test_shell_walks_a_peer_completes_its_names_and_picks_ranges(cluster, capsys):
    source, asker = friends(cluster, "source", "asker")
    offer_all(source, {f"It's Music/track {number}": bytes(number) for number in (1, 2, 3, 4, 10)})
    shell = Shell(asker.home)

    def run(line):
        assert shell.execute(line) == 0, capsys.readouterr()
        return capsys.readouterr().out

    def completed(line):
        offers = ShellCompleter(shell._session, {}).get_completions(Document(line), CompleteEvent())
        return [line[: len(line) + offer.start_position] + offer.text for offer in offers]

    assert "source" in run("ls") and completed(f"cd {source.id[:2]}") == completed("cd sou") == [f"cd {source.id[:8]}/"]
    run("cd 1")
    (line,) = completed("cd shared/it")
    assert re.findall(r"track \d+", run(line)) == [f"track {number}" for number in (1, 2, 3, 4, 10)]
    assert completed(line := f"get track{ESCAPE} 1") == [line, f"{line}0"]
    assert "Saved 4 of 4 files" in run("get 1 3-5")
    assert "Saved 2 B" in run("get track 2")
    assert shell.execute("cd nowhere") == 1 and "Saved 5 files" in run("get .")
    assert "Of its 5 files" in run("why .")
    assert "It's Music/ (have)" in run("cd ..")
    assert run("rate --unrated good").count("Rated") == 6
