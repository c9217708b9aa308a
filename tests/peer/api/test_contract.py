"""The OpenAPI document, the events and the metrics, held against one day in the life of a real peer."""

import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import OpenAPIV31SpecValidator
from prometheus_client.parser import text_string_to_metric_families

from peer.api.stream import NDJSON
from testbed.cluster import Cluster, wait_for
from tests.conftest import PATIENT
from tests.peer.api.wire import key_of, opened, send, served_routes
from tests.peer.scenes import content
from tests.tracker.site import Site

FILM = content(2)
MANUAL = Path(__file__).parents[3] / "docs" / "reference" / "api.md"


class Day:
    """Notes what is asked and answered, and each event."""

    def __init__(self, daemon, stream):
        self.daemon, self._stream = daemon, stream
        self.document = daemon.client.get("openapi.json")
        self.exchanges, self.events = [], []

    def ask(self, route, body=None, *, accept="application/json", status=200):
        method, path = "GET" if body is None else "POST", f"/v1/{route}"
        reply = send(self.daemon, method, path, body and json.dumps(body), {"Accept": accept})
        assert reply.status == status, reply.text
        self.exchanges.append((method, path, body, reply))
        return reply.lines[-1]

    def hear(self, event, **details):
        while True:
            self.events.append(heard := json.loads(self._stream.readline()))
            if heard.items() >= {"event": event, **details}.items():
                return heard

    def check(self, value, schema):
        """Stricter than a client should be: a key that the document does not mention is a fault."""
        closed = {"unevaluatedProperties": False}

        def close(node):
            if isinstance(node, dict):
                return {key: close(inner) for key, inner in node.items()} | (closed if "$ref" in node else {})
            return list(map(close, node)) if isinstance(node, list) else node

        Draft202012Validator(close({**schema, "components": self.document["components"]})).validate(value)


def live(day, cluster, site, folder):
    ask, hear, alder = day.ask, day.hear, day.daemon
    birch = cluster.add("birch").start(alder)
    hear("neighbour", id=birch.id, name="birch", neighbour=True)
    wait_for(lambda: alder.status()["reachability"] == "reachable", "birch to dial back")
    birch.offer("film.bin", FILM)
    birch.offer("tides.txt", content(1, seed=1))
    birch.client.post("rate", hash=birch.client.get("shares")["files"][0]["hash"], rating="good")
    ask("search", {"words": "film"}, accept=NDJSON)
    hear("poll")

    ask("limit", {"down": 1000})
    tides = ask("get", {"what": "tides", "wait": False})["hash"]
    for _ in range(2):
        hear("download", hash=tides, state="running")
    assert ask("pause", {"hash": tides})["state"] == "paused"
    hear("download", hash=tides, state="paused")
    ask("resume", {"hash": tides})
    hear("download", hash=tides, state="running")
    ask("cancel", {"hash": tides})
    hear("cancelled", hash=tides)
    ask("cancel", {"hash": tides}, status=409)

    ask("limit", {"down": 2 * len(FILM)})
    film = ask("get", {"what": "film"}, accept=NDJSON)["hash"]
    hear("download", hash=film, state="finished", done_bytes=len(FILM))
    ask("get", {"what": [film]})
    ask("rate", {"hash": [film], "rating": "bad"})
    ask("rate", {"hash": film, "rating": "bad"})
    ask("unrate", {"hash": film})
    hear("unrated", hash=film)
    ask("rate", {"hash": film, "rating": "good"})
    hear("rated", hash=film, rating="good")
    hear("shares", shared_files=1, indexing=False)
    birch.client.post("get", what=film, source=alder.id, to=str(folder / "again"))
    hear("uploads")
    assert ask("uploads") and ask("unshare", {"hash": film})["hash"] == film
    for subject in (film, tides, birch.id):
        ask("why", {"subject": subject})
    ask("vouch", {"peer": birch.id})
    ask("vouch", {"peer": alder.id}, status=400)
    ask("block", {"peer": birch.id, "undo": True})
    ask("pretrust", {"peer": birch.id, "action": "remove"})
    day.trust = ask("trust", {"now": True, "peers": [alder.id]})
    hear("epoch", epoch=day.trust["epoch"])
    for route in ("unshare", "share"):
        ask(route, {"folder": str(alder.shared)})
    assert ask("clear_downloads", {})["downloads"]
    ask("get", {"what": film, "to": str(folder / "once more")})
    share = ask("browse", {"peer": birch.id})["entries"][0]
    ask("browse", {"peer": birch.id, "path": "shared"})
    assert ask("search", {"words": "shared", "limit": 9, "type": ["txt"], "sort": "size"})["folders"]
    ask("why", {"subject": share["hash"]})
    ask("get", {"what": share["hash"], "only": ["*.txt"]})
    assert ask("rate_unrated", {"rating": "good"})["downloads"]
    ask("shares")
    ask("unshare", {"hash": share["hash"]})
    ask("wish", {"words": "unheard of"})
    hear("wishes")
    ask("wishes")
    ask("wish", {"words": "unheard of", "undo": True})
    ask("dismiss_news", {})
    ask("backup", {"file": str(folder / "backup.zip")})
    ask("join_community", {"url": site.state.announce_url(*site.members("alder"))})
    ask("community", {"action": {"kind": "look", "peers": []}})
    ask("revoke_invite", {"invite": ask("add_invite", {"name": "cedar", "guest": True})["id"]})
    hear("members")
    ask("add_invite", {"name": "elm", "expires_in": 60})
    ask("lock", {"dry_run": True})
    ask("expel", {"peer": "ab" * 20})
    ask("forget", {"peer": "ab" * 20})
    ask("fetch_members", {})
    assert "loopback" in ask("map_port", {})["port_mapping"]["trouble"]
    ask("status")
    ask("map_port", {"undo": True})
    ask("doctor", {})
    ask("set_autostart", {"undo": True})
    ask("autostart")
    for route in ("members", "invites", "status", "invite", "config", "web", "history", "shares", "downloads", "peers"):
        ask(route)
    # A blocked peer is not dialled again, so from here on nothing happens unasked.
    ask("block", {"peer": birch.id})
    hear("neighbour", id=birch.id, neighbour=False, neighbours=0)
    birch.stop()


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    site = Site(folder / "tracker").start()
    try:
        with Cluster(folder, PATIENT | {"community.timeout": 30, "epochs.row_window": 0.1}) as cluster:
            alder = cluster.add("alder").start()
            with opened(alder, "GET", "/v1/events") as stream:
                live(day := Day(alder, stream), cluster, site, folder)
            yield day
            stopped = day.ask("stop", {})
            day.check(stopped, day.document["components"]["schemas"]["Stopping"])
    finally:
        site.stop()
    assert "Traceback" not in alder.home.log.read_text()


def metrics(daemon):
    families = text_string_to_metric_families(send(daemon, "GET", "/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_document_is_valid_and_has_exactly_the_routers_routes(day):
    OpenAPIV31SpecValidator(day.document).validate()
    described = [(method.upper(), path) for path, methods in day.document["paths"].items() for method in methods]
    assert sorted(described) == served_routes()
    assert all(route["summary"] for methods in day.document["paths"].values() for route in methods.values())


def test_real_requests_and_answers_fit_their_schemas(day):
    for method, path, body, reply in day.exchanges:
        route = day.document["paths"][path][method.lower()]
        if body is not None:
            day.check(body, route["requestBody"]["content"]["application/json"]["schema"])
        response = route["responses"][str(reply.status)]
        if "$ref" in response:
            response = day.document["components"]["responses"][response["$ref"].rpartition("/")[2]]
        for line in reply.lines:
            day.check(line, response["content"][reply.headers.get_content_type()]["schema"])
    untried = {path for _, path in served_routes() if path.startswith("/v1/")} - {e[1] for e in day.exchanges}
    assert untried == {"/v1/events", "/v1/openapi.json", "/v1/stop"}


def test_each_kind_of_event_is_sent_and_fits_its_schema(day):
    schema = day.document["paths"]["/v1/events"]["get"]["responses"]["200"]["content"][NDJSON]["schema"]
    for event in day.events:
        day.check(event, schema)
    assert day.events[0] == {"event": "hello"}
    described = {choice["properties"]["event"]["const"] for choice in schema["oneOf"]}
    assert {event["event"] for event in day.events} | {"heartbeat"} == described


def test_history_holds_each_poll_and_this_peers_trust_in_each_epoch(day):
    history = day.daemon.client.get("history")
    heard = [{key: event[key] for key in event.keys() - {"event"}} for event in day.events if event["event"] == "poll"]
    assert history["polls"] == heard
    assert any(poll["received"] for poll in heard)
    last, trust = history["epochs"][-1], day.trust
    assert (last["epoch"], last["rounds"], last["managers"]) == (trust["epoch"], trust["rounds"], len(trust["roster"]))
    assert last["trust"] == trust["peers"][0]["trust"] > 0


def test_metrics_count_what_happened(day):
    scraped, polls = metrics(day.daemon), day.daemon.client.get("history")["polls"]
    assert (scraped["vouchd_downloads", "finished"], scraped["vouchd_downloads", "running"]) == (2, 0)
    assert scraped["vouchd_downloaded_bytes_total",] >= len(FILM)
    assert scraped["vouchd_rate_limit_bytes_per_second", "down"] == 2 * len(FILM)
    assert (scraped["vouchd_reachability", "reachable"], scraped["vouchd_reachability", "unknown"]) == (1, 0)
    assert scraped["vouchd_polls_total",] == len(polls)
    assert scraped["vouchd_ballots_received_total",] == sum(poll["received"] for poll in polls)
    assert scraped["vouchd_global_trust",] == day.trust["peers"][0]["trust"]


def test_manual_names_every_route_event_and_metric(day):
    named = set(re.findall(r"`([^`{]+)", MANUAL.read_text("utf-8").replace("```", "")))
    routes = {path.removeprefix("/v1/") for _, path in served_routes() if "{" not in path}
    ours = {name.removeprefix("vouchd_") for name, *_ in metrics(day.daemon) if name.startswith("vouchd_")}
    assert (routes | ours | {event["event"] for event in day.events}) - named == set()


def test_no_get_changes_the_database_or_any_answer(day):
    alder, key = day.daemon, key_of(day.daemon)
    wait_for(lambda: not alder.status()["indexing"], "the index")
    wait_for(lambda: not alder.client.get("uploads")["uploads"], "the last upload to lapse")

    def stored():
        with closing(sqlite3.connect(alder.home.database)) as database:
            return list(database.iterdump()), sorted(alder.home.folder.rglob("*"))

    def get_everything():
        """Without what moves with the clock. The routes for POST are tried too."""
        replies = {path: send(alder, "GET", path.format(key=key, file="index.html")) for _, path in served_routes()}
        replies["/v1/status"].lines[0].pop("epoch_age")
        assert {path for path, reply in replies.items() if reply.status == 405} == {
            path for method, path in served_routes() if method == "POST"
        }
        for peer in replies["/v1/peers"].lines[0]["peers"]:
            peer.update(score=round(peer["score"], 3), standing=round(peer["standing"], 3))
        return {path: reply.lines for path, reply in replies.items()}

    before = stored()
    assert get_everything() == get_everything()
    assert stored() == before
