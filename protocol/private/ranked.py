"""The paper's method: learn the order of the votes from the signs of their differences, then have their sum decrypted.

Bare differences would show the helper every vote up to a shift, so each is sent as ±(r·difference) + s, and the
sum is masked. The poller still learns the order of named voters, which no blinding can repair.
"""

import itertools
from collections.abc import Generator, Sequence
from random import Random

from config.errors import Violation
from config.wire import COMPARISONS_PER_REQUEST
from crypto.paillier import PrivateKey, PublicKey
from protocol.codec import Message
from protocol.private.messages import Aggregation, Compare, Compared, Request, Unmask, Unmasked
from reputation.models.private import Aggregate

# s keeps r·difference from being divisible by the difference. The length of r is random too, so that the
# length of the product says next to nothing.
_NOISE = 1 << 64
_FACTOR_BITS = 128, 640


def aggregate(votes: Sequence[int], key: PublicKey, rng: Random) -> Aggregation:
    if not (sums := (yield from row_sums(votes, key, rng))):
        return None
    places = {row: place for place, row in enumerate(sorted(set(sums), reverse=True), 1)}
    weights, mask = [places[row] for row in sums], rng.randrange(key.n)
    masked = key.encrypt(mask)
    for vote, weight in zip(votes, weights, strict=True):
        masked = key.add(masked, key.times(vote, weight))
    answer = yield Unmask(key.pack(masked))
    assert isinstance(answer, Unmasked)
    total = (int.from_bytes(answer.value) - mask) % key.n
    # A voter or the helper has cheated, and nothing shows which.
    if total > 100 * sum(weights):
        return None
    return Aggregate(total, sum(weights), len(places), len(votes))


def row_sums(votes: Sequence[int], key: PublicKey, rng: Random) -> Generator[Request, Message, list[int]]:
    """For each vote, how many are lower less how many are higher. Equal votes get equal sums.

    Empty if the signs fit no order, which a wild vote causes as well as a lying helper.
    """
    pairs = [rng.sample(pair, 2) for pair in itertools.combinations(range(len(votes)), 2)]
    rng.shuffle(pairs)
    negated, signs = [key.times(vote, -1) for vote in votes], []
    for start in range(0, len(pairs), COMPARISONS_PER_REQUEST):
        batch = pairs[start : start + COMPARISONS_PER_REQUEST]
        answer = yield Compare([_blinded(key.add(votes[i], negated[j]), key, rng) for i, j in batch])
        assert isinstance(answer, Compared)
        if len(answer.signs) != len(batch):
            raise Violation("the helper did not compare what it was sent")
        signs += answer.signs
    sums = [0] * len(votes)
    for (i, j), sign in zip(pairs, signs, strict=True):
        sums[i] += sign
        sums[j] -= sign
    return sums if all(_sign(sums[i] - sums[j]) == sign for (i, j), sign in zip(pairs, signs, strict=True)) else []


def _blinded(difference: int, key: PublicKey, rng: Random) -> bytes:
    bits = rng.randrange(*_FACTOR_BITS)
    return key.pack(key.shift(key.times(difference, 1 << bits | rng.getrandbits(bits)), rng.randint(-_NOISE, _NOISE)))


def _sign(number: int) -> int:
    return (number > 0) - (number < 0)


def compare(request: Compare, key: PrivateKey) -> Compared:
    values = [key.decrypt(key.public.parse(difference)) for difference in request.differences]
    return Compared([_sign(value) if abs(value) > _NOISE else 0 for value in values])


def unmask(request: Unmask, key: PrivateKey) -> Unmasked:
    value = key.decrypt(key.public.parse(request.masked)) % key.public.n
    return Unmasked(value.to_bytes(len(key.public.modulus)))
