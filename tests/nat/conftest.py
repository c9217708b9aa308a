"""Port mapping and hole punching, in namespaces with no route out. `make test-nat` runs them."""

import pytest

from testbed.cluster import Cluster
from tests.conftest import PATIENT
from tests.nat import upnpd
from tests.peer.net import lab

SETTINGS = PATIENT | {"votes.check_timeout": 1, "network.discover": False, "network.map_interval": 1}


@pytest.fixture
def internet():
    if not upnpd.PROGRAM:
        pytest.skip("`make test-nat` runs it")
    assert lab.POSSIBLE, "network namespaces need root, iproute2 and iptables"
    with lab.Internet("nat") as made:
        yield made


@pytest.fixture
def cluster(internet, tmp_path):
    with Cluster(tmp_path, SETTINGS) as daemons:
        yield daemons
    for daemon in daemons.daemons:
        if daemon.home.log.exists():
            assert "Traceback" not in (log := daemon.home.log.read_text()), log
