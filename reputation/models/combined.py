"""The default model, which takes from all the papers.

weight         = standing · exp(credit) · exp(−0.5 · misses) · 0.5^(age / 90 days)
source's score = (0.3·6 + Σ weight·vote + m·own) / (6 + Σ weight + m),  m = 3·min(own outcomes, 3)
file's score   = (2·best source's score + Σ weight·vote) / (2 + Σ weight)
"""

from collections.abc import Sequence
from random import Random

import numpy as np

from reputation.eigentrust import Floats
from reputation.experience import DAY
from reputation.models.base import Assessment, Evidence, Model, Score, Verdict
from reputation.standing import first_hand

# Common cases fall exactly on a limit: a lone bad outcome scores 0.2, and three friends of four are 0.75.
_ROUNDING = 1e-9


def fading(age: Floats, half_life_days: float) -> Floats:
    return np.exp2(age / (-half_life_days * DAY))


def credit_gain(vote: float, score: float, good: bool) -> float:
    """Being right earns as much as the outcome was a surprise, so agreeing with the obvious earns nothing."""
    error = abs(vote - good)
    return abs(good - score) * (1 - error) - error


class Combined(Model):
    """Weighs each vote by its voter's standing, credit and misses, and adds own experience."""

    summary = "Each vote weighs by its voter's standing and record, and strangers weigh next to nothing."

    def controls(self, rng: Random) -> list[bytes]:
        """Half come from sources that have served well, so a decoy's many throwaway sources cannot dilute them."""
        wanted, sources = self.settings.combined.controls, self.ledger.sources
        good = [source for source, known in sources.items() if known.good]
        chosen = rng.sample(good, min(len(good), wanted // 2))
        rest = [source for source in sources if source not in chosen]
        return chosen + rng.sample(rest, min(len(rest), wanted - len(chosen)))

    def weigh(self, evidence: Evidence) -> tuple[Floats, Floats]:
        tally, tuning, trust = evidence.tally, self.settings.combined, self.settings.trust
        strangers = max(1.0, float(tally.heads[tally.stranger].sum()))
        each_stranger = min(trust.stranger_below, trust.strangers_weigh / strangers)
        standing = np.where(tally.stranger, each_stranger * tally.heads, tally.standing)
        credit = np.array([self.ledger.voter(voter).credit for voter in tally.voters])
        # Or many keys could each earn a little credit, and outweigh the cap on strangers.
        credit = np.where(tally.stranger, np.minimum(credit, 0), credit)
        voter_weight = standing * np.exp(credit - tuning.miss_cost * self._misses(evidence))
        weights = voter_weight[:, None] * fading(tally.age, tuning.half_life_days) * tally.cast
        weights = tally.penalised(weights, tally.reputation >= 0.5, tally.stranger & tally.having("unchecked"))
        return tally.reputation, self._hearsay_capped(weights, evidence)

    def _misses(self, evidence: Evidence) -> Floats:
        tally = evidence.tally
        controls = [control for control in evidence.controls if control in self.ledger.sources]
        columns = [tally.column[control] for control in controls]
        own = np.array([self.ledger.sources[control].reputation for control in controls])
        far = np.abs(tally.reputation[:, columns] - own) > self.settings.combined.miss_distance + _ROUNDING
        misses: Floats = (far & tally.cast[:, columns]).sum(axis=1)
        return misses

    def _hearsay_capped(self, weights: Floats, evidence: Evidence) -> Floats:
        """Without the cap, spies who hold most of the global trust could hand it to fresh keys."""
        voters = evidence.tally.voters
        hearsay = np.array([not first_hand(voter, self.ledger, evidence.trust) for voter in voters], bool)
        total, cap = weights[hearsay].sum(axis=0), self.settings.combined.hearsay_cap
        weights[hearsay] *= np.divide(cap, total, where=total > cap, out=np.ones_like(total))
        return weights

    def score_source(self, source: bytes, assessment: Assessment) -> Score:
        return self.score(source, assessment, self.settings.combined.prior)

    def score(self, subject: bytes, assessment: Assessment, unknown: float) -> Score:
        tuning = self.settings.combined
        network, weight = assessment.heard(subject)
        total, mass = unknown * tuning.prior_mass + (network or 0) * weight, tuning.prior_mass + weight
        if own := self.ledger.sources.get(subject):
            own_mass = tuning.own_weight * min(own.outcomes, tuning.own_outcomes)
            total, mass = total + own_mass * own.reputation, mass + own_mass
        score = Score(total / mass, own.reputation if own else None, network, weight)
        if score.value <= tuning.refuse_at + _ROUNDING:
            score.verdict, score.reason = "avoid", "its score is too low to download from without --force"
        return score

    def score_file(self, file: bytes, sources: Sequence[Score], assessment: Assessment) -> Score:
        tuning = self.settings.combined
        network, weight = assessment.heard(file)
        best = max((source.value for source in sources), default=tuning.prior)
        value = (tuning.source_mass * best + (network or 0) * weight) / (tuning.source_mass + weight)
        return Score(value, None, network, weight, *self._verdict(network, weight, sources))

    def _verdict(self, network: float | None, weight: float, sources: Sequence[Score]) -> tuple[Verdict, str]:
        tuning = self.settings.combined
        mean = network if weight >= tuning.verdict_weight - _ROUNDING else None
        if mean is not None and mean <= tuning.avoid_at + _ROUNDING:
            return "avoid", "the voters who count found it bad"
        if sources and all(source.verdict == "avoid" for source in sources):
            return "avoid", "every source of it has a bad reputation"
        if mean is None:
            return "unknown", "too few voters who count have rated it under this name"
        if mean >= tuning.trusted_at - _ROUNDING:
            return "trusted", "the voters who count found it good"
        return "unknown", "the voters who count disagree"

    def order(self, sources: Sequence[bytes], assessment: Assessment, rng: Random) -> list[bytes]:
        jitter = self.settings.combined.jitter
        return sorted(sources, key=lambda source: -assessment.scores[source].value - jitter * rng.random())

    def credit(self, credit: float, vote: float, score: float, good: bool | None, instead_of: bool | None) -> float:
        if good is not None:
            credit += credit_gain(vote, score, good)
        if instead_of is not None:
            credit -= credit_gain(vote, score, instead_of)
        return min(max(credit, self.settings.combined.credit_floor), self.settings.combined.credit_ceiling)
