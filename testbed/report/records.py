"""Runs as rows for CSV."""

from testbed.measures import measured
from testbed.report.parts import Record
from testbed.report.runs import Runs


def run_records(runs: Runs, seeds: range) -> list[Record]:
    return [
        {"scenario": name, "model": model, "seed": seed, **measured(run.cycles).figures()}
        for (name, model), repeats in runs.items()
        for seed, run in zip(seeds, repeats, strict=True)
    ]


def cycle_records(runs: Runs, seeds: range) -> list[Record]:
    return [
        {"scenario": name, "model": model, "seed": seed, "cycle": cycle, **counts.figures()}
        for (name, model), repeats in runs.items()
        for seed, run in zip(seeds, repeats, strict=True)
        for cycle, counts in enumerate(run.cycles, 1)
    ]
