import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from vouchd.rank.column import Column


@pytest.mark.parametrize("longest", [8, 20])
def test_texts_keep_their_own_codes_across_blocks_and_hash_collisions(longest):
    rng = random.Random(0)
    texts = [bytes(rng.choices(range(1, 256), k=rng.randint(1, longest))) for _ in range(5000)]
    parts = [rng.choices(texts, k=size) for size in (4000, 0, 1, 6000)]
    cells = [cell for part in parts for cell in part]
    with ThreadPoolExecutor(2) as pool:
        column = Column.of([np.array(part, np.bytes_) for part in parts], pool)
    assert column.texts.tolist() == sorted({*cells})
    assert column.texts[column.codes].tolist() == cells
