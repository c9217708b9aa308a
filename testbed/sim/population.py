"""The simulated peers: their keys and ledgers, their comings and goings, and their epochs."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from random import Random

import numpy as np

from config.settings import Settings
from crypto.identity import ID_BYTES
from protocol import hubs
from protocol.epoch.rows import row_of
from protocol.hubs import Repute
from protocol.swap import Swapper
from reputation import eigentrust
from reputation.branches import Origin
from reputation.dealing import Dealing
from reputation.ledger import Ledger
from reputation.models import make_model
from reputation.standing import GlobalTrust, scale_of
from reputation.threshold import Threshold
from testbed.attack_plan import AttackPlan
from testbed.sim.networks import HubNetwork, Network, PlainNetwork
from testbed.sim.origins import Origins
from testbed.world import Seat, World


class Peer:
    """The parts of a daemon that decide."""

    def __init__(self, seat: Seat, key: bytes, settings: Settings) -> None:
        self.seat, self.id = seat, key
        self.changed: dict[bytes, None] = {}
        """Subjects on which this peer's vote is not what it last was."""
        self.ledger = Ledger(settings, journal=self._note)
        self.model = make_model(settings, self.ledger)
        self.threshold = Threshold(settings.votes)
        self.swapper = Swapper(self.model)
        self.decoys: set[int] = set()
        self.looked_up: set[bytes] = set()
        self.downloads = 0
        self._dealings: dict[bytes, Dealing] = {}

    def dealing(self, file: bytes, name: str, offered: Iterable[bytes], origins: Mapping[bytes, Origin]) -> Dealing:
        dealing = self._dealings.setdefault(file, Dealing(file, name))
        dealing.offered.update(offered)
        dealing.origins.update({source: origins[source] for source in offered})
        return dealing

    def _note(self, book: str, key: bytes, value: object) -> None:
        if book in ("outcomes", "ratings"):
            self.changed.update(dict.fromkeys([key, *self.ledger.origins.get(key, ())]))


class Population:
    """The peer in each seat, and what happens to them between cycles."""

    def __init__(self, world: World, settings: Settings, seed: int, rng: Random) -> None:
        self._world, self._settings, self._rng = world, settings, rng
        self.peers = [Peer(seat, rng.randbytes(ID_BYTES), settings) for seat in world.seats]
        self.by_id = {peer.id: peer for peer in self.peers}
        seated = [(peer.seat, peer.id) for peer in self.peers]
        self.origins = Origins(world.scenario, seed, seated, settings.trust.founder_quota)
        for peer in self.peers:
            self._introduce(peer)
        self.trust = GlobalTrust(pretrusted=frozenset(peer.id for peer in self.peers if peer.seat.pretrusted))
        self.large = hubs.is_large(len(self.peers), settings.network)
        self.network: Network = (
            HubNetwork(world, settings, rng, self._repute)
            if self.large and not world.scenario.overlay.edges
            else PlainNetwork(self.peers, world, settings, rng)
        )
        self._masks: dict[bytes, Seat] = {}
        self._keys: list[bytes] = []
        self._rows: dict[bytes, dict[bytes, float]] = {}

    def replace(self, seat: Seat) -> Peer:
        """Seat a newcomer, and return the peer that left."""
        departed = self.by_id.pop(self.peers[seat.number].id)
        newcomer = self.peers[seat.number] = Peer(seat, self._rng.randbytes(ID_BYTES), self._settings)
        self.by_id[newcomer.id] = newcomer
        self.origins.seat(seat, newcomer.id)
        self._introduce(newcomer)
        self.network.replace(departed)
        return departed

    def _introduce(self, invitee: Peer) -> None:
        """As when a daemon redeems a personal invite: it vouches for its inviter, which grants it some standing."""
        if (seat := self.origins.inviters.get(invitee.seat.number)) is not None:
            invitee.ledger.take_stance(self.peers[seat].id, "vouched")
            self.peers[seat].ledger.note_invitee(invitee.id, "")

    def _repute(self, seat: int, hub: int) -> Repute:
        key = self.peers[hub].id
        placed = self.origins.placed(key)
        group = self.origins.blocks[key] if placed is None else (*placed, key)[0]
        return Repute(group, self.peers[seat].model.repute(key, self.trust))

    def mask(self, seat: Seat) -> bytes:
        """A new key for one hit."""
        self._masks[key := self._rng.randbytes(ID_BYTES)] = seat
        self.origins.mint(seat.number, key)
        return key

    def seat_of(self, source: bytes) -> Seat:
        return self._masks.get(source) or self.by_id[source].seat

    def plan(self, cycle: int) -> AttackPlan:
        scenario = self._world.scenario
        if not self._keys or scenario.attackers.endorse_keys:
            self._keys = [self._rng.randbytes(ID_BYTES) for _ in range(scenario.attackers.voting_keys)]
            for number, key in enumerate(self._keys):
                self.origins.mint(number, key)
        self._masks = {}
        plan = AttackPlan.of(scenario, cycle, [(peer.seat, peer.id) for peer in self.peers], self._keys)
        return replace(plan, masks=self._masks, groups=self.origins.theirs)

    def epoch(self, plan: AttackPlan) -> None:
        """Computed in one place. As among managers, a row outlasts its peer."""
        tuning, pretrusted = self._settings.epochs, [peer.id for peer in self.peers if peer.seat.pretrusted]
        for peer in self.peers:
            self._rows[peer.id] = row_of(peer.id, plan.row(peer.id) if peer.id in plan.allies else peer.ledger.row())
        values = eigentrust.solve(self._rows, pretrusted, tuning.a, tuning.epsilon)
        self._rows = {peer: row for peer, row in self._rows.items() if values[peer] > 0}
        scale = scale_of(np.array([value for peer, value in values.items() if peer not in pretrusted]))
        self.trust = GlobalTrust(values, scale, frozenset(pretrusted))
