"""The default model. It takes from all the papers, and judges the branch as well as the key.

source's score = (6·prior + Σ weight·vote + m·own) / (6 + Σ weight + m),  m = 3·min(own outcomes, 3)
its merit      = the same with the prior lowered by its groups' blame, + T·ln(its share)
file's score   = (2·T·ln Σ exp(source's merit / T) + (1 − blame)·Σ weight·vote) / (2 + Σ weight)

Only the score refuses a source. Merit orders: a source goes first with a chance in proportion to exp(merit / T). Shares
add up under that rule and in a file's score, so a branch gains nothing by splitting its share among keys or fakes.
"""

import math
from collections.abc import Sequence
from random import Random
from statistics import fmean

import numpy as np

from config.wire import SUBJECTS_PER_POLL
from reputation.branches import answerable, head_of
from reputation.eigentrust import Floats
from reputation.ledger import VoterRecord
from reputation.models.base import Assessment, Charge, Evidence, Model, Question, Score, Testimony, Verdict
from reputation.models.charges import charges
from reputation.models.weights import ROUNDING, UNTRIED, Scales, credit_by_hearsay
from reputation.standing import GlobalTrust, first_hand, is_anchor

_DOUBTED, _DISBELIEVED = -2, -5
"""From one credit down to the other, what global trust adds to a source's prior fades to nothing."""
_FROM_BRANCH = "through a branch that has served fakes"
_FROM_ADDRESS = "from addresses that have served fakes"
_CONTESTED = "Voters who count found it bad, though a source in good standing offers it."


def credit_gain(vote: float, score: float, good: bool) -> float:
    """Being right earns as much as the outcome was a surprise, so agreeing with the obvious earns nothing."""
    error = abs(vote - good)
    return abs(good - score) * (1 - error) - error


def _belief_at(credit: float) -> float:
    return min(max((credit - _DISBELIEVED) / (_DOUBTED - _DISBELIEVED), 0), 1)


class Combined(Model):
    """Weighs each vote by its voter's standing, credit and misses, and adds own experience."""

    summary = (
        "Each vote weighs by its voter's standing and record, and a source answers for the branch it came through."
    )

    @property
    def _spread(self) -> float:
        """T."""
        return self.settings.combined.jitter / 20

    def subjects(self, question: Question) -> tuple[list[bytes], list[bytes]]:
        """By share, so that a crowd of keys cannot push the others out of a poll. Cousins get what is left."""
        share, groups = question.shares, question.groups
        files = sorted(question.files, key=lambda file: -sum([share[source] for source in question.files[file]]))
        others = dict.fromkeys([*(group for above in groups.values() for group in above), *groups])
        spare = SUBJECTS_PER_POLL - 2 * self.settings.combined.controls - len(files) - len(others)
        others |= dict.fromkeys([cousin for cousin in question.cousins if cousin not in others][: max(spare, 0)])
        return files, sorted(others, key=lambda subject: share.get(subject, 0), reverse=True)

    def controls(self, rng: Random) -> list[bytes]:
        """Half come from sources that have served well, so a decoy's many throwaway sources cannot dilute them.

        Their nearest groups come too, to catch a voter that praises the keys and smears the branch.
        """
        wanted, sources = self.settings.combined.controls, self.ledger.sources
        good = [source for source, known in sources.items() if known.good]
        chosen = rng.sample(good, min(len(good), wanted // 2))
        groups = [group for source in chosen for group in answerable(self.ledger.origins.get(source, ()))[-1:]]
        drawn = rng.sample(list(sources), min(len(sources), wanted))
        return [*list(dict.fromkeys(chosen + drawn))[:wanted], *groups]

    def weigh(self, evidence: Evidence) -> tuple[Floats, Floats]:
        return evidence.tally.reputation, Scales(evidence, self.ledger, self.settings).weights()

    def charge(self, assessment: Assessment) -> dict[bytes, Charge]:
        question = assessment.evidence.question
        # A source may have lost its place while the poll ran.
        present = {group for above in question.groups.values() for group in above}
        parents: dict[bytes, bytes | None] = {one: above for one, above in question.cousins.items() if above in present}
        for above in question.groups.values():
            parents.update(zip(above, [None, *above], strict=False))
        return charges(parents, assessment, self.ledger, self.settings.combined)

    def score_source(self, source: bytes, assessment: Assessment) -> Score:
        tuning, trust = self.settings.combined, assessment.evidence.trust
        if is_anchor(source, self.ledger, trust):
            return self.score(source, assessment, tuning.anchor_prior)
        believed = self._belief(source) * math.sqrt(trust.standing(source))
        return self.score(source, assessment, tuning.prior + tuning.standing_prior * believed)

    def repute(self, peer: bytes, trust: GlobalTrust) -> float:
        return super().repute(peer, trust) * _belief_at(self.ledger.voter(peer).credit)

    def credence(self, peer: bytes, trust: GlobalTrust) -> float:
        return (repute := super().repute(peer, trust)) and repute * self._belief(peer)

    def _belief(self, peer: bytes) -> float:
        """Spies can pass global trust to any key, so it counts only as far as that key, or the untried, have credit."""
        shared = self.settings.combined.shared_credit
        return _belief_at(credit_by_hearsay(peer, self.ledger) if shared else self.ledger.voter(peer).credit)

    def score(self, subject: bytes, assessment: Assessment, unknown: float) -> Score:
        tuning, question = self.settings.combined, assessment.evidence.question
        network, weight = assessment.heard(subject)
        praise, mass = (network or 0) * weight, tuning.prior_mass + weight
        complaints = weight - praise
        if own := self.ledger.sources.get(subject):
            own_mass = tuning.own_weight * min(own.outcomes, tuning.own_outcomes)
            praise, mass = praise + own_mass * own.reputation, mass + own_mass
            complaints += 0 if own.fakes else own_mass * (1 - own.reputation)
        prior = unknown * tuning.prior_mass
        total = prior + praise
        score = Score(min(total / mass, 1), own.reputation if own else None, network, weight)
        if score.value <= tuning.refuse_at + ROUNDING:
            score.verdict, score.reason = "avoid", "its score is too low to download from without --force"

        charge = unexplained = 0.0
        for group in question.groups[subject]:
            held = assessment.charges[group]
            charge, unexplained = charge + held.total, unexplained + held.unexplained
        lost = charge / (1 + charge) * prior
        if unexplained and unexplained / (1 + unexplained) * prior >= tuning.warn_at * total:
            score.warning = _FROM_BRANCH if head_of(question.groups[subject][-1]) else _FROM_ADDRESS
        thinness = -self._spread * math.log(question.shares[subject]) if tuning.by_share else 0
        score.blame = lost / total if total else 0
        score.handicap = lost / mass + thinness
        score.backing = (total - lost) / (mass - (1 - tuning.complaints_weigh) * complaints) - thinness
        return score

    def score_file(self, file: bytes, sources: Sequence[Score], assessment: Assessment) -> Score:
        tuning, spread = self.settings.combined, self._spread
        network, weight = assessment.heard(file)
        backing = max([source.backing for source in sources], default=tuning.prior)
        if spread and len(sources) > 1:
            backing += spread * math.log(sum([math.exp((source.backing - backing) / spread) for source in sources]))
        naming = [assessment.scores[source] for source in assessment.evidence.question.naming(file)]
        blame = min([source.blame for source in naming], default=0)
        value = (tuning.source_mass * backing + (1 - blame) * (network or 0) * weight) / (tuning.source_mass + weight)
        score = Score(min(max(value, 0), 1), None, network, weight, *self._verdict(network, weight, sources), blame)
        if score.verdict == "avoid" and self._contested(file, assessment):
            score.verdict, score.reason = "unknown", "the voters who count and a source in good standing disagree"
            score.warning = _CONTESTED
        if naming and all(source.warning for source in naming) and score.verdict != "avoid":
            score.warning = f"It is offered only {' or '.join(sorted({source.warning for source in naming}))}."
        return score

    def _verdict(self, network: float | None, weight: float, sources: Sequence[Score]) -> tuple[Verdict, str]:
        tuning = self.settings.combined
        mean = network if weight >= tuning.verdict_weight - ROUNDING else None
        if mean is not None and mean <= tuning.avoid_at + ROUNDING:
            return "avoid", "the voters who count found it bad"
        if sources and all(source.verdict == "avoid" for source in sources):
            return "avoid", "every source of it has a bad reputation"
        if mean is None:
            return "unknown", "too few voters who count have rated it under this name"
        if mean >= tuning.trusted_at - ROUNDING:
            return "trusted", "the voters who count found it good"
        return "unknown", "the voters who count disagree"

    def _contested(self, file: bytes, assessment: Assessment) -> bool:
        """Whether a source stands up for a file that is voted down. A refused file would never expose a smear.

        Against the word of someone whom the user has vouched for, only another such peer can.
        """
        tuning, tally, vouched = self.settings.combined, assessment.evidence.tally, self.ledger.vouched
        offering = assessment.evidence.question.naming(file)
        defenders = [source for source in offering if assessment.scores[source].value > tuning.contested_above]
        if not defenders or (column := tally.column.get(file)) is None:
            return False
        against = np.flatnonzero(tally.cast[:, column] & (tally.reputation[:, column] < 0.5)).tolist()
        friends = sum(assessment.weights[row, column] for row in against if vouched(tally.voters[row]))
        return bool(friends < tuning.verdict_weight - ROUNDING) or any(map(vouched, defenders))

    def order(self, sources: Sequence[bytes], assessment: Assessment, rng: Random) -> list[bytes]:
        """Sorting with Gumbel noise is drawing in proportion to exp(merit / T), again and again."""

        def drawn(source: bytes) -> float:
            score = assessment.scores[source]
            return score.value - score.handicap - self._spread * math.log(rng.expovariate(1) or 1)

        return sorted(sources, key=drawn, reverse=True)

    def learn(self, testimony: Testimony, good: bool | None, instead_of: bool | None = None) -> None:
        """Spies can hand standing to ever new keys, so untried voters share one credit. Who is wrong starts from it."""
        ledger = self.ledger
        untried = {voter: testimony.votes[voter] for voter in testimony.heard if not ledger.has_tried(voter)}
        if untried and good is not None and self.settings.combined.shared_credit:
            shared = ledger.voter(UNTRIED).credit
            for voter, vote in untried.items():
                if (vote >= 0.5) != good and not first_hand(voter, ledger, GlobalTrust()):
                    ledger.note_voter(voter, VoterRecord(shared))
            earned = fmean(self.credit(shared, vote, testimony.score, good, None) for vote in untried.values())
            ledger.note_voter(UNTRIED, VoterRecord(min(earned, 0)))
        super().learn(testimony, good, instead_of)
        if (record := ledger.voter(UNTRIED)).credit:
            # Written anew, or the records of enough fresh keys would push it out.
            ledger.note_voter(UNTRIED, record)

    def credit(self, credit: float, vote: float, score: float, good: bool | None, instead_of: bool | None) -> float:
        if good is not None:
            credit += credit_gain(vote, score, good)
        if instead_of is not None:
            credit -= credit_gain(vote, score, instead_of)
        return min(max(credit, self.settings.combined.credit_floor), self.settings.combined.credit_ceiling)
