import importlib
import tomllib
from random import Random

import msgpack
import pytest

from fuzz import INSTRUMENTED, TARGETS, announce, message, shapes
from tests.manual import ROOT

ROUNDS = {"ratings": 400}


def mutated(data, other, rng):
    for _ in range(rng.randint(1, 3)):
        at, start = rng.randrange(len(data) + 1), rng.randrange(len(other))
        data = data[:at] + rng.choice([b"", rng.randbytes(1), other[start : start + 6]]) + data[at + rng.randrange(2) :]
    return data


@pytest.mark.parametrize("name", TARGETS)
def test_mutated_input_is_refused_or_read_faithfully(name):
    target, rng = importlib.import_module(f"fuzz.{name}"), Random(0)
    seeds = list(target.seeds())
    assert all(map(target.check, seeds))
    taken = {target.check(mutated(*rng.choices(seeds, k=2), rng)) for _ in range(ROUNDS.get(name, 3000))}
    assert taken == {True, False}


def test_fuzzer_sees_into_every_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    assert set(project["tool"]["importlinter"]["root_packages"]) <= set(INSTRUMENTED)


def test_no_field_of_any_message_lets_in_nan_or_raises_a_foreign_error():
    for number, kind in enumerate(message.KINDS):
        bodies = shapes.spoiled(kind, shapes.valid(kind))
        assert False in {message.check(bytes([number]) + msgpack.packb(body)) for body in bodies}


@pytest.mark.parametrize("peer_id", [b"%#D" + b"a" * 17, b"a" * 19 + b"%", b"%%" + b"z" * 18, b"\xff" * 20])
def test_stray_percent_or_raw_byte_in_an_announce_stands_for_itself(peer_id):
    assert announce.check(b"info_hash=%b&peer_id=%b&port=1&left=0" % (b"h" * 20, peer_id))
