import http.client
import json
import stat
from contextlib import closing

import pytest

from peer.api.routes import ROUTES
from peer.api.stream import NDJSON
from testbed.cluster import Cluster

EVERY_ROUTE = [(method, operation.__name__) for method, operations in ROUTES.items() for operation in operations]


@pytest.fixture(scope="module")
def alder(tmp_path_factory):
    """One daemon for all the requests that must change nothing."""
    with Cluster(tmp_path_factory.mktemp("api")) as cluster:
        yield (daemon := cluster.add("alder").start())
    assert "Traceback" not in daemon.home.log.read_text()


def token_of(daemon):
    return daemon.home.token.read_text().strip()


def send(daemon, method, route, body=None, headers=None):
    """The status, and each line of the answer as JSON."""
    runtime = daemon.home.running()
    with closing(http.client.HTTPConnection(runtime["host"], runtime["port"])) as connection:
        connection.request(method, f"/v1/{route}", body, headers or {})
        response = connection.getresponse()
        return response.status, [json.loads(line) for line in response.read().splitlines()]


def post(daemon, route, body, **headers):
    return send(daemon, "POST", route, body, {"Authorization": f"Bearer {token_of(daemon)}", **headers})


@pytest.mark.parametrize(("method", "route"), EVERY_ROUTE)
def test_every_route_wants_the_whole_token(alder, method, route):
    token = token_of(alder)
    for wrong in (None, "Bearer", f"Bearer {token[:-1]}", f"Bearer {token}x", token, "Bearer é"):
        status, [answer] = send(alder, method, route, headers={"Authorization": wrong} if wrong else {})
        assert (status, list(answer)) == (401, ["error"])
    assert alder.status()["id"] == alder.id


def test_only_the_owner_can_read_the_token(alder):
    assert stat.S_IMODE(alder.home.token.stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("search", b"{"),
        ("search", b"\xff\xfe\xfd"),
        ("search", b"[]"),
        ("search", b"{}"),
        pytest.param("search", b"[" * 100_000, id="deeply-nested"),
        ("search", b'{"words": 7}'),
        ("search", b'{"words": ""}'),
        ("search", b'{"words": "tide \\udcff"}'),
        ("search", b'{"words": "tide", "min_bandwidth": -1}'),
        ("search", b'{"words": "tide", "min_bandwidth": 1000000000000000000000000}'),
        ("search", b'{"words": "tide", "colour": "red"}'),
        ("share", b'{"folder": "relative"}'),
        ("share", b'{"folder": "/a\\u0000b"}'),
        ("get", b'{"what": "tide \\udcff"}'),
        ("get", b'{"what": "tide", "to": "relative"}'),
        ("rate", b'{"hash": "ab", "rating": "superb"}'),
        ("trust", b'{"peers": "ab"}'),
        ("stop", b"null"),
    ],
)
def test_malformed_body_is_the_callers_fault(alder, route, body):
    status, [answer] = post(alder, route, body)
    assert (status, answer["usage"]) == (400, True), answer


def test_failure_ends_a_stream_with_its_error(alder):
    _, [answer] = post(alder, "get", '{"what": "nothing"}', Accept=NDJSON)
    assert "Nothing was found" in answer["error"]


def test_hits_are_streamed_before_the_answer_only_when_asked_for(cluster):
    alder = cluster.add("alder").start()
    alder.offer("Tide Tables.txt", b"high water")
    birch = cluster.add("birch").start(alder)

    _, [hit, answer] = post(birch, "search", '{"words": "tide"}', Accept=NDJSON)
    assert (hit["event"], hit["name"], hit["sources"]) == ("hit", "Tide Tables.txt", 1)
    assert "event" not in answer
    assert [result["hash"] for result in answer["results"]] == [hit["hash"]]

    _, [answer] = post(birch, "search", '{"words": "tide"}')
    assert [result["hash"] for result in answer["results"]] == [hit["hash"]]
