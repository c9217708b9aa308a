"""What each vote weighs under the default model.

weight = √standing · exp(credit − 0.5·misses − 6·dissent) · 0.5^(age / 90 days)

Credit is for past polls, and misses and dissent for this one, so a fresh key is judged on its first ballot.
"""

import numpy as np

from config.settings import Settings
from reputation.branches import is_group
from reputation.eigentrust import Floats
from reputation.experience import DAY
from reputation.ledger import Ledger
from reputation.models.base import Evidence
from reputation.standing import first_hand, is_anchor
from reputation.tally import Flags

ROUNDING = 1e-9
"""Common cases fall exactly on a limit: a lone bad outcome scores 0.2, and three friends of four are 0.75."""
UNTRIED = b"untried"
"""In place of a voter: all those that have standing by hearsay, and no record yet."""
_SUSPECT = 0.2
"""One fake leaves a group's vote a quarter below the middle."""
_ACCIDENT = 0.45
"""A few bad chunks leave it above this."""


def fading(age: Floats, half_life_days: float) -> Floats:
    return np.exp2(age / (-half_life_days * DAY))


def credit_by_hearsay(peer: bytes, ledger: Ledger) -> float:
    """Its own once it has been tried, and until then the one that the untried share."""
    return ledger.voter(peer if ledger.has_tried(peer) else UNTRIED).credit


class Scales:
    """Weighs the ballots of one poll."""

    def __init__(self, evidence: Evidence, ledger: Ledger, settings: Settings) -> None:
        self._evidence, self._ledger, self._settings = evidence, ledger, settings
        self._tally = tally = evidence.tally
        self._good = tally.cast & (tally.reputation >= 0.5)
        self._bad = tally.cast & ~self._good
        self._groups: Flags = np.array([is_group(subject) for subject in tally.column], bool)
        self._anchors, self._hearsay = np.zeros((2, len(tally.voters)), bool)
        for row in np.flatnonzero(~tally.stranger).tolist():
            self._anchors[row] = is_anchor(tally.voters[row], ledger, evidence.trust)
            self._hearsay[row] = not first_hand(tally.voters[row], ledger, evidence.trust)

    def weights(self) -> Floats:
        tally, tuning = self._tally, self._settings.combined
        credit = np.array([self._ledger.voter(voter).credit for voter in tally.voters])
        for row in np.flatnonzero(self._hearsay).tolist() if tuning.shared_credit else ():
            credit[row] = credit_by_hearsay(tally.voters[row], self._ledger)
        # Or many keys could each earn a little credit, and outweigh the cap on strangers.
        credit = np.where(tally.stranger, np.minimum(credit, 0), credit)
        conduct = np.exp(credit - tuning.miss_cost * self._misses() - tuning.dissent_cost * self._dissent())
        weights = (self._standings() * conduct)[:, None] * tally.cast
        if tally.age.any():
            weights *= fading(tally.age, tuning.half_life_days)
        weights = tally.penalised(weights, self._good, tally.stranger & tally.having("unchecked"))
        return self._hearsay_capped(weights)

    def _standings(self) -> Floats:
        """By its root, since where few people rate, most of those who do have little global trust."""
        tally, trust = self._tally, self._settings.trust
        strangers = max(1.0, float(tally.heads[tally.stranger].sum()))
        each_stranger = min(trust.stranger_below, trust.strangers_weigh / strangers)
        return np.where(tally.stranger, each_stranger * tally.heads, np.sqrt(tally.standing))

    def _misses(self) -> Floats:
        tally, sources = self._tally, self._ledger.sources
        controls = [control for control in self._evidence.controls if control in sources]
        columns = [tally.column[control] for control in controls]
        own = np.array([sources[control].reputation for control in controls])
        far = np.abs(tally.reputation[:, columns] - own) > self._settings.combined.miss_distance + ROUNDING
        misses: Floats = (far & tally.cast[:, columns]).sum(axis=1)
        return misses

    def _dissent(self) -> Floats:
        """The share of what is known here that each voter opposes, in the way that it does so most.

        Each way is counted apart, or true votes on many peers would hide a lie about one file or group. The
        count is one more than there are, so that a single mistake by this peer's user silences nobody.
        """
        belief = self._beliefs()
        ways = [
            (self._good, (belief < 0) & ~self._groups),
            (self._bad, (belief > 0) & ~self._groups),
            (self._bad & (self._tally.reputation < _ACCIDENT), (belief > 0) & self._groups),
        ]
        opposed = [votes[:, known].sum(axis=1) / (known.sum() + 1) for votes, known in ways]
        dissent: Floats = np.max(opposed, axis=0) * ~self._anchors
        return dissent

    def _beliefs(self) -> Floats:
        """For each subject, above 0 if it is known to be good and below 0 if bad.

        Two anchors prevail over this peer's user, who may rate unseen. One never does, since it may have turned.
        """
        anchors = self._anchors & ~self._tally.failed
        ayes, noes = self._good[anchors].sum(axis=0), self._bad[anchors].sum(axis=0)
        beliefs = self._own_beliefs()
        own = [beliefs.get(subject, 0.0) for subject in self._tally.column]
        return np.where(np.maximum(ayes, noes) >= 2, ayes - noes, own)

    def _own_beliefs(self) -> dict[bytes, float]:
        """From experience, or else against a key from a group that has served fakes, and a file from only such keys."""
        question, ledger = self._evidence.question, self._ledger
        beliefs: dict[bytes, float] = {}
        for subject in self._tally.column:
            if known := ledger.experience(subject, question.words, question.claim(subject)):
                beliefs[subject] = known.reputation - 0.5
        for source, groups in question.groups.items():
            if source not in beliefs and any(beliefs.get(group, 0) <= -_SUSPECT for group in groups):
                beliefs[source] = -1
        for file, sources in question.files.items():
            if file not in beliefs and sources and all(beliefs.get(source, 0) < 0 for source in sources):
                beliefs[file] = -1
        return beliefs

    def _hearsay_capped(self, weights: Floats) -> Floats:
        """Without the cap, spies who hold most of the global trust could hand it to fresh keys."""
        total, cap = weights[self._hearsay].sum(axis=0), self._settings.combined.hearsay_cap
        weights[self._hearsay] *= np.divide(cap, total, where=total > cap, out=np.ones_like(total))
        return weights
