"""The interactive shell. It runs the same commands as the command line, and remembers what it listed."""

import shlex
import sys
from collections.abc import Iterator
from typing import Any

import typer
from prompt_toolkit import PromptSession
from prompt_toolkit.auto_suggest import AutoSuggestFromHistory
from prompt_toolkit.history import FileHistory

from peer.cli import commands
from peer.cli.completion import ShellCompleter
from peer.cli.invoke import INTERRUPTED, invoke, new_app, without_json_flag
from peer.cli.screen import say, table
from peer.cli.session import Session
from peer.cli.text import count, who
from peer.home import Home

PROMPT = "vouchd> "
_TIPS = "Pick from the last list by number: `get 1`, `why 2`, `rate 1 good`. Tab completes."


class Shell:
    def __init__(self, home: Home) -> None:
        self._session = Session(home, in_shell=True)
        self._app = new_app("")
        self._app.add_typer(commands.app)
        group: Any = typer.main.get_command(self._app)
        self._commands = group.commands

    def run(self, hint: str = "Type `search WORDS` to find files, `help` for all commands, `quit` to leave.") -> None:
        status = self._session.client.get("status")
        sharing = count(status["shared_files"], "file")
        say(f"You are {who(status)}, with {count(status['neighbours'], 'neighbour')}, sharing {sharing}.")
        say(hint)
        for line in self._prompted() if sys.stdin.isatty() else sys.stdin:
            if line.strip() in ("quit", "exit", "q"):
                break
            self.execute(line)

    def execute(self, line: str) -> int:
        words, as_json = without_json_flag(_split(line))
        self._session.as_json = as_json
        match words[1:] if words[:1] == ["vouchd"] else words:
            case []:
                return 0
            case ["help" | "?" | "--help" | "-h"]:
                return self._help()
            case ["help", command]:
                words = [command, "--help"]
            case [number, *options] if number.isdigit():
                words = ["get", number, *options]
            case typed:
                words = typed
        status = invoke(self._app, "", words, self._session, as_json=as_json)
        if status == INTERRUPTED and words[0] == "get":
            say("A download that has begun goes on in the background. See `downloads`, or `cancel` it.")
        return status

    def _help(self) -> int:
        described = [(name, command.get_short_help_str(66)) for name, command in self._commands.items()]
        table(
            ("", ""),
            [*described, ("help", "With a command's name, show its options."), ("quit", "Leave the shell.")],
        )
        say(_TIPS, style="dim")
        return 0

    def _prompted(self) -> Iterator[str]:
        prompt: PromptSession[str] = PromptSession(
            PROMPT,
            history=FileHistory(self._session.home.history),
            auto_suggest=AutoSuggestFromHistory(),
            completer=ShellCompleter(self._session, self._commands),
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
        return shlex.split(line)
    except ValueError:
        return line.split()
