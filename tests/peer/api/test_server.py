import pytest

from peer.api.stream import NDJSON
from tests.peer.api.wire import send


def post(daemon, route, body, **headers):
    reply = send(daemon, "POST", f"/v1/{route}", body, headers)
    return reply.status, reply.lines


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
        ("limit", b'{"up": -1}'),
        ("limit", b'{"down": "fast"}'),
        ("community", b'{"action": {"kind": "bribe"}}'),
        ("stop", b"null"),
    ],
)
def test_malformed_body_is_the_callers_fault(alder, route, body):
    status, [answer] = post(alder, route, body)
    assert (status, answer["usage"]) == (400, True), answer


@pytest.mark.parametrize(
    ("method", "path", "body", "status"),
    [
        ("GET", "/v1/nothing", None, 404),
        ("GET", "/v1/stop", None, 405),
        ("POST", "/v1/stop", b" " * ((1 << 20) + 1), 413),
    ],
    ids=["path", "method", "size"],
)
def test_request_that_reaches_no_operation_gets_a_json_error(alder, method, path, body, status):
    reply = send(alder, method, path, body)
    assert (reply.status, list(reply.lines[0])) == (status, ["error"])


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
