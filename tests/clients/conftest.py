"""The tracker with real clients and nginx, in namespaces with no route out. `make test-clients` runs them."""

import os

import pytest

from tests.clients.machines import Machine
from tests.peer.net import lab


@pytest.fixture
def machines(tmp_path):
    if not os.environ.get("VOUCHD_CLIENTS"):
        pytest.skip("`make test-clients` runs it")
    assert lab.POSSIBLE, "network namespaces need root, iproute2 and iptables"
    with lab.Internet("clients") as internet:
        names = "operator", "alder", "birch"
        made = [Machine(tmp_path / name, internet, f"10.9.0.{number}") for number, name in enumerate(names, 1)]
        yield made
        for machine in made:
            machine.stop()
    assert all("Traceback" not in log.read_text() for log in tmp_path.rglob("vouchd.log"))
