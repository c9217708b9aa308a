"""Tab completion in the shell: commands, their options, ids, and folders here and on other peers."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from prompt_toolkit.completion import CompleteEvent, Completer, Completion, PathCompleter
from prompt_toolkit.document import Document

from config.display import plain
from config.errors import VouchdError
from peer.system.terminal import ESCAPE
from reputation.kinds import KINDS
from reputation.layers import LAYERS
from vouchd.cli.browsing import resolve
from vouchd.cli.commands import Amendment, Audience, Order, Rating
from vouchd.cli.session import Place, Session

_ESCAPE = re.escape(ESCAPE)


class ShellCompleter(Completer):
    """Offers what can follow the words typed so far."""

    def __init__(self, session: Session, commands: Mapping[str, Any]) -> None:
        self._session, self._commands = session, commands

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterator[Completion]:
        *before, word = re.split(f"(?<!{_ESCAPE}) +", document.text_before_cursor.lstrip())
        if before and before[-1] in ("share", "unshare", "--to"):
            yield from _folders(word, complete_event)
            return
        with suppress(VouchdError):
            if (place := self._browsed(before, word)) and not word.startswith("-"):
                yield from self._entries(place, word, folders_only=before[0] != "get")
                return
            if before in (["cd"], ["ls"]) and not word.startswith("-"):
                typed = word.rpartition("/")[2]
                for peer, name in self._peers().items():
                    if peer.startswith(typed) or name.startswith(typed):
                        yield Completion(f"{peer}/", -len(typed), display_meta=plain(name))
                return
            for choice, note in self._choices(before, word).items():
                if choice.startswith(word):
                    yield Completion(choice, -len(word), display_meta=plain(note))

    def _browsed(self, before: list[str], word: str) -> Place | None:
        """The folder on a peer whose names can follow."""
        above = _unescaped(word[: word.rfind("/") + 1])
        match before:
            case ["browse", peer]:
                return Place(self._session.pick(peer, "peers"), above)
            case ["cd" | "ls", *words]:
                return resolve(self._session, [*words, above or "."])
            case ["get"] if not above:
                return self._session.place
        return None

    def _entries(self, place: Place, word: str, *, folders_only: bool) -> Iterator[Completion]:
        typed = word[word.rfind("/") + 1 :]
        for entry in self._session.client.post("browse", peer=place.peer, path=place.path)["entries"]:
            name, is_folder = entry["name"], entry["kind"] == "folder"
            begins = name.casefold().startswith(_unescaped(typed).casefold())
            if begins and name == plain(name) and (is_folder or not folders_only):
                yield Completion(_escaped(name) + "/" * is_folder, -len(typed), display=name + "/" * is_folder)

    def _choices(self, before: list[str], word: str) -> dict[str, str]:
        match before:
            case [] | ["help"]:
                described = {name: command.get_short_help_str(60) for name, command in self._commands.items()}
                return described | {"help": "List the commands.", "quit": "Leave the shell."}
            case [name, *_] if word.startswith("-") and name in self._commands:
                return {flag: option.help or "" for option in self._commands[name].params for flag in option.opts}
            case [*_, "--sort"]:
                return dict.fromkeys(Order, "")
            case [*_, "--with" | "--as"]:
                return dict.fromkeys(Audience, "")
            case [*_, "--layer"]:
                return {str(layer): "" for layer in range(1, LAYERS + 1)}
            case [*_, "--type"]:
                return dict.fromkeys(KINDS, "")
            case ["rate", _, *_]:
                return dict.fromkeys(Rating, "")
            case ["pretrust"]:
                return dict.fromkeys(Amendment, "")
            case ["vouch" | "block" | "forget" | "trust" | "pretrust" | "browse", *_] | [*_, "--from"]:
                return self._peers()
            case ["expel", *_]:
                members = self._session.client.get("members")["members"]
                return {member["id"][:8]: member["name"] for member in members if member["may_expel"]}
            case ["invite", "--revoke"]:
                return {one["id"][:8]: one["name"] for one in self._session.client.get("invites")["invites"]}
            case ["get" | "rate"] | ["pause" | "resume" | "cancel", *_]:
                return self._files()
            case ["why"]:
                return self._files() | self._peers()
        return {}

    def _peers(self) -> dict[str, str]:
        return {peer["id"][:8]: peer["name"] for peer in self._session.client.get("peers")["peers"]}

    def _files(self) -> dict[str, str]:
        listed = {file[:8]: f"number {n}" for n, file in enumerate(self._session.listings.get("files", ()), 1)}
        return listed | {file["hash"][:8]: file["name"] for file in self._session.client.get("downloads")["downloads"]}


def _folders(word: str, event: CompleteEvent) -> Iterator[Completion]:
    completer = PathCompleter(only_directories=True, expanduser=True)
    for folder in completer.get_completions(Document(_unescaped(word)), event):
        yield Completion(_escaped(folder.text) + "/", display=folder.display)


def _escaped(name: str) -> str:
    """So that a name with spaces or quotes stays one word."""
    return re.sub(f"""[ '"{_ESCAPE}]""", lambda sign: ESCAPE + sign[0], name)


def _unescaped(word: str) -> str:
    return re.sub(f"{_ESCAPE}(.)", r"\1", word)
