"""Ballots opened, verified and weighed: a full poll from its sealed replies to the default model's scores.

The bare calls open the same boxes and verify the same signatures, with nothing to parse or weigh. pyipv8 unpacks and
verifies signed messages with the same bodies, in its own Rust library; they are not sealed, so it has no box to
open. No side uses a socket, and each is timed by its CPU time. Every voter's address is new to the poller.
"""

import subprocess
import time
from random import Random

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.hpke import AEAD, KDF, KEM, Suite

from benchmarks.compare import baseline, in_turns, report
from config.settings import Settings
from crypto.identity import Identity
from peer.trust.verifier import entry_for
from protocol.address import Address, Scope, ip_of, scope_of
from protocol.flood import flood_of
from protocol.poll import Ballot, BallotBox, Terms, sealed
from protocol.signing import Notary
from reputation import votes
from reputation.experience import Experience
from reputation.ledger import Ledger
from reputation.models import make_model
from reputation.models.base import Evidence, Question
from reputation.standing import GlobalTrust, standing
from reputation.tally import Tally

SETTINGS, NETWORK, KEY_SEED = Settings(), bytes(16), 7
VOTERS, FILES, POLLS = SETTINGS.limits.ballots_per_poll, 20, 5


class Election:
    """Each file has one source, and every second pair is bad. A voter knows half of them, and half have trust."""

    def __init__(self) -> None:
        rng, now = Random(1), time.time()
        self.question = Question(["recording"], {rng.randbytes(32): [rng.randbytes(20)] for _ in range(FILES)})
        self.subjects = [*self.question.files, *self.question.sources()]
        self.poller, self.ledger = Notary(Identity.generate(), NETWORK), Ledger(SETTINGS)
        voters = [Notary(Identity.generate(), NETWORK) for _ in range(VOTERS)]
        self.trust = GlobalTrust({voter.me: rng.random() for voter in voters[::2]})
        poll = self.box().poll
        self.flood = flood_of(poll, 0).id
        truth = [Experience(place % 2, place % 2, 1 - place % 2, place % 2 == 1, now) for place in range(2 * FILES)]
        self.ballots = []
        for number, voter in enumerate(voters):
            cast = votes.pack([known if rng.random() < 0.5 else None for known in truth], now)
            address = Address(f"11.{number % 256}.{number // 256}.1", 7470)
            self.ballots.append(voter.sign(Ballot(self.flood, cast, address, f"peer{number}")))
        self.replies = [sealed(ballot, poll, self.flood) for ballot in self.ballots]

    def box(self) -> BallotBox:
        def knows(peer: bytes) -> bool:
            return standing(peer, self.ledger, self.trust) >= SETTINGS.trust.stranger_below

        return BallotBox(Terms("recording", self.subjects, VOTERS, knows), self.poller, Random(KEY_SEED))

    def ours(self) -> float:
        model, began = make_model(SETTINGS, self.ledger), time.process_time()
        for _ in range(POLLS):
            ip_of.cache_clear()
            scope_of.cache_clear()
            box = self.box()
            for reply in self.replies:
                box.add(reply, Scope.PUBLIC, self.ledger.blocked)
            entries = [entry_for(cast) for cast in box.ballots.values()]
            tally = Tally(self.subjects, entries, self.ledger, self.trust, SETTINGS.trust)
            scores = model.assess(Evidence(self.question, [], tally, self.trust, time.time())).scores
            verdicts = [scores[file].verdict for file in self.question.files]
            if len(entries) != VOTERS or verdicts != ["avoid", "trusted"] * (FILES // 2):
                raise SystemExit(f"{len(entries)} ballots of {VOTERS} counted, and gave {verdicts}.")
        return POLLS * VOTERS / (time.process_time() - began)

    def bare(self) -> float:
        """Either call raises if it fails."""
        suite = Suite(KEM.X25519, KDF.HKDF_SHA256, AEAD.AES_128_GCM)
        key = X25519PrivateKey.from_private_bytes(Random(KEY_SEED).randbytes(32))
        signed = [(ballot.key, ballot.signature, b"vouchd ballot\0" + NETWORK + ballot.body) for ballot in self.ballots]
        began = time.process_time()
        for _ in range(POLLS):
            for reply, (voter, signature, text) in zip(self.replies, signed, strict=True):
                suite.decrypt(reply, key, info=self.flood)
                Ed25519PublicKey.from_public_bytes(voter).verify(signature, text)
        return POLLS * VOTERS / (time.process_time() - began)

    def pyipv8(self) -> float:
        bodies = "\n".join(ballot.body.hex() for ballot in self.ballots)
        return float(subprocess.check_output(baseline("signed_messages.py", POLLS), input=bodies, text=True))


def main() -> None:
    election = Election()
    sides = {"vouchd": election.ours, "the bare open and verify": election.bare, "pyipv8, unsealed": election.pyipv8}
    report("Ballots opened, verified and weighed", "/s", in_turns(sides), "70% of the bare calls")


if __name__ == "__main__":
    main()
