"""How every row of `make bench` is measured and shown: in turns with its baseline, as a ratio with its spread."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from statistics import median

ROUNDS = int(os.environ.get("ROUNDS", "3"))
_ROOT = Path(__file__).parent.parent


def baseline(script: str, *arguments: object) -> list[str]:
    """The command that runs a script from `baselines/` in their own environment."""
    if not (python := _ROOT / ".venv-baselines/bin/python").exists():
        sys.exit("The baselines are not installed. Run `make bench`.")
    return [str(python), str(_ROOT / "benchmarks/baselines" / script), *map(str, arguments)]


def in_turns(sides: Mapping[str, Callable[[], float]], rounds: int = ROUNDS) -> dict[str, list[float]]:
    """Each side once in every round, so that a busy moment falls on all of them."""
    figures: dict[str, list[float]] = {name: [] for name in sides}
    for _ in range(rounds):
        for name, measure in sides.items():
            figures[name].append(measure())
    return figures


def report(work: str, unit: str, figures: Mapping[str, Sequence[float]], reach: str) -> None:
    """The first side is ours. Each ratio is ours over the other's in the same round: the median, lowest and highest."""
    (name, ours), *others = figures.items()
    print(f"\n{work} (to reach: {reach})\n  {name:36}{_figure(ours)} {unit}")
    for name, theirs in others:
        ratios = [one / other for one, other in zip(ours, theirs, strict=True)]
        spread = f"{median(ratios):.2f}× ({min(ratios):.2f} to {max(ratios):.2f})"
        print(f"  {name:36}{_figure(theirs)} {unit:6} ours is {spread}", flush=True)


def _figure(values: Sequence[float]) -> str:
    return f"{(middle := median(values)):>11,.{0 if middle >= 100 else 2}f}"
