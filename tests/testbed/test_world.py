"""Each key of a scenario does to the world what its page says."""

from collections import Counter
from random import Random

import pytest

from config.errors import UsageError
from reputation import votes
from reputation.branches import branch_of
from testbed import scenario, world
from testbed.attack_plan import AttackPlan, knowledge
from testbed.measures import Cycle, Trip, summary
from testbed.sim.simulation import Simulation, simulate

HONEST, ATTACKER = world.Seat(0, "honest"), world.Seat(1, "attacker")


def tiny(name, *changes, queries=100):
    return scenario.load(name, changes).resized(20, queries)


def run(name, *changes, model="none"):
    return summary(simulate(tiny(name, *changes), model, 1).cycles)["whole"]


def test_first_ten_ends_in_the_middle_of_a_query_and_unanswered_ones_do_not_count_against_satisfied():
    cycle, downloads = Cycle(), [(ATTACKER, False), (ATTACKER, False), (HONEST, True)]
    cycle.add(Trip(True, False, True, False, satisfied=True, downloads=downloads), earlier=9)
    cycle.add(Trip(False, True, False, True, downloads=downloads[:1]), earlier=12)
    figures = summary([cycle])
    assert [figures[key] for key in ("fake_from_attackers", "satisfied", "fakes_trusted", "warned")] == [
        0.75,
        1,
        0.5,
        1,
    ]
    assert [figures[view]["downloads"] for view in ("whole", "first_ten", "attacked")] == [4, 1, 1]
    assert figures["first_ten"]["fake_from_attackers"] == 1


def test_attackers_get_into_a_members_network_only_by_invitation():
    assert run("one-shot", "membership=members")["fake_from_attackers"] == 0
    assert run("one-shot", "membership=members", "attackers.invited=1")["fake_from_attackers"] > 0.3


def test_one_shot_keys_are_new_and_stay_below_their_gates_or_in_their_blocks():
    for changes, places in ((("membership=members", "attackers.invited=2"), 2), (("attackers.blocks=12",), 3)):
        simulation = Simulation(tiny("one-shot", *changes), "none", 1)
        simulation.cycle(0)
        origins = [simulation.population.origins.of[key] for key in simulation._plan.masks]
        assert len(origins) == 50 * 5
        assert len({origin[:-1] if "members" in changes[0] else origin for origin in origins}) == places


def test_a_file_of_many_chunks_comes_from_several_sources():
    calm = "attackers.count=0", "honest.accidents=0", "files.rarest=1", "files.commonest=1", "files.answers=1"
    assert [run("collective", *calm, f"chunks={chunks}")["downloads"] for chunks in (1, 2, 9)] == [100, 200, 400]


def test_unanswered_queries_are_run_only_when_asked_for():
    skipped, asked = run("one-shot"), run("one-shot", "unanswered=true")
    assert skipped["unanswered"] == 0 < asked["unanswered"] == 100 - asked["queries"]


def test_without_repeats_nobody_asks_twice_or_for_what_it_holds():
    place = world.World(tiny("real-users", "files.count=12", queries=400), 1)
    errands = [errand for _ in range(8) for errand in place.errands()]
    assert max(Counter((asker.number, file) for asker, file in errands).values()) == 1
    assert errands and not any(file in asker.files for asker, file in errands)


def test_mistakes_are_that_share_of_the_ratings():
    chosen, rng = tiny("collective", "honest.mistakes=0.25"), Random(1)
    assert [world.rating(HONEST, chosen, True, rng) for _ in range(2000)].count("bad") == pytest.approx(500, abs=60)


def test_turned_founders_spy_and_never_ask_and_careless_ones_are_others():
    place = world.World(scenario.load("turned-founder", ["honest.careless_founders=1"]), 1)
    assert [(seat.role, seat.careless) for seat in place.seats[:3]] == [
        ("spy", False),
        ("honest", False),
        ("honest", True),
    ]
    assert 0 not in {asker.number for asker, _ in place.errands()}


def test_latecomers_serve_well_until_their_grace_ends():
    cycles = simulate(tiny("latecomers", queries=200), "none", 1).cycles
    assert [cycle.fakes_from_attackers > 0 for cycle in cycles] == [False, False, True, True]


def test_discreet_attackers_lie_only_about_their_files_and_present_keys():
    chosen = scenario.load("discreet")
    assert world.World(chosen, 1).attacked == set(range(40, 60))
    real = [number.to_bytes(32) for number in range(400)]
    honest, ally, gone = (bytes([number]) * 20 for number in range(3))
    plan = AttackPlan.of(chosen, 0, [(HONEST, honest), (ATTACKER, ally)], [])
    subjects = [real[39], real[40], b"decoy".ljust(32), honest, ally, gone, branch_of(honest)]
    said = votes.reputations(plan.lies(subjects, knowledge(real, chosen.targets)))
    assert said == {0: 100, 1: 0, 2: 100, 3: 100, 4: 100, 5: 0}


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ("attackers.cuont=3", "cuont"),
        ("cycles", "KEY=VALUE"),
        ("description.x=1", "KEY=VALUE"),
        ("honest.turned_founders=4", "cannot exceed"),
        ("attackers.sponsored=true", "needs honest.turned_founders"),
    ],
)
def test_wrong_change_is_named(change, complaint):
    with pytest.raises(UsageError, match=complaint):
        scenario.load("collective", [change])
