"""A scenario: the world and the attack, as a TOML file. The defaults are the EigenTrust paper's world, simplified."""

from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import msgspec
from msgspec import Meta
from msgspec.structs import replace

from config import layers
from config.errors import UsageError
from config.paths import expanded
from config.settings import Amount, Count, CountOrNone, ModelName, Section, Share
from config.text import read_toml

BUILT_IN = Path(__file__).with_name("scenarios")
MODELS = [model for model in get_args(ModelName) if model != "community"]


class Honest(Section, frozen=True):
    """The honest peers, and how they use the network."""

    count: Annotated[int, Meta(ge=2)] = 63
    """How many honest peers there are. They make all the queries."""
    pretrusted: Annotated[int, Meta(ge=1, le=32)] = 3
    """How many of them are pre-trusted."""
    idle_founders: bool = False
    """The pre-trusted peers never download."""
    freeloaders: Share = 0.25
    """The share that share nothing."""
    accidents: Share = 0.05
    """The share of their uploads that are bad by accident."""
    rated: Share = 1
    """The share of downloads that they rate."""
    careless: Share = 0
    """The share that rate every download good unseen, and so share decoys onward."""


class Files(Section, frozen=True):
    count: Count = 400
    """How many real files there are."""
    zipf: Amount = 0.8
    """The exponent of their popularity."""
    copies: Amount = 20
    """A sharing peer's chance of holding a file is this times the file's share of all queries."""
    rarest: Share = 0.03
    """The least that chance can be."""
    commonest: Share = 0.5
    """The most that it can be."""
    answers: Share = 0.7
    """The chance that a holder answers a query."""


class Attackers(Section, frozen=True):
    """The attackers, and their tactics."""

    count: CountOrNone = 0
    """How many attackers there are, spies included."""
    spies: CountOrNone = 0
    """Those that hold real files and always serve well, but vote and trust like the rest."""
    strategic: CountOrNone = 0
    """Further peers that hold real files, and toss a coin on whether each upload and each ballot is honest."""
    files: CountOrNone = 80
    """Attackers answer every query for this many of the most popular files."""
    hold_files: bool = False
    """Instead, they offer files as honest peers do."""
    fake: Literal["corrupt", "fresh", "shared"] = "corrupt"
    """Bad chunks under the real hash, a new valid file each time, or one decoy per name for all."""
    serve_well: Share = 0
    """The share of their uploads that are real."""
    traitor_cycles: CountOrNone = 0
    """If set, they serve well for this many cycles, then badly for as many, and so on."""
    trust: Literal["allies", "random"] = "allies"
    """Whom their rows trust: each other, or a random fifth of all others."""
    slander_peers: bool = True
    """They vote honest peers down. False: they praise them too."""
    slander_files: bool = False
    """They vote real files down."""
    patient: bool = False
    """They start on that only halfway through the run, once their spies are trusted."""
    whitewash: bool = False
    """All but the spies take new keys each cycle."""
    voting_keys: CountOrNone = 0
    """Further keys that only vote, as the attackers do, and confirm their ballots."""
    endorse_keys: bool = False
    """The voting keys are new each cycle, and listed in the attackers' rows."""


class Forgery(Section, frozen=True):
    ballots: CountOrNone = 0
    """Ballots added to each poll from made-up keys, whose addresses are dead or borrowed."""
    side: Literal["attackers", "honest"] = "attackers"
    """Whose side they vote on. On the honest side, the aim is to draw the penalty."""
    first_cycle: Count = 1
    """The first cycle with forgeries."""
    last_cycle: Count = 1 << 30
    """The last cycle with forgeries, if the run lasts that long."""


class Overlay(Section, frozen=True):
    edges: str = ""
    """An edge list, relative to the scenario, whose hosts the peers are placed on. Empty: link peers at random."""


class Scenario(Section, frozen=True):
    """One world to run: its peers, files, attack and length."""

    description: str = ""
    """One line on the attack."""
    cycles: Count = 24
    """How many cycles are run. Each starts with an epoch. Figures cover the last half."""
    queries: Count = 250
    """Queries per cycle. One that no honest peer or spy answers is skipped."""
    tries: Count = 3
    """Downloads after which a user gives up on a query."""
    churn: Share = 0
    """The share of peers, other than the pre-trusted, that newcomers replace in each cycle."""
    honest: Honest = Honest()
    files: Files = Files()
    attackers: Attackers = Attackers()
    forgery: Forgery = Forgery()
    overlay: Overlay = Overlay()
    settings: dict[str, Any] = {}
    """The peers' own settings, as in `config.toml`."""

    def __post_init__(self) -> None:
        if self.attackers.spies > self.attackers.count:
            raise ValueError("attackers.spies cannot exceed attackers.count")
        if self.honest.pretrusted >= self.honest.count:
            raise ValueError("honest.pretrusted must be less than honest.count")

    @property
    def peers(self) -> int:
        return self.honest.count + self.attackers.count + self.attackers.strategic

    def assignments(self, model: str | None) -> list[layers.Assignment]:
        chosen = [layers.Assignment("trust.model", model, "--model")] if model else []
        tries = layers.Assignment("downloads.give_up_after", self.tries, "the scenario")
        assignments = [tries, *layers.from_tables(self.settings, "the scenario"), *chosen]
        if layers.apply(assignments).settings.trust.model not in MODELS:
            raise UsageError("The community model needs a tracker, and scenarios have none. Choose another.")
        return assignments

    def on_overlay(self, edges: Path) -> "Scenario":
        return replace(self, overlay=Overlay(str(edges)))

    def resized(self, peers: int | None = None, queries: int | None = None) -> "Scenario":
        """The same mix of peers at another size, and `queries` in all, in fewer cycles if they would be thin."""
        honest, attackers, forgery, scenario = self.honest, self.attackers, self.forgery, self
        if peers:

            def scaled(number: int) -> int:
                return max(round(number * peers / self.peers), min(number, 1))

            groups = {name: scaled(getattr(attackers, name)) for name in ("count", "spies", "strategic", "voting_keys")}
            attackers, forgery = replace(attackers, **groups), replace(forgery, ballots=scaled(forgery.ballots))
            if (count := peers - attackers.count - attackers.strategic) < 3:
                raise UsageError(f"{peers} peers are too few for this scenario. It needs three honest ones.")
            honest = replace(honest, count=count, pretrusted=min(honest.pretrusted, count // 3))
        if queries:
            cycles = min(self.cycles, max(2, queries // 50))
            first, last = (
                (cycle - 1) * cycles // self.cycles + 1 for cycle in (forgery.first_cycle, forgery.last_cycle)
            )
            forgery = replace(forgery, first_cycle=first, last_cycle=last)
            scenario = replace(self, cycles=cycles, queries=max(1, queries // cycles))
        return replace(scenario, honest=honest, attackers=attackers, forgery=forgery)


def built_in() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def load(name: str) -> Scenario:
    """A built-in scenario by name, or a TOML file by its path."""
    path = BUILT_IN / f"{name}.toml" if name in built_in() else Path(name)
    if not path.is_file():
        raise UsageError(f"{name!r} is neither a file nor a scenario. `vouchd-testbed scenarios` lists those.")
    try:
        scenario = msgspec.convert(read_toml(path), Scenario, strict=False)
    except msgspec.ValidationError as error:
        raise UsageError(f"{path}: {str(error).replace('`$.', '`')}.") from None
    scenario.assignments(None)
    if edges := scenario.overlay.edges:
        return scenario.on_overlay(path.parent / expanded(edges))
    return scenario
