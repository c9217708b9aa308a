"""The docs keep up with the code, and with each other."""

import re
from functools import cache
from importlib import import_module, metadata
from pkgutil import iter_modules, walk_packages

import pytest
import typer
from msgspec.structs import fields

import benchmarks
import protocol
from config.settings import Section, Settings
from docs import generate
from protocol.codec import Message
from protocol.epoch.messages import Content
from testbed.scenario import Scenario
from tests.manual import ROOT

README = ROOT / "README.md"
DOCS = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [README, ROOT / "CONTRIBUTING.md", *DOCS]
PROGRAMS = {"vouchd": generate.vouchd, "vouchd-testbed": generate.vouchd_testbed}
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
FILE_ENDINGS = {"db", "js", "json", "key", "lock", "log", "md", "py", "toml"}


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


def descendants(base):
    for child in base.__subclasses__():
        yield child
        yield from descendants(child)


def test_protocol_page_has_a_row_for_every_message_with_its_fields():
    for module in walk_packages(protocol.__path__, "protocol."):
        import_module(module.name)
    rows = (generate.FOLDER / "protocol.md").read_text(encoding="utf-8").splitlines()
    for message in (*descendants(Message), *descendants(Content)):
        if message.__module__.startswith("protocol."):
            kind = message.__name__.lower()
            text = "".join(row for row in rows if row.startswith(f"| `{kind}` |"))
            assert text, f"docs/reference/protocol.md has no row for {kind}"
            assert [key.name for key in fields(message) if f"`{key.name}`" not in text] == [], kind


@pytest.mark.parametrize("name", [module.name for module in iter_modules(benchmarks.__path__)])
def test_benchmark_behind_a_figure_still_imports(name):
    assert import_module(f"benchmarks.{name}").__doc__


def links(text):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", text))
    return [target for target in re.findall(r"\]\(([^)\s]+)\)", prose) if "://" not in target]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def code(text):
    """Each span of inline code, and each command in a shell block."""
    typed = "".join(block for language, block in FENCE.findall(text) if language in ("sh", "bat"))
    spans = [" ".join(span.split()) for _, span in re.findall(r"(`+)(.+?)\1", FENCE.sub("", text), re.DOTALL)]
    return spans + re.split(r"\n| \| |\$\(|\)", re.sub(r"#.*|\\\n", "", typed))


def broken_links(text, page):
    for link in links(text):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


@cache
def program(name):
    return typer.main.get_command(PROGRAMS[name])


def options_of(command):
    """Each flag, and whether it takes a value."""
    options = [one for one in command.params if one.param_type_name == "option"]
    own = {flag: not one.is_flag for one in options for flag in (*one.opts, *one.secondary_opts)}
    return {"--help": False, "--json": False, **own}


def all_flags(command):
    return set(options_of(command)).union(*map(all_flags, getattr(command, "commands", {}).values()))


def is_accepted(command, words):
    words = iter(words)
    for word in words:
        if re.match(r"--?[a-z]", word):
            flag, joined, _ = word.partition("=")
            if flag not in (options := options_of(command)):
                return False
            if options[flag] and not joined:
                next(words, None)
        elif hasattr(command, "commands") and not (command := command.commands.get(word)):
            return False
    return True


def unknown_commands(text, page):
    """Prose may leave out the program, as in `get --force`, or give only a flag."""
    flags = {"--scale", "--volumes", "--no-build", "--with-registry-auth"}  # Docker's
    flags = flags.union(*(all_flags(program(name)) for name in PROGRAMS))
    for line in code(text):
        first, *words = re.sub(r"^(\w+=\S+ +)*(\.venv\S*[/\\])?", "", line.strip()).split() or [""]
        owners = [program(name).commands[first] for name in PROGRAMS if first in program(name).commands]
        if first in PROGRAMS:
            known = is_accepted(program(first), words)
        elif owners:
            known = any(is_accepted(owner, words) for owner in owners)
        else:
            known = not re.fullmatch(r"--[a-z-]+", first) or first in flags
        if not known:
            yield line.strip()


def unknown_settings(text, page):
    """Dotted keys of the settings and of scenarios, and keys under a section in a TOML block."""
    sections = [one for root in (Settings, Scenario) for one in fields(root) if isinstance(one.default, Section)]
    keys = {section.name: {key.name for key in fields(section.type)} for section in sections}
    named = re.findall(r"(?<![\w./-])(?:settings\.)?([a-z]+)\.([a-z_]+)(?![\w./])", "\n".join(code(text)))
    for language, block in FENCE.findall(text):
        for section, body in re.findall(r"^ *\[(?:settings\.)?(\w+)\]\n((?: *\w.*\n)*)", block, re.MULTILINE):
            named += [(section, key) for key in re.findall(r"(\w+) =", body) if language == "toml"]
    # CONTRIBUTING adds this one as its example.
    keys["attackers"].add("rest_every")
    for section, key in named:
        if section in keys and key not in keys[section] | FILE_ENDINGS:
            yield f"{section}.{key}"


def unknown_targets(text, page):
    targets = re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    for goals in re.findall(r"^(?:\w+=\S+ )*make((?: [a-z-]+)+)", "\n".join(code(text)), re.MULTILINE):
        yield from (goal for goal in goals.split() if goal not in targets)


def unknown_benchmarks(text, page):
    lines = "\n".join(code(text))
    rows = " ".join(re.findall(r'ROWS=("[^"]*"|\w+)', lines)).replace('"', "").split()
    for module in re.findall(r"-m benchmarks\.([\w.]+)", lines) + rows:
        if not (ROOT / "benchmarks" / f"{module.replace('.', '/')}.py").exists():
            yield module


@pytest.mark.parametrize(
    "find", [broken_links, unknown_commands, unknown_settings, unknown_targets, unknown_benchmarks]
)
def test_pages_name_only_what_exists(find):
    found = {page.relative_to(ROOT).as_posix(): list(find(page.read_text(encoding="utf-8"), page)) for page in PAGES}
    assert {page: mistakes for page, mistakes in found.items() if mistakes} == {}


@pytest.mark.parametrize(
    ("find", "right", "wrong"),
    [
        (broken_links, "[a](CONTRIBUTING.md)", "[a](MISSING.md)"),
        (broken_links, "[a](CONTRIBUTING.md#add-a-message)", "[a](CONTRIBUTING.md#add-a-massage)"),
        (broken_links, "[a](#limits)", "[a](#rules)"),
        (unknown_commands, "`vouchd --home DIR status`", "`vouchd --home DIR state`"),
        (unknown_commands, "`vouchd tracker run --detach`", "`vouchd tracker run --closed`"),
        (unknown_commands, "```sh\nA=1 vouchd get \\\n  --force\n```", "```sh\nA=1 vouchd get \\\n  --all\n```"),
        (unknown_commands, "`vouchd-testbed sim --seed 1`", "`vouchd-testbed sim --seeds 1`"),
        (unknown_commands, "`search --all`", "`search --force`"),
        (unknown_commands, "`--map-port`", "`--map-ports`"),
        (unknown_settings, "`network.ttl`", "`network.hops`"),
        (unknown_settings, "`--set attackers.count=5`", "`--set attackers.number=5`"),
        (unknown_settings, "```toml\n[votes]\nprivate = true\n```", "```toml\n[votes]\nsecret = true\n```"),
        (unknown_targets, "`make image test-stack`", "`make image test-stacks`"),
        (unknown_benchmarks, "`python -m benchmarks.scale.real`", "`python -m benchmarks.scale.unreal`"),
        (unknown_benchmarks, '`make bench ROWS="rank status"`', '`make bench ROWS="rank state"`'),
    ],
)
def test_check_notices_a_mistake(find, right, wrong):
    assert not list(find(right, README))
    assert list(find(wrong, README))


def test_readme_lists_every_page():
    index = README.read_text(encoding="utf-8").split("\n## Docs\n")[1].split("\n## ")[0]
    assert set(DOCS) - {ROOT / link for link in links(index)} == set()
