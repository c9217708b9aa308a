import shutil
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from testbed import ports
from testbed.cluster import Cluster
from tests.conftest import PATIENT
from tests.peer.scenes import start_all

# No name resolves, so the browser can reach nothing but the daemon.
FLAGS = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        expect.set_options(timeout=30_000)
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """The user's peer, whose API keeps its port over a restart, and a source whose nickname is markup."""
    with Cluster(tmp_path_factory.mktemp("web"), PATIENT) as cluster:
        you = cluster.add("you", {"daemon.api": ports.kept(), "epochs.row_window": 0.1})
        source = cluster.add("source", {"daemon.name": "<img src=x><i>\u202eWWWWWWWWWWWW"})
        start_all(you, source)
        yield SimpleNamespace(you=you, source=source)
    for daemon in cluster.daemons:
        assert "Traceback" not in (log := daemon.home.log.read_text()), log


@pytest.fixture(scope="module")
def tab(browser, network):
    """One tab for all tests, with what it logged and what it asked of other origins."""
    page, url = browser.new_page(), network.you.client.get("web")["url"]
    origin, complaints = url.partition("ui/")[0], []
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: request.url.startswith(origin) or complaints.append(request.url))
    page.goto(url)
    return page, complaints


@pytest.fixture
def page(tab):
    """A script error, a CSP violation or a request to another origin fails the test."""
    page, complaints = tab
    page.set_viewport_size({"width": 1280, "height": 800})
    yield page
    # The browser also logs each refusal by the API, which some tests ask for.
    unexpected = [text for text in complaints if not text.startswith("Failed to load") or "404" in text]
    complaints.clear()
    assert not unexpected
