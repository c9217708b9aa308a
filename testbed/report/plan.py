"""What a report is to hold, checked before anything runs."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self, cast, get_args

from config.display import plain
from config.errors import UsageError
from testbed import scenario
from testbed.scenario import MODELS, Scenario

Study = Literal["forgery", "estimation", "swapping", "invitations", "ablation"]
BEST_EIGENTRUST = "eigentrust-best"
CONTENDERS = [*MODELS, BEST_EIGENTRUST]

# The defaults were tuned on low seeds, so figures from those would flatter them.
FIRST_SEED = 101
_QUICK_PEERS, _QUICK_QUERIES, _FEWEST_HONEST = 24, 200, 5


@dataclass(frozen=True)
class Plan:
    """The scenarios, models, studies and seeds of one report."""

    scenarios: dict[str, Scenario]
    models: list[str]
    studies: list[Study]
    seeds: range
    quick: bool

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        models: Sequence[str],
        studies: Sequence[str],
        seeds: int | None,
        *,
        quick: bool,
        studies_only: bool,
        invited: int | None = None,
    ) -> Self:
        if studies_only and (names or models):
            raise UsageError("--studies-only leaves out the table that --scenario and --model are for. Drop one.")
        loaded = {} if studies_only else _labelled(names or scenario.built_in())
        if invited is not None:
            loaded = _with_members_too(loaded, invited)
        return cls(
            {label: shrunk(one) if quick else one for label, one in loaded.items()},
            _chosen("model", models, CONTENDERS) or list(CONTENDERS),
            cast(list[Study], _chosen("study", studies, get_args(Study)) or ([] if names else list(get_args(Study)))),
            range(FIRST_SEED, FIRST_SEED + (seeds or (2 if quick else 3))),
            quick,
        )


def shrunk(full: Scenario, peers: int = _QUICK_PEERS, queries: int = _QUICK_QUERIES) -> Scenario:
    """Never larger than it was. An edge list fixes the number of peers."""
    peers = max(peers, math.ceil(_FEWEST_HONEST * full.peers / full.honest.count))
    return full.resized(
        peers if peers < full.peers and not full.overlay.edges else None,
        queries if queries < full.cycles * full.queries else None,
    )


def _with_members_too(scenarios: dict[str, Scenario], invited: int) -> dict[str, Scenario]:
    both = {}
    for name, one in scenarios.items():
        both[name] = one
        if one.membership == "open":
            both[f"{name}, {invited} invited"] = one.with_members(invited)
    return both


def _labelled(names: Sequence[str]) -> dict[str, Scenario]:
    """A file goes by its stem, unless that could be taken for another scenario."""
    names = list(dict.fromkeys(names))
    taken = [*scenario.built_in(), *(Path(name).stem for name in names)]
    return {
        plain(Path(name).stem if taken.count(Path(name).stem) == 1 else name): scenario.load(name) for name in names
    }


def _chosen(kind: str, given: Sequence[str], known: Collection[str]) -> list[str]:
    for name in given:
        if name.lower() not in known:
            raise UsageError(f"{name!r} is not a {kind}. Choose from {', '.join(known)}.")
    return list(dict.fromkeys(name.lower() for name in given))
