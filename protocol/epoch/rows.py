"""The rows that one manager holds, and how a committee comes to hold the same ones.

Medians over differing rows can sum to more than 1, and the iteration then diverges. So a committee
agrees on each row first, by Dolev and Strong's broadcast: a row that arrives in the k-th relay needs
k managers' endorsements, and with f liars f+1 relays leave all honest managers with the same view.
"""

import heapq
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from config import wire
from config.errors import Violation
from protocol.codec import decode
from protocol.epoch.committee import majority, seating_of
from protocol.epoch.lockstep import Inbox, Script, Step
from protocol.epoch.messages import DIGESTS, RELAY, Digests, Endorsement, Opening, Relay, Relayed, Row, Table
from protocol.signing import Notary, Signed
from reputation.eigentrust import normalise


def row_of(peer: bytes, trust: Mapping[bytes, float]) -> dict[bytes, float]:
    """A peer's row: as many of its largest amounts as fit, normalised."""
    others = (entry for entry in trust.items() if entry[0] != peer)
    return normalise(dict(heapq.nlargest(wire.ROW_ENTRIES, others, key=lambda entry: entry[1])))


def shares_of(rows: Iterable[Signed]) -> Table:
    """Rows of C from checked rows. Trust in oneself counts for nothing."""
    table = {}
    for signed in rows:
        trust = decode(signed.body, Row).trust
        trust.pop(signed.signer, None)
        table[signed.signer] = normalise(trust)
    return table


class _Held(NamedTuple):
    row: Row
    versions: list[Signed]
    """Two, if the peer signed different rows for one epoch. That voids both."""


def _size(held: _Held | None) -> int:
    return sum(len(row.key) + len(row.body) + len(row.signature) for row in held.versions) if held else 0


class Rows:
    """The newest signed row of each of a manager's wards."""

    def __init__(self, opening: Opening, notary: Notary) -> None:
        self._opening, self._notary, self._seating = opening, notary, seating_of(opening)
        self._held: dict[bytes, _Held] = {}
        self.size = 0

    def __contains__(self, ward: bytes) -> bool:
        return ward in self._held

    def in_force(self) -> dict[bytes, Signed]:
        return {ward: held.versions[0] for ward, held in self._held.items() if len(held.versions) == 1}

    def add(self, signed: Signed) -> bool:
        """Whether the row is valid and changes what is held."""
        ward, opening = signed.signer, self._opening
        held = self._held.get(ward)
        if len(signed.body) > wire.ROW_BYTES or self._notary.me not in self._seating.committee(ward):
            return False
        if ward in opening.barred or (held and any(signed.body == version.body for version in held.versions)):
            return False
        try:
            row = decode(signed.body, Row)
            if row.epoch > opening.epoch or not 0 <= opening.epoch.number - row.epoch.number <= opening.row_lifetime:
                return False
            if held and (row.epoch < held.row.epoch or (row.epoch == held.row.epoch and len(held.versions) > 1)):
                return False
            self._notary.open(signed, Row)
        except Violation:
            return False
        rivals = held.versions if held and held.row.epoch == row.epoch else []
        self._held[ward] = _Held(row, [*rivals, signed])
        self.size += _size(self._held[ward]) - _size(held)
        return True

    def agree(self, inbox: Inbox) -> Script[None]:
        roster, patience = self._seating.roster, self._opening.patience
        hands = self._seating.deal({ward: held.versions for ward, held in self._held.items()})
        digests = {to: Digests([row.digest for rows in hand.values() for row in rows]) for to, hand in hands.items()}
        yield Step(DIGESTS, roster, patience, digests)
        has = {manager: set(said.rows) for manager, said in inbox.take(DIGESTS, Digests).items()}

        fresh = [Relayed(row, []) for held in self._held.values() for row in held.versions]
        for depth in range(majority(self._opening.committee)):
            yield Step(RELAY + depth, roster, patience, self._relays(fresh, has))
            arrived = [relayed for relay in inbox.take(RELAY + depth, Relay).values() for relayed in relay.rows]
            fresh = [
                relayed
                for relayed in arrived
                if len(self._valid_endorsements(relayed)) > depth and self.add(relayed.row)
            ]

    def _relays(self, fresh: list[Relayed], has: dict[bytes, set[bytes]]) -> dict[bytes, Relay]:
        relays = {manager: Relay([]) for manager in self._seating.roster}
        for relayed in fresh:
            digest, committee = relayed.row.digest, self._seating.committee(relayed.row.signer)
            if lacking := [manager for manager in committee if digest not in has.get(manager, ())]:
                endorsement = self._notary.sign(Endorsement(self._opening.epoch, digest))
                endorsed = Relayed(relayed.row, [*self._valid_endorsements(relayed).values(), endorsement])
                for manager in lacking:
                    relays[manager].rows.append(endorsed)
        return relays

    def _valid_endorsements(self, relayed: Relayed) -> dict[bytes, Signed]:
        expected, valid = Endorsement(self._opening.epoch, relayed.row.digest), {}
        others = set(self._seating.committee(relayed.row.signer)) - {self._notary.me}
        for signed in relayed.endorsements:
            with suppress(Violation):
                if signed.signer in others and self._notary.open(signed, Endorsement) == expected:
                    valid[signed.signer] = signed
        return valid
