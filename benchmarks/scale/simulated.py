"""The cost of a search among simulated peers: `python -m benchmarks.scale.simulated [PEERS [SEARCHES]]`."""

import argparse
from collections.abc import Collection, Sequence
from random import Random
from statistics import fmean

from benchmarks.scale.searching import MANAGERS, Outcome, Searches
from benchmarks.scale.upkeep import CHURN, HOUR, SEARCHES, MeteredHubs
from benchmarks.scale.wires import Meter, Wires
from benchmarks.scale.world import Wanted, World
from benchmarks.tap import PARTS
from config.settings import Network, Settings
from protocol.hubs import Repute
from protocol.routing import Way
from protocol.table import EVERYTHING
from reputation.standing import GlobalTrust
from testbed.sim.overlay import Overlay

PEERS, RARE_SEARCHES = 5000, 300
FIT, ALL_ONES = 0.3, 0.01
_FLOODED_UP_TO = 5000


class HubWorld:
    """A world whose peers have formed hubs. Files must be planted in it before."""

    def __init__(self, world: World, settings: Settings, rng: Random, by_hand: Collection[int] = ()) -> None:
        self.world, self.settings, self.rng, seats = world, settings, rng, range(len(world.ids))
        self.trust = world.trust(settings)
        self.tables = [world.table(seat) for seat in seats]
        reputes = [Repute(key, self.trust.standing(key)) for key in world.ids]
        fit = [seat for seat in seats if not by_hand and rng.random() < FIT]
        self.overlay = MeteredHubs(self.tables, settings, rng, lambda seat, hub: reputes[hub], fit, by_hand)
        self.overlay.grow()

    def search(
        self, wanted: Sequence[Wanted], frozen: Collection[int] = (), trust: GlobalTrust | None = None
    ) -> tuple[Meter, list[Outcome]]:
        roles = [way.role for way in self.overlay.ways]
        wires = Wires(roles, self.overlay.neighbours, frozen, self.settings)
        return wires.meter, _search(
            Searches(self.world, wires, trust or self.trust, self.settings, self.rng), wanted, frozen
        )


def _search(searches: Searches, wanted: Sequence[Wanted], frozen: Collection[int]) -> list[Outcome]:
    outcomes = []
    for one in wanted:
        while (asker := searches.rng.randrange(len(searches.seats))) in {*one.holders, *one.voters, *frozen}:
            pass
        outcomes.append(searches.search(asker, one))
    return outcomes


def _flooded(network: HubWorld, wanted: Sequence[Wanted]) -> tuple[Meter, list[Outcome]]:
    """Among plain peers that never become large, as in the first release."""
    settings = Settings(network=Network(large_from=1 << 30))
    graph = Overlay(len(network.tables), settings.network, network.rng).neighbours
    wires = Wires(["peer"] * len(graph), [dict.fromkeys(seats, Way()) for seats in graph], (), settings)
    return wires.meter, _search(Searches(network.world, wires, network.trust, settings, network.rng), wanted, ())


def row(name: str, cells: Sequence[str]) -> None:
    print(f"  {name:26}" + "".join(f"{cell:>19}" for cell in cells), flush=True)


def main(size: int = PEERS, rare_searches: int = RARE_SEARCHES) -> None:
    rng, settings, few = Random(1), Settings(), max(rare_searches // 10, 1)
    world = World([rng.randbytes(20) for _ in range(size)], 1)
    popular, rare = [world.popular() for _ in range(5)] * few, [world.rare() for _ in range(rare_searches)]
    network = HubWorld(world, settings, rng)
    overlay = network.overlay
    overlay.live_for_an_hour()
    overlay.hand_out_tables()
    # Nobody says goodbye, so those who left within the last time-out still have their links.
    present = set(range(size)).difference(*(one.holders | one.voters for one in rare))
    frozen = set(rng.sample(sorted(present), round(size * CHURN * settings.network.idle_timeout / HOUR)))
    runs = {"popular": network.search(popular, frozen), "rare": network.search(rare, frozen)}
    runs["popular, no trust"] = network.search(popular[:5], frozen, GlobalTrust())
    for seat in rng.sample(range(size), round(ALL_ONES * size)):
        network.tables[seat] = EVERYTHING
    overlay.hand_out_tables()
    runs["rare, all ones"] = network.search(rare[:few], frozen)
    if size <= _FLOODED_UP_TO:
        runs["popular, flooded"] = _flooded(network, popular[:2])
    _report(network, runs)


def _report(network: HubWorld, runs: dict[str, tuple[Meter, list[Outcome]]]) -> None:
    overlay, size = network.overlay, len(network.tables)
    upkeep, per_second = overlay.meter, size * SEARCHES / HOUR
    meters = [(meter, len(outcomes), "flooded" not in name) for name, (meter, outcomes) in runs.items()]
    print(f"\nkB for a search among {size:,} peers, of which {len(overlay.hubs):,} are hubs")
    row("", list(runs))
    row("searches", [str(count) for _, count, _ in meters])
    for part in PARTS:
        row(part, [f"{meter.parts[part] / count / 1e3:,.0f}" for meter, count, _ in meters])
    for part, amount in sorted(upkeep.parts.items()):
        row(f"upkeep: {part}", [f"{amount / size / SEARCHES / 1e3 * hubs:,.0f}" for _, _, hubs in meters])
    kept_up = upkeep.parts.total() / size / SEARCHES
    row("all", [f"{(meter.parts.total() / count + kept_up * hubs) / 1e3:,.0f}" for meter, count, hubs in meters])
    row("found", [f"{fmean(one.found for one in outcomes):.1%}" for _, outcomes in runs.values()])
    row(
        "a vote heard, if found",
        [f"{fmean(o.heard for o in outcomes if o.found):.1%}" for _, outcomes in runs.values()],
    )

    def megabits(meter: Meter, count: int, seats: Sequence[int], peers: int) -> str:
        ways = (meter.sent, upkeep.sent), (meter.received, upkeep.received)
        rates = (sum(own[seat] / count * per_second + kept[seat] / HOUR for seat in seats) for own, kept in ways)
        return " / ".join(f"{8 * rate / peers / 1e6:.2f}" for rate in rates)

    fullest = sorted(overlay.hubs, key=lambda hub: len(overlay.neighbours[hub]), reverse=True)
    leaves = [seat for seat in range(size) if seat not in overlay.hubs]
    groups = {"a hub": fullest, "the fullest tenth of hubs": fullest[: len(fullest) // 10], "a leaf": leaves}
    print(f"\nMbit/s up / down, if each peer makes {SEARCHES} such searches an hour")
    for name, seats in groups.items():
        row(name, [megabits(meter, count, seats, len(seats)) for meter, count, hubs in meters if hubs])
    row(
        "a score manager",
        [megabits(meter, count, [MANAGERS], network.settings.epochs.roster) for meter, count, _ in meters[:2]],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", metavar="peers", type=int, nargs="?", default=PEERS)
    parser.add_argument("rare_searches", metavar="searches", type=int, nargs="?", default=RARE_SEARCHES)
    main(**vars(parser.parse_args()))
