"""Prints, as JSON, all that the vouchd installed beside this Python offers to programs and stores on disk.

It runs under every release, so it finds things by what they are, and not by where they live.
"""

import hashlib
import json
import pkgutil
from collections import Counter
from importlib import import_module, metadata
from importlib.util import find_spec
from typing import get_type_hints

import msgspec
import typer
from msgspec import inspect

PACKAGES = "config", "crypto", "reputation", "protocol", "peer", "tracker", "vouchd", "testbed"
STORED = "Books", "Dealing", "Download", "Enrolment", "Known", "Memory", "Tracker", "_Heard", "_Label"
BOUNDS = "ge", "gt", "le", "lt", "min_length", "max_length", "pattern", "values"


def everything():
    """The name and value of each global in each module."""
    for package in map(import_module, filter(find_spec, PACKAGES)):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            yield from vars(import_module(module.name)).items()


def shape(kind):
    """How values of a type are encoded, without the names that only Python sees."""
    if isinstance(kind, inspect.Metadata):
        return shape(kind.type)
    if isinstance(kind, inspect.EnumType):
        return {"type": "Literal", "values": [member.value for member in kind.cls]}
    name = type(kind).__name__.removesuffix("Type")
    found = {"type": name} | {key: value for key in BOUNDS if (value := getattr(kind, key, None)) is not None}
    if hasattr(kind, "fields"):
        positional = getattr(kind, "array_like", True)
        found |= {"type": "Array" if positional else "Map", "tag": getattr(kind, "tag", None)}
        found["fields"] = {
            str(place) if positional else field.encode_name: field_shape(field)
            for place, field in enumerate(kind.fields)
        }
    for part in ("item_type", "key_type", "value_type"):
        if hasattr(kind, part):
            found[part] = shape(getattr(kind, part))
    for parts in ("types", "item_types"):
        if hasattr(kind, parts):
            found[parts] = [shape(part) for part in getattr(kind, parts)]
    return found


def field_shape(field):
    plain = isinstance(field.default, str | int | float)
    return shape(field.type) | {"required": field.required} | ({"default": field.default} if plain else {})


def commands(command, name):
    parameters, hints = {}, get_type_hints(command.callback) if command.callback else {}
    for parameter in command.params:
        positional = parameter.param_type_name == "argument"
        place = f"argument {sum(key.startswith('argument') for key in parameters)}"
        for form in [place] if positional else [*parameter.opts, *parameter.secondary_opts]:
            parameters[form] = {
                "required": parameter.required,
                "switch": getattr(parameter, "is_flag", False),
                "repeats": parameter.multiple or parameter.nargs == -1,
                "choices": list(getattr(hints.get(parameter.name), "__members__", ())),
                "variable": parameter.envvar,
                "default": str(parameter.default),
            }
    yield name, parameters
    for child_name, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{name} {child_name}")


def describe():
    found = list(everything())
    classes = {value for _, value in found if isinstance(value, type) and value.__module__.startswith(PACKAGES)}
    namesakes = Counter(kind.__name__ for kind in classes)
    named = {kind.__name__: kind for kind in classes if namesakes[kind.__name__] == 1}
    wire = {kind.kind(): kind for kind in classes if issubclass(kind, named["Message"])}
    wire |= {name: named[name] for name in ("Letter", "Invite", "Signed", "Frame")}
    apps = [typer.main.get_command(app) for app in {value for _, value in found if isinstance(value, typer.Typer)}]
    programs = {"vouchd": "shell", "vouchd-testbed": "sim"}
    schemas = {value for name, value in found if name == "MIGRATIONS"}
    stored = [
        kind
        for kind in classes
        if kind.__name__ in STORED and not issubclass(kind, import_module("config.settings").Section)
    ]
    assert sorted(kind.__name__ for kind in stored) == sorted(STORED)
    return {
        "stored": {kind.__name__: shape(inspect.type_info(kind)) for kind in stored},
        "programs": [entry.name for entry in metadata.distribution("vouchd").entry_points],
        "commands": {
            line: parameters
            for program, telltale in programs.items()
            for app in apps
            if telltale in getattr(app, "commands", ())
            for line, parameters in commands(app, program)
        },
        "wire": {name: shape(inspect.type_info(kind)) for name, kind in wire.items()},
        "limits": {name: value for name, value in vars(import_module("config.wire")).items() if name.isupper()},
        "settings": {name: shape(inspect.type_info(named[name])) for name in ("Settings", "Scenario", "Rules")},
        "scenarios": list(import_module("testbed.scenario").built_in()),
        "api": import_module("peer.api.openapi").document(),
        "migrations": {
            "tracker" if "torrents" in scripts[0] else "peer": [hashlib.sha256(s.encode()).hexdigest() for s in scripts]
            for scripts in schemas
        },
    }


if __name__ == "__main__":
    print(json.dumps(msgspec.to_builtins(describe())))
