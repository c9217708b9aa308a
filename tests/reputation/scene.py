"""One poller with a ledger and a model, and ballots written by hand."""

import struct

from config.layers import Assignment, apply
from reputation import names
from reputation.ledger import Ledger
from reputation.models import make_model
from reputation.models.base import Evidence, Question
from reputation.standing import GlobalTrust
from reputation.tally import Entry, Tally

NOW, DAY = 1e9, 86400
FILE, OTHER_FILE = b"F" * 32, b"G" * 32
SOURCE, OTHER_SOURCE = b"S" * 20, b"T" * 20
CONTROLS = [bytes([number]) * 20 for number in range(3)]
SUBJECTS = [FILE, OTHER_FILE, SOURCE, OTHER_SOURCE, *CONTROLS]

# The worked values for strangers are for this weight, where by default they weigh nothing.
HALF_A_VOTE = Assignment("trust.strangers_weigh", 0.5, "test")


def peers(count, kind="stranger"):
    return [f"{kind} {number}".encode().ljust(20) for number in range(count)]


def ballot(voter, votes, days_old=0, subjects=SUBJECTS, **checking):
    packed = b"".join(
        struct.pack(">BBBH", subjects.index(subject), round(vote * 100), vote >= 0.5, days_old * 24)
        for subject, vote in votes.items()
    )
    return Entry(voter, packed, **checking)


class Scene:
    def __init__(self, model="combined", changes=(HALF_A_VOTE,), subjects=SUBJECTS):
        self.settings, self.subjects = apply([Assignment("trust.model", model, "test"), *changes]).settings, subjects
        self.ledger = Ledger(self.settings)
        self.model = make_model(self.settings, self.ledger)
        self.trust = GlobalTrust()

    def friends(self, count):
        friends = peers(count, "friend")
        for friend in friends:
            self.ledger.take_stance(friend, "vouched")
        return friends

    def dealt_with(self, source, *outcomes, at=NOW):
        for number, good in enumerate(outcomes):
            self.ledger.judge(source, number.to_bytes(32), bool(good), at)

    def tally(self, ballots):
        return Tally(self.subjects, ballots, self.ledger, self.trust, self.settings.trust)

    def assess(self, ballots=(), files=None, words="film", controls=(), origins=None):
        question = Question(names.words(words), files or {FILE: [SOURCE]}, origins=origins or {})
        return self.model.assess(Evidence(question, controls, self.tally(ballots), self.trust, NOW))

    def score(self, subject, ballots=(), **asking):
        return self.assess(ballots, **asking).scores[subject]
