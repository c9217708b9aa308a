import os

import pytest

from testbed.cluster import Cluster
from tests.peer.net import lines as network
from tests.peer.scenes import offences


@pytest.fixture
def lines():
    if not os.environ.get("VOUCHD_LINES"):
        pytest.skip("slow lines take minutes: run `make test-lines`")
    if not network.POSSIBLE:
        pytest.skip("it needs root, iproute2 and /dev/net/tun")
    with network.Lines() as made:
        yield made


@pytest.fixture
def cluster(lines, tmp_path):
    """Daemons with the time-outs that users have. An offence or a traceback in any log fails the test."""
    with Cluster(tmp_path) as daemons:
        yield daemons
    for daemon in daemons.daemons:
        assert "Traceback" not in (log := daemon.home.log.read_text()) and not offences(daemon), log
