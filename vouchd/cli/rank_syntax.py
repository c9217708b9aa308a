"""The spellings of go-eigentrust's command line that typer lacks, and its flags that need a server."""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import typer
from typer.core import TyperCommand, TyperOption

from config.errors import UsageError

_SUBCOMMAND = ["basic", "compute"]
_TRUTHS = dict.fromkeys(("1", "t", "true"), True) | dict.fromkeys(("0", "f", "false"), False)
_REFUSALS = {
    "--endpoint": "`rank` computes on this machine and calls no server. Drop -H, or add -L.",
    "--print-request": "`rank` sends no request. Drop the flag.",
    "--flat-tail-stats": "`rank` keeps no such figures. Drop the flag; the scores are the same without it.",
    "--log-file": "`rank` keeps no log. Its warnings go to standard error, so add 2>>FILE instead.",
    "--config": "`rank` reads no settings from a file. Drop the flag.",
}


class RankCommand(TyperCommand):
    """Also takes the words `basic compute`, `--switch=false` and `-l=FILE`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = [option for option in self.params if isinstance(option, TyperOption)]
        valued = {flag for option in options if not option.is_flag for flag in option.opts}
        switches = {flag: option.secondary_opts for option in options if option.is_flag for flag in option.opts}
        flags: list[str] = []
        words: list[str] = []
        for group in _groups(args, valued):
            name, equals, value = group[0].partition("=")
            if group[0] == "--" or not re.match("-.", name):
                words += group[group[0] == "--" :]
            elif equals and name in switches:
                flags += [name] if _truth(name, value) else switches[name]
            else:
                flags += [name, value] if equals and name in valued else group
        ctx.meta["basic compute"] = whole = words[:2] == _SUBCOMMAND
        words = words[2:] if whole else words
        # The words go first where they can, or a last flag that lacks its value would take one.
        return super().parse_args(ctx, [*flags, "--", *words] if "--" in args else [*words, *flags])


def says_basic_compute(context: typer.Context) -> bool:
    return bool(context.meta.get("basic compute"))


def was_given(context: typer.Context, parameter: str) -> bool:
    source = context.get_parameter_source(parameter)
    return source is not None and source.name == "COMMANDLINE"


def refuse(given: dict[str, object]) -> None:
    """Stops at any flag that was given and cannot be honoured."""
    for flag, value in given.items():
        if value:
            raise UsageError(f"go-eigentrust's {flag} cannot be honoured: {_REFUSALS[flag]}")


def located(text: str | None) -> Path | None:
    """The file that a path or a `file:` URI names. An empty text names none."""
    if not text:
        return None
    if not re.match(r"file:|[a-z][a-z\d+.-]+://", text, re.IGNORECASE) or os.path.lexists(text):
        return Path(text)
    scheme, _, rest = text.partition(":")
    if scheme.lower() == "file" and rest and not rest.startswith("/"):
        return Path(rest)
    if not re.match(r"file:(//(localhost)?/|/[^/])", text, re.IGNORECASE):
        raise UsageError(f"{text} is no file on this machine. Give a path, file:NAME or file:///PATH.")
    from urllib.request import url2pathname

    return Path(url2pathname(urlsplit(text).path))


def _groups(arguments: Sequence[str], valued: Collection[str]) -> Iterator[list[str]]:
    """Each argument with any that belong to it: a flag's value, or all that follows `--`."""
    rest = iter(arguments)
    for argument in rest:
        # In a run of short flags such as -Ll, the first that takes a value takes all that follows.
        short = [f"-{letter}" in valued for letter in argument[1:]] if re.match("-[^-]", argument) else []
        if argument == "--":
            yield [argument, *rest]
        elif argument in valued or (short[-1:] == [True] and not any(short[:-1]) and "=" not in argument):
            yield [argument, *islice(rest, 1)]
        else:
            yield [argument]


def _truth(flag: str, value: str) -> bool:
    if value.lower() not in _TRUTHS:
        raise UsageError(f"{flag} takes true or false after the =, and not {value!r}.")
    return _TRUTHS[value.lower()]
