"""Writes the reference pages from the commands, settings and scenarios. Run it as `python -m docs.generate`."""

import ast
import inspect
import json
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

import typer
from msgspec.inspect import FloatType, IntType, LiteralType, Metadata, StrType, Type, VarTupleType, type_info
from msgspec.structs import FieldInfo, fields
from typer.core import TyperCommand, TyperGroup

from config.settings import Section, Settings
from testbed.cli import app as vouchd_testbed
from testbed.scenario import Scenario
from vouchd.cli.app import app as vouchd

FOLDER = Path(__file__).parent / "reference"

_HEAD = """\
# Settings

<!-- Generated from config/settings.py by `python -m docs.generate`. Edit those, not this page. -->

The daemon reads its settings once, when it starts. They come in four layers, and a later layer wins.

| Layer | Example |
| --- | --- |
| 1. The defaults below | |
| 2. `config.toml` in the home | `ttl = 4` under `[network]` |
| 3. Environment variables, `VOUCHD_SECTION__KEY` | `VOUCHD_NETWORK__TTL=4` |
| 4. The command line | `vouchd run --set network.ttl=4` |

`--listen`, `--advertise`, `--api` and `--name` are short for `network.listen`, `network.advertise`, `daemon.api` and
`daemon.name`. An unknown key or a value out of range stops the start with a message. `vouchd config` prints each value
in force and the layer it came from.

Bytes are a number, or text such as `"500k"` or `"2MiB"`: `k`, `M`, `G` and `T` are powers of 1000, and with an `i` of
1024. A list is a TOML array in the file, and separated by commas in a variable or after `--set`.

Times are in seconds unless the name says otherwise. Limits that all peers must share are not settings:
see [the protocol](protocol.md#limits).
"""

_SCENARIO_HEAD = """\
# Scenario files

<!-- Generated from testbed/scenario.py by `python -m docs.generate`. Edit those, not this page. -->

A scenario is a TOML file, and every key is optional. A key written `attackers.count` here is `count` under
`[attackers]`. Tables such as `[settings.network]` hold the peers' own [settings](settings.md).
[Run an attack](../guides/testbed.md) shows how to run one.
"""

_COMMANDS_HEAD = """\
# Commands

<!-- Generated from vouchd/cli/ and testbed/ by `python -m docs.generate`. Edit those, not this page. -->

Each command prints its part of this page with `--help`. `--home` goes before the command, and `--json` anywhere.
"""

# Bounds this high only keep arithmetic finite, and would be noise on the page.
_NO_REAL_BOUND = 1e12


def meanings(section: type) -> dict[str, str]:
    """The docstring under each attribute. Python discards these, so they are read from the source."""
    (definition,) = ast.parse(inspect.getsource(section)).body
    assert isinstance(definition, ast.ClassDef)
    found = {}
    for pair in pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                found[name] = " ".join(text.split())
    return found


def allowed(kind: Type) -> str:
    match kind:
        case Metadata(extra={"unit": "bytes"}):
            return allowed(kind.type).replace("integer", "bytes")
        case Metadata(extra={"unit": "list"}):
            return "list of text"
        case Metadata():
            return allowed(kind.type)
        case VarTupleType():
            return f"list of {allowed(kind.item_type)}"
        case LiteralType():
            return ", ".join(f"`{value}`" for value in kind.values)
        case StrType():
            return f"text, up to {kind.max_length} characters" if kind.max_length else "text"
        case IntType() | FloatType():
            noun = "integer" if isinstance(kind, IntType) else "number"
            low = f"≥ {kind.ge:g}" if kind.gt is None else f"> {kind.gt:g}"
            high = f", ≤ {kind.le:g}" if kind.le is not None and kind.le < _NO_REAL_BOUND else ""
            return f"{noun} {low}{high}"
    raise TypeError(f"{kind} has no description yet")


def row(cells: Iterable[str]) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def table(section: type, prefix: str, keys: list[FieldInfo]) -> list[str]:
    meaning, lines = meanings(section), ["| Key | Default | Values | Meaning |", "| --- | --- | --- | --- |"]
    for key in keys:
        values = "`true`, `false`" if key.type is bool else allowed(type_info(key.type))
        cells = f"`{prefix}{key.name}`", f"`{json.dumps(key.default)}`", values, meaning[key.name]
        lines.append(row(cells))
    return [*lines, ""]


def render(head: str, root: type) -> str:
    sections = [key for key in fields(root) if isinstance(key.default, Section)]
    loose = [key for key in fields(root) if isinstance(key.default, str | int | float)]
    lines = [head, *(table(root, "", loose) if loose else ())]
    for section in sections:
        lines += [f"## {section.name}", "", *table(section.type, f"{section.name}.", list(fields(section.type)))]
    return "\n".join(lines)


def command_lines(command: TyperCommand | TyperGroup, name: str, parent: typer.Context | None = None) -> Iterator[str]:
    context = typer.Context(command, parent, name)
    path, usage = context.command_path, " ".join(command.collect_usage_pieces(context))
    yield from (f"{'###' if parent else '##'} {path}", "", f"    {path} {usage}", "", command.help or "", "")
    if records := [record for parameter in command.params if (record := parameter.get_help_record(context))]:
        yield from ("| Argument | Meaning |", "| --- | --- |")
        yield from (row((f"`{form}`", " ".join(meaning.split()))) for form, meaning in records)
        yield ""
    for child_name, child in getattr(command, "commands", {}).items():
        if not child.hidden:
            yield from command_lines(child, child_name, context)


def commands() -> str:
    lines = [_COMMANDS_HEAD]
    for name, app in {"vouchd": vouchd, "vouchd-testbed": vouchd_testbed}.items():
        lines += command_lines(typer.main.get_command(app), name)
    return "\n".join(lines)


def pages() -> dict[Path, str]:
    return {
        FOLDER / "commands.md": commands(),
        FOLDER / "settings.md": render(_HEAD, Settings),
        FOLDER / "scenarios.md": render(_SCENARIO_HEAD, Scenario),
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
