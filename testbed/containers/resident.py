"""What runs in one container: a daemon that plays a seat, and beside it a user who searches, downloads and rates."""

import logging
import os
import shutil
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from random import Random
from typing import TypeVar

from config import layers
from config.errors import UsageError, VouchdError
from peer import daemon
from peer.storage.home import Home
from testbed.attack_plan import AttackPlan
from testbed.containers.board import Board, Seats
from testbed.containers.board_client import BoardAway
from testbed.measures import Cycle
from testbed.scenario import Scenario
from testbed.swarm.actor import Actor
from testbed.swarm.stage import plan_for
from testbed.swarm.user import run_errand
from testbed.world import Seat, World
from vouchd.cli.client import Client

T = TypeVar("T")
_PLAN_LASTS = 5
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Pace:
    """How fast a live network's time passes."""

    cycle: float
    """Seconds between epochs."""
    pause: float
    """The mean time between one user's queries."""

    def assignments(self) -> list[layers.Assignment]:
        """Faults should show, and mend, within a cycle or so."""
        timers = {
            "epochs.interval": self.cycle,
            "epochs.step_in": self.cycle / 3,
            "epochs.deadline": max(self.cycle, 60),
            "swap.interval": self.cycle,
            "network.keepalive": 5,
            "network.idle_timeout": 20,
            "network.retry_longest": 15,
        }
        return [layers.Assignment(key, value, "the testbed") for key, value in timers.items()]


@dataclass(frozen=True)
class Place:
    """Which container this is."""

    service: str
    slot: int | None = None
    """Swarm's number for it within the service, from 1. Without one, it takes the first free seat."""
    own_host: Callable[[], str] | None = None
    """Finds the address to advertise, where the daemon would not choose the right interface."""


def once_answered(ask: Callable[[], T]) -> T:
    """Swarm starts its services in no order, and may be replacing the board."""
    while True:
        try:
            return ask()
        except BoardAway as error:
            log.warning("%s", error)
            time.sleep(1)


def seat_for(service: str, number: int, world: World) -> Seat:
    """The scenario's seats are handed out in turn, and again when a service is scaled beyond them."""
    if service in ("founder", "second"):
        return replace(world.seats[int(service == "second")], pretrusted=True, careless=False)
    seats = [s for s in world.seats[2:] if not s.pretrusted and (s.role == "honest") == (service == "honest")]
    if not seats:
        raise UsageError(f"The scenario has no seat for the service {service}. Scale it to 0.")
    # Shuffled, so that a few containers still get the scenario's mix of spies and attackers.
    Random(0).shuffle(seats)
    rounds, place = divmod(number, len(seats))
    return replace(seats[place], number=seats[place].number + rounds * len(world.seats))


class Resident:
    """Runs one seat's daemon and its user, and starts afresh when the seat is replaced."""

    def __init__(
        self, place: Place, home: Home, board: Board, scenario: Scenario, model: str | None, seed: int, pace: Pace
    ) -> None:
        if scenario.membership == "members" or scenario.attackers.one_shot or scenario.honest.turned_founders:
            raise UsageError("Containers have no invitations, one-shot keys or turned founders. Use `swarm` or `sim`.")
        service, self._slot = place.service, place.slot
        self._service, self._home, self._board, self._scenario, self._pace = service, home, board, scenario, pace
        self._world, self._rng, self._client = World(scenario, seed), Random(), Client(home)
        # The number is kept in the home, so that a recreated container returns to its seat.
        self._claim = home.folder / "seat"
        claim = partial(board.claim, service, place.slot - 1 if place.slot else None)
        number = int(home.secret(self._claim, lambda: str(once_answered(claim))))
        self._seat = seat_for(service, number, self._world)
        name = layers.Assignment("daemon.name", service if self._seat.pretrusted else self._seat.role, "")
        self._flags = [*pace.assignments(), *scenario.assignments(model), name]
        if place.own_host:
            self._flags.append(layers.Assignment("network.advertise", f"{once_answered(place.own_host)}:0", ""))
        self._plan: AttackPlan
        self._plan_until = 0.0
        self._renewing = False

    def run(self) -> None:
        """Until the container is stopped. Whitewashing and churn restart the daemon with an empty home."""
        # Swarm gives the task that replaces another an empty home, perhaps on another machine.
        if self._slot and (key := once_answered(partial(self._board.key, self._seat))):
            self._home.secret(self._home.identity, lambda: key)
        while True:
            once_answered(self._sit)
            self._renewing, stopped = False, threading.Event()
            user = threading.Thread(target=self._use, args=(stopped,), daemon=True)
            try:
                self._serve(user)
            finally:
                stopped.set()
            if not self._renewing:
                return
            for path in set(self._home.folder.iterdir()) - {self._claim}:
                shutil.rmtree(path) if path.is_dir() else path.unlink()

    def _sit(self) -> None:
        identity = daemon.identity_in(self._home)
        if self._slot:
            self._board.post_key(self._seat, identity.seed.hex())
        self._board.sit(self._seat, identity.id)

    def _serve(self, user: threading.Thread) -> None:
        conduct = partial(Actor, self._scenario, self._seat, lambda: self._plan, self._rng, None)
        while True:
            invite = once_answered(self._board.invite)
            if invite or self._service == "founder":
                once_answered(self._renew_plan)
                try:
                    return daemon.run(daemon.Launch(self._home, self._flags, invite, conduct=conduct), user.start)
                except VouchdError as error:
                    if isinstance(error, UsageError) or self._service == "founder":
                        raise
                    log.warning("%s", error)
            time.sleep(1)

    def _cycle(self) -> int:
        return int(self._board.age() / self._pace.cycle)

    def _renew_plan(self) -> None:
        """Never on the daemon's loop, which a slow board would hold up."""
        self._plan = plan_for(self._scenario, self._cycle(), self._board.seated())
        self._plan_until = time.monotonic() + _PLAN_LASTS

    def _use(self, stopped: threading.Event) -> None:
        cycle, counts = once_answered(self._cycle), Cycle()
        due = time.monotonic() + self._rng.expovariate(1 / self._pace.pause)
        asks = self._seat.role == "honest" and not (self._seat.pretrusted and self._scenario.honest.idle_founders)
        downloads = 0
        while not stopped.wait(1):
            if (now := once_answered(self._cycle)) != cycle:
                cycle, counts = now, Cycle()
                if self._is_replaced():
                    self._renewing = True
                    os.kill(os.getpid(), signal.SIGTERM)
                    return
            try:
                if time.monotonic() > self._plan_until:
                    self._renew_plan()
                if self._seat.pretrusted:
                    self._host()
                if asks and time.monotonic() >= due:
                    due = time.monotonic() + self._rng.expovariate(1 / self._pace.pause)
                    downloads += self._ask(counts, downloads)
                    self._board.post_counts(self._seat, cycle, counts)
            except (VouchdError, OSError) as error:
                log.warning("An errand failed: %s", error)

    def _ask(self, counts: Cycle, earlier: int) -> int:
        """Returns the number of downloads that it took."""
        errand = self._world.errand(self._seat, self._world.wanted(self._rng, 1)[0], self._rng)
        if not errand or not (trip := run_errand(self._client, errand, self._world, Seats(self._board), self._rng)):
            return 0
        counts.add(trip, earlier)
        return len(trip.downloads)

    def _is_replaced(self) -> bool:
        whitewashes = self._seat.role == "attacker" and self._scenario.attackers.whitewash
        return whitewashes or (not self._seat.pretrusted and self._rng.random() < self._scenario.churn)

    def _host(self) -> None:
        """Both pre-trusted peers keep the invite fresh, so newcomers get in while either lives."""
        self._board.post_invite(self._client.get("invite")["invite"])
        if self._service == "founder" and len(self._client.get("status")["pretrusted"]) == 1:
            for seat, peer in self._board.seated():
                if seat.number == 1:
                    self._client.post("pretrust", action="add", peer=peer.hex())
