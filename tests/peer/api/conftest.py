import pytest

from testbed.cluster import Cluster


@pytest.fixture(scope="session")
def alder(tmp_path_factory):
    """One daemon for all the requests that must change nothing."""
    with Cluster(tmp_path_factory.mktemp("api")) as cluster:
        yield (daemon := cluster.add("alder", {"daemon.api_hosts": "nas.example, Peer.Example"}).start())
    assert "Traceback" not in daemon.home.log.read_text()
