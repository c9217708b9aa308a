from random import Random

import networkx

from config.settings import Network
from protocol import hubs
from protocol.hubs import Repute
from testbed.sim.hubs import Hubs

SETTINGS = Network()


def test_network_near_the_line_stays_as_it_was():
    assert [hubs.is_large(230, SETTINGS, was=was) for was in (False, True)] == [False, True]
    assert not hubs.is_large(150, SETTINGS, was=True)


def test_next_hub_is_of_another_branch_and_then_one_with_standing():
    reputes = {"held": Repute("a", 1), "cousin": Repute("a", 1), "stranger": Repute("b", 0), "known": Repute("c", 0.1)}
    for seed in range(20):
        order = hubs.to_dial(["cousin", "stranger", "known"], reputes.get, ["held"], Random(seed))
        assert order == ["known", "stranger", "cousin"]


def test_strangers_that_say_they_have_room_do_not_keep_a_trusted_peer_from_stepping_up():
    def times(standing):
        its_hubs, rng = [(Repute(number, standing), 0.0) for number in range(3)], Random(1)
        return sum(hubs.steps_up(Repute("me", 1), its_hubs, 1000, SETTINGS, rng) for _ in range(5000))

    assert times(standing=0) > 10 * times(standing=1) > 0


def test_hubs_choose_themselves_and_every_leaf_finds_three_after_a_third_have_left():
    size, rng = 1500, Random(1)
    overlay = Hubs(size, SETTINGS, rng, lambda seat, hub: Repute(hub, 0.5), range(0, size, 3))
    overlay.grow()
    assert size / 10 < len(overlay.hubs) < size / 3
    for hub in rng.sample(list(overlay.hubs), len(overlay.hubs) // 3):
        overlay.replace(hub)
    overlay.review()
    assert {len(overlay.neighbours[seat]) for seat in range(size) if seat not in overlay.hubs} == {3}
    assert networkx.is_connected(networkx.Graph(overlay.edges()).subgraph(overlay.hubs))
