"""Runs what a plan needs, and makes the sections of it."""

from pathlib import Path

import msgspec

from testbed.output import counting
from testbed.report import attacks
from testbed.report.parts import Section
from testbed.report.plan import Plan
from testbed.report.runs import Jobs, Runs, run_all
from testbed.report.studies import ablation, estimation, forgery, invitations, swapping


def assemble(plan: Plan, keep: Path | None) -> list[Section]:
    # One pool for everything, the longest runs first, so that no core idles at the end.
    swaps, invited, forgeries, ablated, table = run_batches(
        [
            swapping.jobs(plan) if "swapping" in plan.studies else {},
            invitations.jobs(plan) if "invitations" in plan.studies else {},
            forgery.jobs(plan) if "forgery" in plan.studies else {},
            ablation.jobs(plan) if "ablation" in plan.studies else {},
            attacks.jobs(plan),
        ],
        keep,
    )
    sections = attacks.sections(plan, table) if table else []
    if invited:
        sections.append(invitations.section(plan, invited))
    if ablated:
        sections.append(ablation.section(plan, ablated))
    if forgeries:
        sections.append(forgery.section(plan, forgeries))
    if "estimation" in plan.studies:
        sections.append(estimation.section(plan))
    if swaps:
        sections.append(swapping.section(plan, swaps))
    return sections


def run_batches(batches: list[Jobs], keep: Path | None) -> list[Runs]:
    """Each batch with runs in place of its jobs. A job that several ask for is run once."""
    key = msgspec.json.encode
    distinct = {key(job): job for batch in batches for jobs in batch.values() for job in jobs}
    with counting("Runs", len(distinct)) as advance:
        runs = dict(zip(distinct, run_all(list(distinct.values()), advance, keep) if distinct else [], strict=True))
    return [{cell: [runs[key(job)] for job in jobs] for cell, jobs in batch.items()} for batch in batches]
