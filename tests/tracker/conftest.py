import pytest

from tests.tracker.site import Site


@pytest.fixture
def site(tmp_path):
    """A real tracker process. A traceback or a passkey in its log fails the test."""
    running = Site(tmp_path / "tracker")
    yield running.start()
    running.stop()
    log = running.home.log.read_text()
    assert "Traceback" not in log and not any(passkey in log for passkey in running.passkeys), log
