"""Runs one command line, and turns whatever goes wrong into a line or two and an exit status."""

import json
import re
import sys
from collections.abc import Sequence
from typing import Any

import typer

from config.errors import VouchdError
from peer.cli.text import plain

INTERRUPTED = 130


def new_app(help: str) -> typer.Typer:
    return typer.Typer(
        help=help,
        add_completion=False,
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
    try:
        status = typer.main.get_command(app).main(list(arguments), program, standalone_mode=False, obj=state)
        return status if isinstance(status, int) else 0
    except typer.Abort:
        return INTERRUPTED
    except VouchdError as error:
        message, status = str(error), error.exit_status
    except OSError as error:
        message, status = f"{error.filename or 'The system'}: {error.strerror}.", 1
    except typer.TyperException as error:
        path = context.command_path.strip() if (context := getattr(error, "ctx", None)) else program
        advice = f"{path} --help" if program else f"help {path}".strip()
        message, status = f"{' '.join(error.format_message().split())}\nSee `{advice}`.", error.exit_code
    if not program:
        message = re.sub("`vouchd (?!run)", "`", message)
    print("\n".join(map(plain, message.split("\n", 1))), file=sys.stderr)
    if as_json:
        print(json.dumps({"error": message}))
    return int(status)
