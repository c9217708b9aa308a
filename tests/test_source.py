"""Rules on the source that no linter checks."""

import ast
import tomllib

import pytest

from tests.manual import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PACKAGES = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
LARGER = 15


def classes(source):
    return [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ClassDef)]


@pytest.fixture(scope="module")
def every_class():
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    return {f"{path.relative_to(ROOT)}:{node.lineno}": node for path in paths for node in classes(path.read_bytes())}


def shadowed(definition):
    """The names in a class's field annotations that the class itself binds."""
    fields = [node for node in definition.body if isinstance(node, ast.AnnAssign)]
    methods = [node.name for node in definition.body if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)]
    used = {node.id for field in fields for node in ast.walk(field.annotation) if isinstance(node, ast.Name)}
    return used & {*methods, *(field.target.id for field in fields)}


def test_no_annotation_changes_its_meaning_when_evaluated_late(every_class):
    """Since Python 3.14 an annotation is evaluated on first use, when the class's own names are in scope."""
    assert shadowed(*classes("class Ballot:\n votes: Annotated[bytes, votes.SIZE]")) == {"votes"}
    assert {place: names for place, node in every_class.items() if (names := shadowed(node))} == {}


def test_every_larger_class_says_what_it_is_for(every_class):
    larger = {place: node for place, node in every_class.items() if node.end_lineno - node.lineno + 1 >= LARGER}
    assert len(larger) > 100
    assert [place for place, node in larger.items() if not ast.get_docstring(node)] == []
