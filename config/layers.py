"""Settings in layers: defaults, then `config.toml`, then the environment, then the command line."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args, get_origin

import msgspec
from msgspec.structs import fields, replace

from config.errors import UsageError
from config.settings import Settings
from config.sizes import ADVICE, parse_size
from config.text import read_toml

_PREFIX = "VOUCHD_"
_TYPES = {f"{section.name}.{f.name}": f.type for section in fields(Settings) for f in fields(section.type)}


class Assignment(NamedTuple):
    key: str
    value: object
    origin: str


class InForce(NamedTuple):
    settings: Settings
    origins: dict[str, str]

    def view(self) -> dict[str, Any]:
        values = from_tables(msgspec.to_builtins(self.settings), "default")
        return {
            "settings": {
                key: {"value": value, "origin": self.origins.get(key, origin)} for key, value, origin in values
            }
        }


def load(file: Path, environment: Mapping[str, str], flags: Iterable[Assignment] = ()) -> InForce:
    written = from_tables(read_toml(file), str(file)) if file.exists() else ()
    return apply([*written, *from_environment(environment), *flags])


def apply(assignments: Iterable[Assignment]) -> InForce:
    settings, origins = Settings(), {}
    for assignment in assignments:
        value = _checked(assignment)
        section, name = assignment.key.split(".")
        settings = replace(settings, **{section: replace(getattr(settings, section), **{name: value})})
        origins[assignment.key] = assignment.origin
    return InForce(settings, origins)


def from_tables(tables: Mapping[str, Any], origin: str) -> Iterator[Assignment]:
    for section, table in tables.items():
        if isinstance(table, dict):
            yield from (Assignment(f"{section}.{key}", value, origin) for key, value in table.items())
        else:
            yield Assignment(section, table, origin)


def from_environment(environment: Mapping[str, str]) -> Iterator[Assignment]:
    for variable, value in sorted(environment.items()):
        if variable.startswith(_PREFIX) and "__" in variable:
            yield Assignment(variable.removeprefix(_PREFIX).lower().replace("__", "."), value, variable)


def from_flag(text: str) -> Assignment:
    key, equals, value = text.partition("=")
    if not equals:
        raise UsageError(f"--set takes section.key=value, not {text!r}.")
    return Assignment(key.strip(), value.strip(), "--set")


def _checked(assignment: Assignment) -> object:
    key, value, origin = assignment
    if key not in _TYPES:
        raise UsageError(f"Unknown setting {key!r} ({origin}). Did you mean {_nearest(key)}?")
    wanted = _TYPES[key]
    if _unit(wanted) == "list" and isinstance(value, list) and all(isinstance(item, str) for item in value):
        value = ", ".join(value)
    try:
        return msgspec.convert(_spelled(value, wanted) if isinstance(value, str) else value, wanted, strict=False)
    except UsageError:
        advice = f"It is a number of bytes. {ADVICE}"
    except msgspec.ValidationError as error:
        advice = _advice(wanted, str(error))
    raise UsageError(f"{key} cannot be {value!r} ({origin}). {advice}.")


def _spelled(text: str, wanted: Any) -> object:
    """What text stands for, where msgspec cannot tell."""
    if get_origin(wanted) is Literal:
        return text.strip().lower()
    if get_origin(wanted) is tuple:
        return [item.strip() for item in text.split(",") if item.strip()]
    return parse_size(text) if _unit(wanted) == "bytes" else text


def _advice(wanted: Any, complaint: str) -> str:
    """msgspec's own, unless that would show a regular expression, or not name the choices."""
    if get_origin(wanted) is Literal:
        return f"Choose from {', '.join(get_args(wanted))}"
    return next((note.description for note in _notes(wanted) if note.description and "regex" in complaint), complaint)


def _notes(wanted: Any) -> list[msgspec.Meta]:
    return [note for note in get_args(wanted) if isinstance(note, msgspec.Meta)]


def _unit(wanted: Any) -> str | None:
    return next((note.extra["unit"] for note in _notes(wanted) if note.extra), None)


def _nearest(key: str) -> str:
    """The known key most like `key`. The right name under a wrong or missing section is nearest of all."""
    import difflib

    name = key.rpartition(".")[2]
    namesakes = [known for known in _TYPES if known.endswith(f".{name}")]
    return difflib.get_close_matches(key, namesakes or list(_TYPES), n=1, cutoff=0)[0]
