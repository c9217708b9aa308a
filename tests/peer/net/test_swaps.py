import pytest

from testbed.cluster import wait_for
from tests.peer.scenes import get_and_rate, neighbours


@pytest.mark.parametrize("model", ["combined", "none"])
def test_bad_neighbour_is_swapped_for_a_source_that_served_well(cluster, model):
    content = {"network.neighbours": 1}
    eager = {"swap.interval": 0.1, "swap.random_neighbours": 0, "trust.model": model}
    good = cluster.add("good", content).start()
    bad = cluster.add("bad", content).start(good)
    asker = cluster.add("asker", content | eager).start(bad)
    good.offer("real.txt", b"real")
    bad.offer("fake.txt", b"fake")
    get_and_rate(asker, "fake", "bad")
    assert neighbours(asker) == {bad.id}

    get_and_rate(asker, "real", "good")
    wait_for(lambda: neighbours(asker) == neighbours(bad) == {good.id}, "the swap")
    assert neighbours(good) == {asker.id, bad.id}
