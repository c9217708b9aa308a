"""Runs as rows for CSV."""

from typing import Any

from testbed.measures import summary
from testbed.report.parts import Record
from testbed.report.runs import Runs


def _flat(figures: dict[str, Any], prefix: str = "") -> Record:
    record: Record = {}
    for key, value in figures.items():
        record |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return record


def run_records(runs: Runs, seeds: range) -> list[Record]:
    return [
        {"scenario": name, "model": model, "seed": seed, **_flat(summary(run.cycles))}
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
