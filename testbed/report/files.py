"""Writes the page, and the CSV, SVG and Markdown files beside it."""

import csv
import io
import os
import re
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from config.errors import UsageError
from config.spreadsheet import as_text
from testbed.report.parts import Record, Section, Table
from testbed.report.plan import Plan

_TEMPLATES = Environment(
    loader=PackageLoader("testbed.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def prepare(page: Path) -> None:
    """Fail now, and not after hours of runs."""
    if page.is_dir():
        raise UsageError(f"{page} is a folder. Give -o a file, such as {page / 'report.html'}.")
    page.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(page.parent, os.W_OK) or (page.exists() and not os.access(page, os.W_OK)):
        raise UsageError(f"{page} cannot be written. Give -o another place.")


def write(page: Path, plan: Plan, sections: Sequence[Section]) -> list[Path]:
    """Returns the files beside the page."""
    texts: dict[str, str] = {}
    for section in sections:
        texts |= {f"{name}.csv": _csv(records) for name, records in section.records.items()}
        for name, export in section.exports.items():
            if isinstance(export, Table):
                texts[f"{name}.md"] = _markdown(export)
            else:
                texts[f"{name}.svg"] = standalone(export)
    beside = {page.with_name(f"{page.stem}-{name}"): text for name, text in texts.items()}
    html = _TEMPLATES.get_template("page.html").render(plan=plan, sections=sections)
    for path, text in {page: html, **beside}.items():
        path.write_text(text, encoding="utf-8")
    return list(beside)


def _csv(records: Sequence[Record]) -> str:
    stream = io.StringIO()
    writer = csv.DictWriter(stream, list(records[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _field(value) for key, value in record.items()} for record in records)
    return stream.getvalue()


def _field(value: str | float) -> str | float:
    return as_text(value) if isinstance(value, str) else round(value, 6)


def _markdown(table: Table) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", cell.strip()) for cell in cells) + " |\n"

    rule = ["---", *["---:"] * (len(table.headings) - 1)]
    rows = [[name, *(f"{cell.text} {cell.aside}" for cell in cells)] for name, cells in table.rows]
    return f"{table.caption}\n\n" + "".join(map(line, [table.headings, rule, *rows]))


def standalone(chart: Markup) -> str:
    """A chart as a file of its own, with the style that the page would give it."""
    style = _TEMPLATES.get_template("chart.css").render()
    return f"{str(chart).removesuffix('</svg>')}<style>{style}</style></svg>\n"
