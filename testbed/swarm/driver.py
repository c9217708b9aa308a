"""One run of a scenario on daemon processes: seating them, opening epochs, and sending users on errands."""

import tempfile
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from random import Random

from config.errors import UsageError
from protocol.invite import Invite
from testbed.cluster import Cluster, Daemon, wait_for
from testbed.invitations import Invitations
from testbed.measures import Cycle
from testbed.scenario import Scenario
from testbed.swarm.actor import Actor
from testbed.swarm.keys import Gate, masks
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


def run(scenario: Scenario, model: str | None, seed: int, on_cycle: Callable[[], None] = lambda: None) -> list[Cycle]:
    with tempfile.TemporaryDirectory(prefix="vouchd-") as folder, Cluster(Path(folder)) as cluster:
        swarm, cycles = Swarm(cluster, Path(folder) / "stage.json", scenario.admitted(), model, seed), []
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
        self._invitations = Invitations(scenario, seed) if scenario.membership == "members" else None
        hosts = self._invitations.hosts if self._invitations else []
        self._gates = [cluster.add(f"gate-{number}", self._settings) for number in range(len(hosts))]
        self._downloads = Counter[str]()

    def cycle(self, cycle: int) -> Cycle:
        self._seat(self.world.replaced(cycle) if self.daemons else self.world.seats, cycle)
        self._epoch()
        seats, counts = {self.daemons[seat.number].id: seat for seat in self.world.seats}, Cycle()
        seats |= {key.id.hex(): seat for seat in self.world.seats for key in masks(self._scenario, cycle, seat)}
        for errand in self.world.errands():
            asker = self.daemons[errand.asker.number]
            if trip := run_errand(asker.client, errand, self.world, seats, self._rng):
                counts.add(trip, self._downloads[asker.id])
                self._downloads[asker.id] += len(trip.downloads)
        return counts

    def _seat(self, seats: Sequence[Seat], cycle: int) -> None:
        running = dict(self.daemons)
        for seat in seats:
            self.daemons[seat.number] = self._cluster.add(f"{seat.role}-{seat.number}-{cycle}", self._settings)
        peers = [daemon.identity.id for daemon in self.daemons.values()]
        self._stage.set(cycle, peers)
        # In an open network, after the founder in any order, or honest peers would link mostly among themselves.
        for seat in seats if self._invitations else sorted(seats, key=lambda s: (s.number > 0, self._rng.random())):
            if departed := running.pop(seat.number, None):
                departed.stop()
            running[seat.number] = self._start(seat, running, newcomer=departed is not None)
            if seat.pretrusted and seat.number:
                self.daemons[0].client.post("pretrust", action="add", peer=running[seat.number].id)
        self._stage.set(cycle, peers, self._above_gates())
        self._wait_for_all(
            lambda status: status["neighbours"] > 0 and len(status["pretrusted"]) == self._scenario.honest.pretrusted,
            "find neighbours and the charter",
        )

    def _start(self, seat: Seat, running: Mapping[int, Daemon], *, newcomer: bool) -> Daemon:
        daemon, invitations = self.daemons[seat.number], self._invitations
        gate = self._gate(seat, running) if invitations and seat.number >= self._scenario.honest.count else None
        minting = Gate(gate.identity.seed, Invite.parse(gate.client.get("invite")["invite"]).secret) if gate else None
        daemon.conduct = partial(Actor, self._scenario, seat, self._stage.plan, Random(self._rng.random()), minting)
        if not running:
            return daemon.start(members_only=invitations is not None)
        if not invitations:
            return daemon.start(self._rng.choice(list(running.values())))
        inviter = gate or running[invitations.inviter(seat, newcomer=newcomer) or 0]
        return daemon.start(inviter.invite(daemon.name))

    def _gate(self, seat: Seat, running: Mapping[int, Daemon]) -> Daemon:
        """A gate is a process too, which only invites and relays."""
        assert self._invitations
        if (number := self._invitations.gate(seat.number)) is None:
            return running[0]
        if not (gate := self._gates[number]).process:
            gate.start(running[self._invitations.hosts[number]].invite(gate.name))
        return gate

    def _above_gates(self) -> list[bytes]:
        members = self.daemons[0].client.post("fetch_members")["members"] if self._gates else []
        inviters = {member["id"]: member["invited_by"] for member in members}
        above = [gate.id for gate in self._gates]
        for member in above:
            above += filter(None, [inviters.get(member)])
        return [bytes.fromhex(member) for member in above]

    def _epoch(self) -> None:
        founder = self.daemons[0]
        epoch = founder.client.post("trust", now=True, peers=[founder.id])["epoch"]
        self._wait_for_all(lambda status: status["epoch"] >= epoch, f"hear of epoch {epoch}")

    def _wait_for_all(self, ready: Callable[[Json], bool], what: str) -> None:
        def is_ready(daemon: Daemon) -> bool:
            return ready(daemon.status())

        for daemon in self.daemons.values():
            wait_for(partial(is_ready, daemon), f"{daemon.name} to {what}")
