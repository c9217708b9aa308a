"""Runs one command line through typer."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import typer

from config.errors import VouchdError
from vouchd.cli.ending import INTERRUPTED, to_the_end


def new_app(help: str, *, completion: bool = True) -> typer.Typer:
    return typer.Typer(
        help=help,
        add_completion=completion,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


def invoke(app: typer.Typer, program: str, arguments: Sequence[str], state: Any, *, as_json: bool) -> int:
    """`program` is empty in the shell, where commands are typed without it."""

    def command() -> object:
        try:
            status = _built(app).main(list(arguments), program, standalone_mode=False, obj=state)
        except typer.Abort:
            return INTERRUPTED
        except typer.TyperException as error:
            misuse = VouchdError(_misuse(error, program))
            misuse.exit_status = error.exit_code
            raise misuse from None
        return status

    return to_the_end(command, in_shell=not program, as_json=as_json)


@cache
def _built(app: typer.Typer) -> Any:
    """Building takes longer than most commands, and a shell runs many."""
    return typer.main.get_command(app)


def _misuse(error: typer.TyperException, program: str) -> str:
    if program == "vouchd" and getattr(error, "option_name", None) == "--home":
        return "--home goes before the command, as in `vouchd --home DIR status`."
    path = context.command_path.strip() if (context := getattr(error, "ctx", None)) else program
    advice = f"{path} --help" if program else f"help {path}".strip()
    fault = " ".join(error.format_message().replace("Value error, ", "").split())
    if "unexpected extra argument" in fault and path.endswith(("share", "backup", "restore")):
        fault += ". Put a path with spaces in quotes."
    return f"{fault}\nSee `{advice}`."
