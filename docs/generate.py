"""Writes docs/settings.md from the docstrings in config/settings.py. Run it as `python -m docs.generate`."""

import ast
import inspect
import json
from itertools import pairwise
from pathlib import Path

from msgspec.inspect import FloatType, IntType, LiteralType, StrType, Type, type_info
from msgspec.structs import fields

from config.settings import Settings

PAGE = Path(__file__).with_name("settings.md")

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

Times are in seconds unless the name says otherwise. Limits that all peers must share are not settings:
see [the protocol](protocol.md#limits).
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


def render() -> str:
    lines = [_HEAD]
    for section in fields(Settings):
        meaning = meanings(section.type)
        lines += [f"## {section.name}", "", "| Key | Default | Values | Meaning |", "| --- | --- | --- | --- |"]
        for key in fields(section.type):
            values = "`true`, `false`" if key.type is bool else allowed(type_info(key.type))
            cells = f"`{section.name}.{key.name}`", f"`{json.dumps(key.default)}`", values, meaning[key.name]
            lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
