"""`vouchd-testbed report`."""

import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Option


def report(
    context: typer.Context,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The page. CSV, SVG and Markdown go beside it.")
    ] = Path("report.html"),
    scenarios: Annotated[
        list[str] | None,
        Option("--scenario", metavar="S", help="A name or a TOML file; repeatable. By default, all built-in."),
    ] = None,
    models: Annotated[
        list[str] | None,
        Option("--model", metavar="M", help="A model, or eigentrust-best; repeatable. By default, all."),
    ] = None,
    studies: Annotated[
        list[str] | None,
        Option(
            "--study",
            metavar="S",
            help="forgery, estimation, swapping, invitations or ablation; repeatable. All, unless --scenario is given.",
        ),
    ] = None,
    invited: Annotated[
        int | None, Option(metavar="N", min=0, help="Also run each scenario members-only, with N attackers invited.")
    ] = None,
    studies_only: Annotated[bool, Option("--studies-only", help="Leave out scenarios against models.")] = False,
    seeds: Annotated[
        int | None, Option(metavar="N", min=1, max=1000, help="Runs of each, from seed 101. 3, or 2 with --quick.")
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Small sizes, for a first look in about a minute.")] = False,
    keep: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep finished runs here, and resume from them. Empty it when the code changes."),
    ] = None,
) -> None:
    """Run scenarios against models, and write one HTML file with charts."""
    from testbed.report import files
    from testbed.report.assembly import assemble
    from testbed.report.plan import Plan
    from vouchd.cli.screen import say

    plan = Plan.of(
        scenarios or [], models or [], studies or [], seeds, quick=quick, studies_only=studies_only, invited=invited
    )
    files.prepare(output)
    written = files.write(output, plan, assemble(plan, keep))
    if context.obj:
        print(json.dumps({"page": str(output), "files": [str(path) for path in written]}))
    else:
        say(f"Wrote {output}, and beside it {', '.join(path.name for path in written)}.")
