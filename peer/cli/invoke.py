"""Runs one command line, and turns whatever goes wrong into a line or two and an exit status."""

import io
import json
import re
import shutil
import sys
import textwrap
from collections.abc import Sequence
from typing import Any

import typer

from config.errors import VouchdError
from peer.cli.text import plain

_INTERRUPTED = 130


def new_app(help: str, *, completion: bool = True) -> typer.Typer:
    return typer.Typer(
        help=help,
        add_completion=completion,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


def without_json_flag(arguments: Sequence[str]) -> tuple[list[str], bool]:
    """`--json` is taken anywhere before a `--`."""
    end = arguments.index("--") if "--" in arguments else len(arguments)
    options = [argument for argument in arguments[:end] if argument != "--json"]
    return [*options, *arguments[end:]], len(options) < end


def invoke(app: typer.Typer, program: str, arguments: Sequence[str], state: Any, *, as_json: bool) -> int:
    """`program` is empty in the shell, where commands are typed without it."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        status = typer.main.get_command(app).main(list(arguments), program, standalone_mode=False, obj=state)
        if status != _INTERRUPTED:
            return status if isinstance(status, int) else 0
        message = "Interrupted."
    except typer.Abort:
        message, status = "Interrupted.", _INTERRUPTED
    except VouchdError as error:
        message, status = str(error), error.exit_status
    except OSError as error:
        message, status = f"{error.filename or 'The system'}: {error.strerror}.", 1
    except typer.TyperException as error:
        message, status = _misuse(error, program), error.exit_code
    except Exception as error:
        message, status = f"Something unforeseen went wrong: {error!r}.\nThat is a bug; please report it.", 1
    if not program:
        message = re.sub("`vouchd (?!run|--home)", "`", message)
    if status != _INTERRUPTED:
        _complain(message)
    if as_json:
        print(json.dumps({"error": message}))
    return int(status)


def _misuse(error: typer.TyperException, program: str) -> str:
    if program == "vouchd" and getattr(error, "option_name", None) == "--home":
        return "--home goes before the command, as in `vouchd --home DIR status`."
    path = context.command_path.strip() if (context := getattr(error, "ctx", None)) else program
    advice = f"{path} --help" if program else f"help {path}".strip()
    fault = " ".join(error.format_message().replace("Value error, ", "").split())
    return f"{fault}\nSee `{advice}`."


def _complain(message: str) -> None:
    for line in map(plain, message.split("\n", 1)):
        if sys.stderr.isatty():
            width = shutil.get_terminal_size().columns
            line = textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)
        print(line, file=sys.stderr)
