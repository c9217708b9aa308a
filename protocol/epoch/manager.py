"""A score manager's part in one epoch, from collecting rows to defending its claims."""

import math
from collections import Counter

from msgspec import Struct

from config.errors import Violation
from protocol.epoch import evidence
from protocol.epoch import messages as m
from protocol.epoch.committee import majority, seating_of
from protocol.epoch.headcount import Headcount
from protocol.epoch.iteration import Iteration
from protocol.epoch.lockstep import Inbox, Lockstep, Script, Step
from protocol.epoch.rows import Rows, shares_of
from protocol.signing import Notary, Signed
from reputation import eigentrust


class Holdings(Struct, frozen=True):
    """What a manager keeps between epochs, to answer for its wards and to hand on."""

    epoch: m.EpochId
    values: m.Values
    rows: dict[bytes, Signed]


class Manager:
    """One manager's script for one epoch, with the rows and letters that it holds."""

    def __init__(
        self, opening: m.Opening, previous: m.Opening | None, notary: Notary, row_bytes: int, now: float
    ) -> None:
        self._opening, self._previous, self._notary, self._row_bytes = opening, previous, notary, row_bytes
        self._seating = seating_of(opening)
        self._rows = Rows(opening, notary)
        self.headcount = Headcount(opening, notary.me)
        self._handed: dict[bytes, m.Values] = {}
        self._collecting = True
        self._inbox = Inbox(self._seating.roster)
        self._audit: m.Audit | None = None
        self._flows: list[Signed] = []
        self.holdings: Holdings | None = None
        self.steps = Lockstep(self._run(), self._inbox, now, now + opening.deadline)

    def receive(self, sender: bytes, step: int, content: m.AnyContent, now: float) -> None:
        opener = self._opening.epoch.opener
        match content:
            case m.Submission(row) if row.signer == sender:
                self.headcount.add(sender)
                if self._collecting and (sender in self._rows or self._rows.size < self._row_bytes):
                    self._rows.add(row)
            case m.Handover(rows, values) if step == m.COLLECT:
                if self._collecting and self._previous and sender in seating_of(self._previous).roster:
                    self._take_over(sender, rows, values)
            case m.Audit() if sender == opener:
                self._audit = content
                self.steps.tick(now)
            case m.Challenge() if sender == opener:
                defence = self._notary.sign(m.Defence(self._opening.epoch, self._flows))
                self.steps.outbox.append((opener, m.DEFENCE, m.Statement(defence)))
            case _ if step != m.COLLECT:
                self.steps.put(sender, step, content, now)

    def _take_over(self, sender: bytes, rows: list[Signed], values: m.Values) -> None:
        if sender not in self._handed:
            self._handed[sender] = values
            for row in rows:
                # Rows of untrusted keys get half the room, or they could fill it for good.
                if self._rows.size < self._row_bytes * (2 if values.get(row.signer) else 0.5):
                    self._rows.add(row)

    def _run(self) -> Script[None]:
        opening, opener = self._opening, self._opening.epoch.opener
        yield Step(m.COLLECT, (), opening.row_window)
        self._collecting = False
        yield from self._rows.agree(self._inbox)
        rows = self._rows.in_force()
        shares = shares_of(rows.values())
        last_round, rounds = yield from self._iterate(shares)
        values = yield from self._close(evidence.given(shares, last_round))

        # Claiming only what has settled is what keeps an honest manager's flows and claims consistent.
        settled = evidence.distance(values, last_round) <= opening.tolerance
        self.holdings = Holdings(opening.epoch, values, rows)
        claims = self._notary.sign(m.Claims(opening.epoch, rounds, values if settled else None, len(self.headcount)))
        yield Step(m.CLAIMS, (), math.inf, {opener: m.Statement(claims)}, until=lambda: self._audit is not None)
        assert self._audit
        findings = yield from self._recompute(self._audit, rows)
        yield Step(m.FINDINGS, (), 0, {opener: m.Findings(findings)})

    def _iterate(self, shares: m.Table) -> Script[tuple[m.Values, int]]:
        opening, roster, inbox = self._opening, self._seating.roster, self._inbox
        sent = self._seating.deal_table(shares)
        yield Step(m.SHARES, roster, opening.patience, {to: m.Shares(table) for to, table in sent.items()})
        received = {sender: said.table for sender, said in inbox.take(m.SHARES, m.Shares).items()}
        iteration = Iteration(opening, self._notary.me, sent, received, self._start())

        limit = eigentrust.rounds_needed(opening.a, opening.epsilon)
        # Even if a liar drags out every round, they take only half the epoch's time.
        patience = min(opening.patience, opening.deadline / 2 / limit)
        for done in range(limit):
            yield Step(m.ROUND + done, roster, patience, iteration.batches())
            batches = inbox.nearest(m.ROUND + done, m.Batch)
            iteration.advance(batches)
            # One's own wards may be still because trust has yet to arrive, so the bound is network-wide.
            change = sum(batch.change for sender, batch in batches.items() if inbox.reached[sender] < m.FLOWS)
            if eigentrust.settled(change, opening.a, opening.epsilon) or inbox.most_reached(m.FLOWS):
                break
        return iteration.values(), done + 1

    def _start(self) -> m.Values:
        """The last epoch's vector where its managers agree on one, and else p."""
        if self._previous:
            seating, wards = (
                seating_of(self._previous),
                {ward for said in self._handed.values() for ward in said},
            )
            return {ward: min(1.0, seating.agreed(ward, self._handed) or 0.0) for ward in wards}
        return {peer: self._opening.pretrust(peer) for peer in self._opening.pretrusted}

    def _close(self, flows: m.Table) -> Script[m.Values]:
        """One more round, this time signed. Links authenticate the earlier ones, and only this one is evidence."""
        opening, notary = self._opening, self._notary
        hands = self._seating.deal_table(flows)
        statements = {to: m.Statement(notary.sign(m.Flows(opening.epoch, hand))) for to, hand in hands.items()}
        yield Step(m.FLOWS, self._seating.roster, opening.patience, statements)
        self._flows = evidence.signed_by_sender(self._inbox.take(m.FLOWS, m.Statement))
        received = {
            sender: said.flows for sender, said in evidence.opened(self._flows, m.Flows, opening, notary).items()
        }
        return evidence.values_from(received, notary.me, self._seating, opening)

    def _recompute(self, audit: m.Audit, rows: dict[bytes, Signed]) -> Script[m.Values]:
        """The audit: one step from the claimed values and the signed rows, by committees nobody could foresee."""
        opening, roster, inbox = self._opening, self._seating.roster, self._inbox
        auditors = seating_of(opening, audit.salt)
        handovers = {to: m.Handover(list(hand.values()), {}) for to, hand in auditors.deal(rows).items()}
        yield Step(m.AUDIT_ROWS, roster, opening.patience, handovers)
        copies = Counter(
            row
            for sender, said in inbox.take(m.AUDIT_ROWS, m.Handover).items()
            for row in set(said.rows)
            if row.signer in audit.values and sender in self._seating.committee(row.signer)
        )
        agreed = [row for row, count in copies.items() if self._holds_up(row, count)]
        hands = auditors.deal_table(evidence.given(shares_of(agreed), audit.values))
        yield Step(m.AUDIT_FLOWS, roster, opening.patience, {to: m.Shares(hand) for to, hand in hands.items()})
        received = {sender: said.table for sender, said in inbox.take(m.AUDIT_FLOWS, m.Shares).items()}
        return evidence.values_from(received, self._notary.me, auditors, opening)

    def _holds_up(self, row: Signed, copies: int) -> bool:
        if copies < majority(len(self._seating.committee(row.signer))):
            return False
        try:
            self._notary.open(row, m.Row)
        except Violation:
            return False
        return True
