"""A scenario: the world and the attack, as a TOML file. The defaults are the EigenTrust paper's world, simplified."""

from collections.abc import Sequence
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
    mistakes: Share = 0
    """The share of their ratings that are wrong."""
    repeats: bool = True
    """A peer may ask again for a file that it holds or has asked for. False: it asks for another."""
    heedful: Share = 0
    """The chance that a user who is warned of a file leaves it alone."""
    turned_founders: CountOrNone = 0
    """How many of the pre-trusted are spies, starting with the founder itself."""
    careless_founders: CountOrNone = 0
    """How many of the others are careless."""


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
    first_file: Count = 1
    """The rank of the first of those."""
    discreet: bool = False
    """They lie only about those files and their own present keys, and vote truly on all else."""
    hold_files: bool = False
    """Instead, they offer files as honest peers do."""
    fake: Literal["corrupt", "fresh", "shared", "concerted"] = "corrupt"
    """Bad chunks under the real hash, a new valid file in each hit, one decoy per name, or one new one per query."""
    serve_well: Share = 0
    """The share of their uploads that are real."""
    traitor_cycles: CountOrNone = 0
    """If set, they serve well for this many cycles, then badly for as many, and so on."""
    grace_cycles: CountOrNone = 0
    """They serve well for this many cycles first."""
    trust: Literal["allies", "random"] = "allies"
    """Whom their rows trust: each other, or a random fifth of all others."""
    slander_peers: bool = True
    """They vote honest peers down. False: they praise them too."""
    slander_groups: bool = False
    """They blame honest peers' branches and blocks even while they praise the peers."""
    slander_files: bool = False
    """They vote real files down."""
    patient: bool = False
    """They start on that only halfway through the run, once their spies are trusted."""
    whitewash: bool = False
    """All but the spies take new keys each cycle."""
    one_shot: bool = False
    """Each of their hits comes from a new key."""
    invited: CountOrNone = 0
    """Invitations that they get from random honest members. All their keys hang below those. With 0, none gets in."""
    sponsored: bool = False
    """Instead, the founder invites every key of theirs itself. It takes a turned founder."""
    blocks: CountOrNone = 0
    """The /24 blocks that they own, which their seats take in turn. 0: a new one for each key."""
    voting_keys: CountOrNone = 0
    """Further keys that only vote, as the attackers do, and confirm their ballots."""
    endorse_keys: bool = False
    """The voting keys are new each cycle, and listed in the attackers' rows."""
    censors: CountOrNone = 0
    """In a large network so many of them, spies first, are hubs that race to relay floods and drop honest replies."""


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
    fit: Share = 0.3
    """The share of peers that could be hubs, in a network of `network.large_from` peers or more without `edges`."""


class Scenario(Section, frozen=True):
    """One world to run: its peers, files, attack and length."""

    description: str = ""
    """One line on the attack."""
    cycles: Count = 24
    """How many cycles are run. Each starts with an epoch. The main figures cover the last half."""
    queries: Count = 250
    """Queries per cycle."""
    unanswered: bool = False
    """Also run the queries that only attackers answer. They do not count against `satisfied`."""
    membership: Literal["open", "members"] = "open"
    """`members`: a members-only network, in which each honest peer was invited by a random older one."""
    chunks: Annotated[int, Meta(ge=1, le=64)] = 1
    """Chunks in a file. With more than one, several sources serve it."""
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
        if self.honest.turned_founders + self.honest.careless_founders > self.honest.pretrusted:
            raise ValueError("honest.turned_founders and honest.careless_founders cannot exceed honest.pretrusted")
        if self.attackers.sponsored and not self.honest.turned_founders:
            raise ValueError("attackers.sponsored needs honest.turned_founders")

    @property
    def peers(self) -> int:
        return self.honest.count + self.attackers.count + self.attackers.strategic

    @property
    def targets(self) -> range:
        """The files that attackers go for, unless they hold files as honest peers do."""
        first = self.attackers.first_file - 1
        return range(first, min(first + self.attackers.files, self.files.count))

    def admitted(self) -> "Scenario":
        """Without the attackers, if nobody lets them in."""
        if self.membership == "open" or self.attackers.invited or self.attackers.sponsored:
            return self
        attackers = replace(self.attackers, count=0, spies=0, strategic=0, voting_keys=0)
        return replace(self, attackers=attackers, forgery=Forgery())

    def assignments(self, model: str | None) -> list[layers.Assignment]:
        chosen = [layers.Assignment("trust.model", model, "--model")] if model else []
        tries = layers.Assignment("downloads.give_up_after", self.tries, "the scenario")
        assignments = [tries, *layers.from_tables(self.settings, "the scenario"), *chosen]
        if layers.apply(assignments).settings.trust.model not in MODELS:
            raise UsageError("The community model needs a tracker, and scenarios have none. Choose another.")
        return assignments

    def tuned(self, setting: str, value: object) -> "Scenario":
        section, key = setting.split(".")
        return replace(self, settings=self.settings | {section: self.settings.get(section, {}) | {key: value}})

    def with_members(self, invited: int) -> "Scenario":
        return replace(self, membership="members", attackers=replace(self.attackers, invited=invited))

    def on_overlay(self, edges: Path) -> "Scenario":
        return replace(self, overlay=Overlay(str(edges)))

    def resized(self, peers: int | None = None, queries: int | None = None) -> "Scenario":
        """The same mix of peers at another size, and `queries` in all, in fewer cycles if they would be thin."""
        honest, attackers, forgery, scenario = self.honest, self.attackers, self.forgery, self
        if peers:

            def scaled(number: int) -> int:
                return max(round(number * peers / self.peers), min(number, 1))

            groups = {
                name: scaled(getattr(attackers, name))
                for name in ("count", "spies", "strategic", "voting_keys", "blocks", "censors")
            }
            attackers, forgery = replace(attackers, **groups), replace(forgery, ballots=scaled(forgery.ballots))
            if (count := peers - attackers.count - attackers.strategic) < 3:
                raise UsageError(f"{peers} peers are too few for this scenario. It needs three honest ones.")
            pretrusted = min(honest.pretrusted, count // 3)
            turned = min(honest.turned_founders, pretrusted)
            careless = min(honest.careless_founders, pretrusted - turned)
            honest = replace(
                honest, count=count, pretrusted=pretrusted, turned_founders=turned, careless_founders=careless
            )
        if queries:
            cycles = min(self.cycles, max(2, queries // 50))
            first, last = (
                (cycle - 1) * cycles // self.cycles + 1 for cycle in (forgery.first_cycle, forgery.last_cycle)
            )
            forgery = replace(forgery, first_cycle=first, last_cycle=last)
            attackers = replace(attackers, grace_cycles=attackers.grace_cycles * cycles // self.cycles)
            scenario = replace(self, cycles=cycles, queries=max(1, queries // cycles))
        return replace(scenario, honest=honest, attackers=attackers, forgery=forgery)


def built_in() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def load(name: str, changes: Sequence[str] = ()) -> Scenario:
    """A built-in scenario by name, or a TOML file by its path. Each change is KEY=VALUE."""
    path = BUILT_IN / f"{name}.toml" if name in built_in() else Path(name)
    if not path.is_file():
        raise UsageError(f"{name!r} is neither a file nor a scenario. `vouchd-testbed scenarios` lists those.")
    tables = read_toml(path)
    for change in changes:
        _change(tables, change)
    try:
        scenario = msgspec.convert(tables, Scenario, strict=False)
    except msgspec.ValidationError as error:
        where = f"{name} with --set" if changes else path
        raise UsageError(
            f"{where}: {str(error).replace('`$.', '`')}. docs/reference/scenarios.md lists the keys."
        ) from None
    scenario.assignments(None)
    if edges := scenario.overlay.edges:
        return scenario.on_overlay(path.parent / expanded(edges))
    return scenario


def _change(tables: dict[str, Any], change: str) -> None:
    key, equals, value = change.partition("=")
    *sections, name = key.strip().split(".")
    for section in sections:
        tables = tables.setdefault(section, {}) if isinstance(tables, dict) else tables
    if not equals or not isinstance(tables, dict):
        raise UsageError(f"{change!r} is not KEY=VALUE for a key of a scenario, such as attackers.count=20.")
    tables[name] = value.strip()
