"""The opener's part in one epoch: collect the managers' claims, have them audited, and sum up."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from config import wire
from protocol.epoch import evidence
from protocol.epoch import messages as m
from protocol.epoch.committee import Seating, majority, seating_of
from protocol.epoch.headcount import peers_from
from protocol.epoch.lockstep import Inbox, Lockstep, Script, Step
from protocol.signing import Notary
from reputation.standing import scale_of

# A defence shows the opener a manager's columns of the matrix, so few are asked for.
_CHALLENGES = 16


@dataclass
class Result:
    """How an attempt ended. It has `values` only if the audit passed."""

    values: m.Values | None = None
    rounds: int = 0
    peers: int = 0
    """The size of the network, which a failed attempt may have counted too."""
    failure: str = "the managers did not finish in time"
    liars: set[bytes] = field(default_factory=set)
    silent: set[bytes] = field(default_factory=set)
    """Managers that did not report a result, or did not answer a challenge. That proves nothing against them."""


class Opener:
    """The opener's script for one attempt. `result` says how it ended."""

    def __init__(self, opening: m.Opening, audit_salt: bytes, notary: Notary, now: float) -> None:
        self._opening, self._audit_salt, self._notary = opening, audit_salt, notary
        self._seating = seating_of(opening)
        self._inbox = Inbox(self._seating.roster)
        self.result = Result()
        self.challenged: Collection[bytes] = ()
        self.steps = Lockstep(self._run(), self._inbox, now, now + opening.deadline)

    def _run(self) -> Script[None]:
        opening, roster, result = self._opening, self._seating.roster, self.result
        yield Step(m.CLAIMS, roster, 2 * opening.patience)
        signed = evidence.signed_by_sender(self._inbox.take(m.CLAIMS, m.Statement))
        statements = evidence.opened(signed, m.Claims, opening, self._notary)
        result.peers = peers_from([said.wards for said in statements.values() if said.wards is not None], opening)
        claims = {manager: said.values for manager, said in statements.items() if said.values is not None}
        self._note_silent(claims)
        if (values := self._medians(claims, self._seating)) is None:
            result.failure = "too few managers of some peer reached a result"
            return

        # An attacker can make keys until one is managed by its colluders. It cannot for a salt revealed only now.
        auditors = seating_of(opening, self._audit_salt)
        orders = {to: m.Audit(self._audit_salt, hand) for to, hand in auditors.deal(values).items()}
        yield Step(m.FINDINGS, roster, 2 * opening.patience, orders, send_as=m.AUDIT)
        found = {manager: said.values for manager, said in self._inbox.take(m.FINDINGS, m.Findings).items()}
        self._note_silent(found)
        if (recomputed := self._medians(found, auditors)) is None:
            result.failure = "too few auditors of some peer answered"
            return

        yield from self._challenge(claims, recomputed)
        if evidence.distance(values, recomputed) > opening.tolerance or not 1e-6 <= sum(values.values()) <= 2:
            result.failure = "the audit found values that do not follow from the rows"
            return
        result.rounds = sorted(said.rounds for said in statements.values())[len(statements) // 2]
        result.values = values

    def _note_silent(self, heard: Collection[bytes]) -> None:
        """When most are missing, the fault is unlikely to be theirs."""
        if len(heard) >= majority(len(self._seating.roster)):
            self.result.silent |= set(self._seating.roster).difference(heard)

    def _medians(self, said: Mapping[bytes, m.Values], seating: Seating) -> m.Values | None:
        wards = {ward for manager, values in said.items() for ward in values if manager in seating.committee(ward)}
        medians = {}
        for ward in sorted(wards.union(self._opening.pretrusted)):
            if (value := seating.agreed(ward, said)) is None:
                return None
            if value > 0:
                medians[ward] = value
        return medians

    def _challenge(self, claims: Mapping[bytes, m.Values], recomputed: m.Values) -> Script[None]:
        opening, expected = self._opening, self._seating.deal(recomputed)
        off = {manager: evidence.distance(values, expected[manager]) for manager, values in claims.items()}
        disputed = [manager for manager in off if off[manager] > opening.tolerance]
        disputed = sorted(disputed, key=off.__getitem__, reverse=True)[:_CHALLENGES]
        if disputed:
            self.challenged = disputed
            challenges = dict.fromkeys(disputed, m.Challenge())
            yield Step(m.DEFENCE, disputed, opening.patience, challenges, send_as=m.CHALLENGE, needs_majority=False)
            signed = evidence.signed_by_sender(self._inbox.take(m.DEFENCE, m.Statement))
            defences = evidence.opened(signed, m.Defence, opening, self._notary)
            defences = {manager: defences[manager] for manager in disputed if manager in defences}
            self.result.liars = evidence.proved_wrong(claims, defences, opening, self._notary)
            self.result.silent |= set(disputed) - defences.keys()


def summarise(opening: m.Opening, result: Result, liars: list[bytes], least_standing: float, time: float) -> m.Summary:
    values = result.values
    assert values is not None
    total = sum(values.values())
    trust = {peer: value / total for peer, value in values.items() if peer not in opening.pretrusted}
    scale = scale_of(np.array(list(trust.values()), float))
    standing = [peer for peer in trust if trust[peer] >= least_standing * scale]
    eligible = {peer: trust[peer] for peer in sorted(standing, key=trust.__getitem__, reverse=True)[: wire.ELIGIBLE]}
    return m.Summary(opening, time, result.rounds, total, scale, eligible, liars[-wire.ROSTER :], result.peers)
