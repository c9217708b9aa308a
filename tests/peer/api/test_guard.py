import socket
import stat
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import peer
from tests.peer.api.wire import key_of, send, served_routes, token_of

EVERY_REQUEST = [*served_routes(), ("GET", "/"), ("GET", "/nothing"), ("OPTIONS", "/v1/stop"), ("POST", "/ui/{key}/")]
PAGES = sorted(path for path in (Path(peer.__file__).parent / "web").glob("*.*") if path.suffix != ".py")


def assert_refused(reply, status):
    assert (reply.status, list(reply.lines[0])) == (status, ["error"])


@pytest.mark.parametrize(("method", "path"), EVERY_REQUEST)
def test_every_route_wants_the_whole_token(alder, method, path):
    token, key = token_of(alder), key_of(alder)
    for wrong in (None, "Bearer", f"Bearer {token[:-1]}", f"Bearer {token}x", token, "Bearer é", f"Bearer {key}"):
        reply = send(alder, method, path.format(key=key[:-1], file="index.html"), headers={"Authorization": wrong})
        assert_refused(reply, 401)
        assert "`vouchd web`" in reply.text


@pytest.mark.parametrize(("method", "path"), EVERY_REQUEST)
def test_every_route_refuses_a_foreign_host_or_origin_despite_the_token(alder, method, path):
    hosts = "rebound.example", "localhost.rebound.example:80", "127.0.0.1.example", "x@localhost", "a.nas.example", ""
    origins = "http://rebound.example", "http://127.0.0.1:1", "null", ""
    path = path.format(key=key_of(alder), file="index.html")
    for headers in (*({"Host": host} for host in hosts), *({"Origin": origin} for origin in origins)):
        assert_refused(send(alder, method, path, headers=headers), 403)


@pytest.mark.parametrize("host", ["localhost:8000", "LOCALHOST.", "[::1]:80", "192.0.2.1", "peer.example:443"])
def test_own_names_and_ip_literals_are_served_with_their_own_origin(alder, host):
    assert send(alder, "GET", "/v1/status", headers={"Host": host, "Origin": f"http://{host}"}).status == 200


def test_page_behind_a_proxy_that_rewrites_host_is_served(alder):
    assert send(alder, "GET", "/v1/status", headers={"Origin": "https://nas.example"}).status == 200


def test_only_the_owner_can_read_the_token(alder):
    assert stat.S_IMODE(alder.home.token.stat().st_mode) == 0o600


def test_malformed_request_does_not_put_the_token_in_the_log(alder):
    assert send(alder, "GET", "/v1/status", headers={"Authorization": f"Bearer {token_of(alder)}\x01"}).status == 400
    assert token_of(alder) not in alder.home.log.read_text()


@pytest.mark.parametrize("path", ["/ui/{key}/", "/ui/wrong/", "/v1/status", "/v1/events", "/nothing"])
def test_every_answer_forbids_inline_code_framing_sniffing_and_caching(alder, path):
    headers = send(alder, "GET", path.format(key=key_of(alder))).headers
    policy = dict(part.split(maxsplit=1) for part in headers["Content-Security-Policy"].split(";"))
    assert policy["default-src"] == policy["frame-ancestors"] == policy["base-uri"] == "'none'"
    assert {value for name, value in policy.items() if name.endswith("-src")} == {"'none'", "'self'"}
    assert headers["X-Content-Type-Options"] == "nosniff"
    assert (headers["Referrer-Policy"], headers["Cache-Control"]) == ("no-referrer", "no-store")
    assert "Set-Cookie" not in headers


def test_key_alone_opens_each_page_with_its_type(alder):
    types = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
    folder, tokenless = f"/ui/{key_of(alder)}/", {"Authorization": None}
    assert send(alder, "GET", folder, headers=tokenless).headers.get_content_type() == "text/html"
    for page in PAGES:
        reply = send(alder, "GET", folder + page.name, headers=tokenless)
        assert (reply.headers.get_content_type(), reply.text) == (types[page.suffix], page.read_text("utf-8"))


@pytest.mark.parametrize(
    "name", ["missing.js", "..%2Fcommunity%2Ftracker%2Ftemplates%2Fstyle.css", "%00.js", "../home.py"]
)
def test_key_opens_nothing_outside_the_folder(alder, name):
    assert send(alder, "GET", f"/ui/{key_of(alder)}/{name}").status == 404


@pytest.mark.parametrize(("wildcard", "loopback"), [("0.0.0.0", "127.0.0.1"), ("[::]", "::1")])
def test_commands_reach_an_api_that_listens_on_a_wildcard(cluster, wildcard, loopback):
    try:
        socket.create_server((loopback, 0), family=socket.AF_INET6 if ":" in loopback else socket.AF_INET).close()
    except OSError:
        pytest.skip(f"this machine has no {loopback}")
    birch = cluster.add("birch", {"daemon.api": f"{wildcard}:0", "daemon.api_beyond_loopback": True}).start()
    assert birch.status()["api"].startswith(wildcard)
    assert urlsplit(birch.client.get("web")["url"]).hostname == birch.home.running()["host"] == loopback
