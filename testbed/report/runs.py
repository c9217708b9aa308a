"""Many simulated runs, on all cores."""

import hashlib
import multiprocessing
import signal
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import msgspec

from testbed.report.plan import BEST_EIGENTRUST
from testbed.scenario import Scenario
from testbed.sim.simulation import Run, simulate


class Job(NamedTuple):
    scenario: Scenario
    model: str
    seed: int


def job_for(scenario: Scenario, model: str, seed: int) -> Job:
    """A baseline may be a model at other settings than its defaults."""
    if model == BEST_EIGENTRUST:
        return Job(scenario.tuned("eigentrust.newcomers", 0), "eigentrust", seed)
    return Job(scenario, model, seed)


Jobs = dict[tuple[str, str], list[Job]]
Runs = dict[tuple[str, str], list[Run]]
"""By scenario and model, one for each seed."""


def run_all(jobs: Sequence[Job], on_done: Callable[[], None], keep: Path | None = None) -> list[Run]:
    """The runs, in the order of `jobs`. Those already in the folder `keep` are not run again."""
    runs: dict[int, Run] = {}
    # Ctrl-C is for the parent, which ends the pool.
    with multiprocessing.get_context("spawn").Pool(None, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        for number, run in pool.imap_unordered(partial(_run, keep), enumerate(jobs)):
            runs[number] = run
            on_done()
    return [runs[number] for number in range(len(jobs))]


def _run(keep: Path | None, numbered: tuple[int, Job]) -> tuple[int, Run]:
    number, job = numbered
    if not keep:
        return number, simulate(*job)
    path = keep / f"{hashlib.sha256(msgspec.json.encode(job)).hexdigest()[:16]}.json"
    if not path.exists():
        keep.mkdir(parents=True, exist_ok=True)
        (draft := path.with_suffix(f".{number}")).write_bytes(msgspec.json.encode(simulate(*job)))
        draft.replace(path)
    return number, msgspec.json.decode(path.read_bytes(), type=Run)
