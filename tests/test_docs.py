"""The reference pages keep up with the code."""

from importlib import import_module, metadata
from pkgutil import iter_modules, walk_packages

import pytest
from msgspec.structs import fields

import benchmarks
import protocol
from config.settings import Settings
from docs import generate
from protocol.codec import Message
from protocol.epoch.messages import Content


@pytest.mark.parametrize("page", ["commands.md", "settings.md", "scenarios.md"])
def test_generated_page_is_current(page):
    path, locked = generate.FOLDER / page, (generate.FOLDER.parents[1] / "requirements.lock").read_text().split()
    text = generate.pages()[path]
    if page == "commands.md" and f"typer=={metadata.version('typer')}" not in locked:
        pytest.skip("the page follows the locked typer's way of printing help")
    assert path.read_text(encoding="utf-8") == text, "Run `python -m docs.generate`."


def test_every_setting_has_a_docstring():
    for section in fields(Settings):
        assert list(generate.meanings(section.type)) == [key.name for key in fields(section.type)]


def test_protocol_page_has_a_row_for_every_message_with_its_fields():
    for module in walk_packages(protocol.__path__, "protocol."):
        import_module(module.name)
    rows = (generate.FOLDER / "protocol.md").read_text(encoding="utf-8").splitlines()
    for message in (*Message.__subclasses__(), *Content.__subclasses__()):
        if message.__module__.startswith("protocol."):
            kind = message.__name__.lower()
            text = "".join(row for row in rows if row.startswith(f"| `{kind}` |"))
            assert text, f"docs/reference/protocol.md has no row for {kind}"
            assert [key.name for key in fields(message) if f"`{key.name}`" not in text] == [], kind


@pytest.mark.parametrize("name", [module.name for module in iter_modules(benchmarks.__path__)])
def test_benchmark_behind_a_figure_still_imports(name):
    assert import_module(f"benchmarks.{name}").__doc__
