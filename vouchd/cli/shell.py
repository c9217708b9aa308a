"""The interactive shell. It runs the same commands as the command line, and remembers what it listed."""

import sys
from collections.abc import Iterator
from typing import Any

import typer
from prompt_toolkit import PromptSession
from prompt_toolkit.auto_suggest import AutoSuggestFromHistory
from prompt_toolkit.history import FileHistory

from config.display import count, plain
from peer.storage.home import Home
from peer.system.terminal import is_terminal, split
from vouchd.cli import browsing
from vouchd.cli.completion import ShellCompleter
from vouchd.cli.invoke import invoke, new_app
from vouchd.cli.menu import add_shared_commands
from vouchd.cli.screen import say, table
from vouchd.cli.session import Session, without_json_flag

PROMPT = "vouchd> "
_TIPS = (
    "Pick from the last list by number: `get 1 3-5`, `why 2`, `rate 1 good`, `cd 2`.",
    "Tab completes, and Up recalls.",
)
_PROMPT_PATH = 40
_LEAVING = "quit", "exit", "q"


class Shell:
    """Reads lines and runs each as a command, in one session."""

    def __init__(self, home: Home) -> None:
        self._session = Session(home, in_shell=True)
        self._app = new_app("", completion=False)
        add_shared_commands(self._app)
        self._app.add_typer(browsing.shell_app)
        group: Any = typer.main.get_command(self._app)
        self._commands = group.commands

    def run(self, hint: str = "Type `search WORDS` to find files, `help` for all commands, `quit` to leave.") -> None:
        status = self._session.client.get("status")
        sharing = count(status["shared_files"], "file")
        say(f"You are peer {status['id'][:8]}, with {count(status['neighbours'], 'neighbour')}, sharing {sharing}.")
        if not status["neighbours"]:
            say("Searches find nothing until a friend joins. `invite --for NAME` prints what they need.")
        say(hint)
        for line in self._prompted() if is_terminal(sys.stdin) else sys.stdin:
            command = line.strip().partition(" ")[0]
            if command in _LEAVING:
                break
            self.execute(line)
            if command == "stop" and not self._session.home.running():
                break

    def execute(self, line: str) -> int:
        words, as_json = without_json_flag(_split(line))
        self._session.as_json = as_json
        match words[1:] if words[:1] == ["vouchd"] else words:
            case []:
                return 0
            case ["help" | "?" | "--help" | "-h"] | ["help", "help" | "quit"]:
                return self._help()
            case ["help", command]:
                words = [command, "--help"]
            case [number, *options] if self._session.spread([number])[0].isdigit():
                words = ["get", number, *options]
            case typed:
                words = typed
        return invoke(self._app, "", words, self._session, as_json=as_json)

    def _help(self) -> int:
        described = [(name, command.get_short_help_str(66)) for name, command in self._commands.items()]
        table(
            ("", ""),
            [*described, ("help", "With a command's name, show its options."), ("quit", "Leave the shell.")],
        )
        for tip in _TIPS:
            say(tip, style="dim")
        return 0

    def _prompt(self) -> str:
        if not (place := self._session.place):
            return PROMPT
        return f"vouchd {place.peer[:8]}/{plain(place.path)[-_PROMPT_PATH:]}> "

    def _prompted(self) -> Iterator[str]:
        prompt: PromptSession[str] = PromptSession(
            self._prompt,
            history=FileHistory(self._session.home.history),
            auto_suggest=AutoSuggestFromHistory(),
            completer=ShellCompleter(self._session, self._commands),
            complete_in_thread=True,
            complete_while_typing=False,
            reserve_space_for_menu=5,
        )
        while True:
            try:
                yield prompt.prompt()
            except KeyboardInterrupt:
                continue
            except EOFError:
                return


def _split(line: str) -> list[str]:
    """Quotes group words, but a lone apostrophe is just part of one."""
    try:
        return split(line)
    except ValueError:
        return line.split()
