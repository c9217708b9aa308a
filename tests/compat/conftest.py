import pytest

from tests.compat.installs import RELEASES, Peer

_SKIPPED = pytest.param(None, marks=pytest.mark.skip(reason="it installs each release: run `make test-compat`"))


@pytest.fixture(scope="session", params=RELEASES or [_SKIPPED], ids=lambda install: install and install.prefix.name)
def release(request):
    return request.param


@pytest.fixture
def peer(tmp_path):
    """Makes peers. A traceback in any log fails the test, and so does a link that one closed over the other's words."""
    made = []

    def make(name, install, settings=None):
        made.append(Peer(tmp_path / name, install, settings or {}))
        return made[-1]

    yield make
    for one in made:
        one.stop()
    for path in tmp_path.rglob("vouchd.log"):
        log = path.read_text()
        assert not any(sign in log for sign in ("Traceback", "malformed", "bad signature", "Dropping")), log
