import pytest

from peer.recovery import backup
from testbed.cluster import wait_for
from tests.peer.scenes import friends, has_neighbours


def says_so(daemon):
    return "running twice" in str(daemon.status()["warnings"])


@pytest.mark.parametrize("original_has_lower_id", [False, True])
@pytest.mark.parametrize("original_dialled", [False, True])
def test_both_copies_and_their_neighbour_say_so_and_the_link_stops_flapping(
    cluster, tmp_path, original_dialled, original_has_lower_id
):
    """Which of two links a neighbour keeps depends on who dialled, and on whose id is lower."""
    *pair, copy = (cluster.add(name, {"daemon.log_level": "debug"}) for name in ("a", "b", "copy"))
    original, neighbour = sorted(pair, key=lambda one: one.id, reverse=not original_has_lower_id)
    first, second = (neighbour, original) if original_dialled else (original, neighbour)
    second.start(first.start())
    original.client.post("backup", file=str(tmp_path / "backup"))
    backup.restore(copy.home, tmp_path / "backup", force=True)
    copy.start()
    for daemon in (original, copy, neighbour):
        wait_for(lambda one=daemon: says_so(one), f"{daemon.name} to warn")
    assert original.id[:8] in str(neighbour.status()["warnings"])

    def logged(text, *daemons):
        return sum(daemon.home.log.read_text().count(text) for daemon in daemons)

    def refused_again():
        before = logged("No link to", original, copy)
        wait_for(lambda: logged("No link to", original, copy) > before, "another call")

    refused_again()
    settled = logged("Lost neighbour", neighbour)
    refused_again()
    assert logged("Lost neighbour", neighbour) == settled


def test_restarts_are_no_twins(cluster):
    alder, birch = friends(cluster, "alder", "birch")
    for ending in (birch.kill, birch.stop, birch.kill):
        ending()
        has_neighbours(birch.start(), 1)
    assert not says_so(alder) and not says_so(birch)
