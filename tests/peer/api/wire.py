"""HTTP requests to a daemon's API, with every header in the test's hands."""

import http.client
import json
from contextlib import closing, contextmanager
from types import SimpleNamespace
from unittest.mock import MagicMock
from urllib.parse import urlsplit

from peer.api.call import Endpoint
from peer.api.server import application


def served_routes():
    """The method and path of each route in the daemon's router. Building it asks nothing of the peer."""
    router = application(MagicMock(api=Endpoint(None, "token"))).router
    return sorted((route.method, route.resource.canonical) for route in router.routes())


def token_of(daemon):
    return daemon.home.token.read_text().strip()


def key_of(daemon):
    return urlsplit(daemon.client.get("web")["url"]).path.split("/")[2]


@contextmanager
def opened(daemon, method, path, body=None, headers=None):
    """With the token, unless `headers` has another. A header set to None is left out."""
    runtime, headers = daemon.home.running(), {"Authorization": f"Bearer {token_of(daemon)}", **(headers or {})}
    with closing(http.client.HTTPConnection(runtime["host"], runtime["port"], timeout=60)) as connection:
        connection.request(method, path, body, {name: value for name, value in headers.items() if value is not None})
        yield connection.getresponse()


def send(daemon, method, path, body=None, headers=None):
    with opened(daemon, method, path, body, headers) as response:
        text = response.readline() if path == "/v1/events" else response.read()
        lines = [json.loads(line) for line in text.splitlines()] if "json" in response.headers["Content-Type"] else []
        return SimpleNamespace(status=response.status, headers=response.headers, text=text.decode(), lines=lines)
