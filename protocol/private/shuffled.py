"""The default method. The poller knows who voted but not how, and the helper sees votes but not whose."""

from collections.abc import Sequence
from random import Random

from config.errors import Violation
from config.wire import FEWEST_VOTES
from crypto.paillier import PrivateKey, PublicKey
from protocol.private.messages import Aggregation, Mix, Mixed
from reputation.models.private import Aggregate


def aggregate(votes: Sequence[int], key: PublicKey, rng: Random) -> Aggregation:
    # Fresh randomness, or a voter could show the helper which ciphertext is its own.
    mixed = [key.pack(key.shift(vote, 0)) for vote in votes]
    rng.shuffle(mixed)
    answer = yield Mix(mixed)
    assert isinstance(answer, Mixed)
    if answer.aggregate is None:
        return None
    total, weight, distinct, counted = result = Aggregate(*answer.aggregate)
    plausible = FEWEST_VOTES <= counted <= len(votes) and 1 <= distinct <= counted <= weight <= distinct * counted
    if not plausible or total > 100 * weight:
        raise Violation("the helper's sum cannot come from these votes")
    return result


def mix(request: Mix, key: PrivateKey) -> Mixed:
    votes = [key.decrypt(key.public.parse(vote)) for vote in request.votes]
    in_range = [vote for vote in votes if 0 <= vote <= 100]
    return Mixed(Aggregate.of(in_range) if len(in_range) >= FEWEST_VOTES else None)
