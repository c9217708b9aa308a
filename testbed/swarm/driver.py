"""One run of a scenario on daemon processes: seating them, opening epochs, and sending users on errands."""

import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from random import Random

from config.errors import UsageError
from testbed.cluster import Cluster, Daemon, wait_for
from testbed.measures import Counts
from testbed.scenario import Scenario
from testbed.swarm.actor import Actor
from testbed.swarm.stage import Stage
from testbed.swarm.user import run_errand
from testbed.world import Seat, World
from vouchd.cli.client import Json

_PACE = {
    # These waits end as soon as everyone has answered. They are long so that a busy machine loses no hit or ballot.
    "network.flood_wait": 30,
    "network.handshake_timeout": 30,
    "network.request_timeout": 30,
    "votes.check_timeout": 30,
    "votes.check_budget": 60,
    "trust.lookup_timeout": 30,
    "epochs.patience": 15,
    # A cycle stands for ten minutes and takes seconds.
    "network.retry_first": 0.1,
    "sharing.slot_lease": 0.01,
    "swap.interval": 15,
    "epochs.row_window": 1.5,
}
_FIXED = {
    # A scenario may be somebody else's file. It must not open the swarm to other hosts, or run a command.
    "network.listen": "127.0.0.1:0",
    "network.advertise": "",
    "daemon.api": "127.0.0.1:0",
    "downloads.folder": "",
    "downloads.checker": "",
    # Only the driver opens epochs.
    "epochs.interval": 1e9,
}


def run(scenario: Scenario, model: str | None, seed: int, on_cycle: Callable[[], None] = lambda: None) -> list[Counts]:
    with tempfile.TemporaryDirectory(prefix="vouchd-") as folder, Cluster(Path(folder)) as cluster:
        swarm, cycles = Swarm(cluster, Path(folder) / "stage.json", scenario, model, seed), []
        for cycle in range(scenario.cycles):
            cycles.append(swarm.cycle(cycle))
            on_cycle()
        return cycles


class Swarm:
    """Plays a scenario's cycles on real daemons.

    Errands run one at a time, as in the simulator, so each sees the ratings of all before it.
    """

    def __init__(self, cluster: Cluster, stage: Path, scenario: Scenario, model: str | None, seed: int) -> None:
        if scenario.overlay.edges:
            raise UsageError("Real peers find their own neighbours. Remove overlay.edges, or use `vouchd-testbed sim`.")
        assignments = scenario.assignments(model)
        self._settings = _PACE | {key: value for key, value, _ in assignments} | _FIXED
        self._cluster, self._scenario, self._rng = cluster, scenario, Random(f"swarm {seed}")
        self.world = World(scenario, seed)
        self._stage = Stage(stage, scenario, self.world.seats)
        self.daemons: dict[int, Daemon] = {}
        """By seat."""

    def cycle(self, cycle: int) -> Counts:
        self._seat(self.world.replaced(cycle) if self.daemons else self.world.seats, cycle)
        self._epoch()
        seats, counts = {self.daemons[seat.number].id: seat for seat in self.world.seats}, Counts()
        for errand in self.world.errands():
            run_errand(self.daemons[errand.asker.number].client, errand, self._scenario, seats, counts, self._rng)
        return counts

    def _seat(self, seats: Sequence[Seat], cycle: int) -> None:
        for seat in seats:
            if departed := self.daemons.get(seat.number):
                departed.stop()
            daemon = self._cluster.add(f"{seat.role}-{seat.number}-{cycle}", self._settings)
            daemon.conduct = partial(Actor, self._scenario, seat, self._stage.plan, Random(self._rng.random()))
            self.daemons[seat.number] = daemon
        self._stage.set(cycle, [daemon.identity.id for daemon in self.daemons.values()])
        # After the founder in any order, or honest peers would link mostly among themselves.
        for seat in sorted(seats, key=lambda seat: (seat.number > 0, self._rng.random())):
            running = [daemon for daemon in self.daemons.values() if daemon.process]
            daemon = self.daemons[seat.number].start(self._rng.choice(running) if running else None)
            if seat.pretrusted and running:
                self.daemons[0].client.post("pretrust", action="add", peer=daemon.id)
        self._wait_for_all(
            lambda status: status["neighbours"] > 0 and len(status["pretrusted"]) == self._scenario.honest.pretrusted,
            "find neighbours and the charter",
        )

    def _epoch(self) -> None:
        founder = self.daemons[0]
        epoch = founder.client.post("trust", now=True, peers=[founder.id])["epoch"]
        self._wait_for_all(lambda status: status["epoch"] >= epoch, f"hear of epoch {epoch}")

    def _wait_for_all(self, ready: Callable[[Json], bool], what: str) -> None:
        def is_ready(daemon: Daemon) -> bool:
            return ready(daemon.status())

        for daemon in self.daemons.values():
            wait_for(partial(is_ready, daemon), f"{daemon.name} to {what}")
