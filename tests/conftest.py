import gc
import os
import sqlite3

import pytest
from hypothesis import settings

from testbed.cluster import Cluster

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# Waits end when their condition is met, so generous limits cost nothing and a busy machine fails nothing.
PATIENT = {
    "network.flood_wait": 30,
    "network.retry_first": 0.1,
    "votes.check_timeout": 30,
    "votes.check_budget": 60,
    "trust.lookup_timeout": 30,
    "epochs.row_window": 2,
}
# What `make test` leaves to `make test-slow`: the browser, the guides, and whole networks under attack.
SLOW = (
    *("tests/peer/web/", "tests/tracker/test_pages.py", "tests/test_guides.py", "tests/fuzz/test_daemon.py"),
    *("tests/testbed/test_sim.py", "tests/testbed/test_swarm.py", "tests/testbed/test_demo.py"),
    *("tests/protocol/epoch/test_lies.py", "tests/protocol/epoch/test_churn.py"),
)


def pytest_itemcollected(item):
    if item.nodeid.startswith(SLOW):
        item.add_marker("slow")


def pytest_sessionstart():
    """A preloaded library that did not take would leave `make test-lowest` testing the usual SQLite."""
    if (wanted := os.environ.get("VOUCHD_SQLITE", sqlite3.sqlite_version)) != sqlite3.sqlite_version:
        raise pytest.UsageError(f"SQLite is {sqlite3.sqlite_version}, not {wanted}")


def pytest_collection_modifyitems(items):
    """The longest files go first and the quick ones last, so that no worker is left running alone at the end."""
    order = "tests/protocol/epoch", "tests/testbed", "tests/test_guides", "tests/fuzz", "tests/peer", ""
    items.sort(key=lambda item: next(place for place, start in enumerate(order) if item.nodeid.startswith(start)))


def pytest_collection_finish():
    """Spares the tests that allocate much from having the collector walk every imported library, over and over."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def cluster(tmp_path):
    """Real daemons. A traceback in any of their logs fails the test."""
    with Cluster(tmp_path, PATIENT) as daemons:
        yield daemons
    for daemon in daemons.daemons:
        if daemon.home.log.exists():
            assert "Traceback" not in (log := daemon.home.log.read_text()), log
