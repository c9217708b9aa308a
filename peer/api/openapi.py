"""The OpenAPI document, made from the operations' types and docstrings."""

import inspect
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any, NotRequired, TypedDict, get_args, get_type_hints

import msgspec

from peer.api.events import EVENTS
from peer.api.routes import PROGRESS, ROUTES, Operation
from peer.api.stream import NDJSON, SSE
from peer.community.messages import AnyAction

Json = dict[str, Any]
_JSON, _TEXT = "application/json", {"type": "string"}
_REFUSALS = {"401": "The token is missing or wrong.", "403": "The Host or the Origin is foreign."}
_FAILURES = {
    "400": "The request is malformed, or asks for what makes no sense.",
    "409": "It cannot be done just now.",
    "413": "The request is too large.",
    "500": "The daemon has a bug.",
}


class Error(TypedDict):
    error: str
    usage: NotRequired[bool]


@cache
def document() -> Json:
    return _Writer().document()


class _Writer:
    """Builds the document, gathering the schemas that its routes name."""

    def __init__(self) -> None:
        self._schemas: Json = {}

    def document(self) -> Json:
        paths = {
            f"/v1/{operation.__name__}": {method.lower(): self._operation(method, operation)}
            for method, operations in ROUTES.items()
            for operation in operations
        }
        paths |= {path: {"get": described} for path, described in self._others().items()}
        self._schemas["Act"]["properties"]["action"] = self._schema(AnyAction)
        error = _content({_JSON: self._schema(Error)})
        return {
            "openapi": "3.1.0",
            "info": {"title": "vouchd control API", "version": metadata.version("vouchd")},
            "security": [{"token": []}],
            "paths": paths,
            "components": {
                "schemas": self._schemas,
                "responses": {code: {"description": text, **error} for code, text in (_REFUSALS | _FAILURES).items()},
                "securitySchemes": {"token": {"type": "http", "scheme": "bearer", "description": "In `api-token`."}},
            },
        }

    def _operation(self, method: str, operation: Operation) -> Json:
        hints = get_type_hints(operation)
        answers = {_JSON: self._schema(hints["return"])}
        if events := PROGRESS.get(operation):
            answers[NDJSON] = {"anyOf": [*self._events(events), answers[_JSON], self._schema(Error)]}
        described = _route(operation.__name__, inspect.getdoc(operation) or "", answers, _FAILURES)
        if method == "POST":
            required = any(field.required for field in msgspec.structs.fields(hints["request"]))
            described["requestBody"] = {"required": required, **_content({_JSON: self._schema(hints["request"])})}
        return described

    def _others(self) -> Json:
        """The routes that do not answer with one of the operations' objects."""
        events = {NDJSON: {"oneOf": self._events(EVENTS)}, SSE: _TEXT}
        return {
            "/v1/events": _route("events", "An endless stream of what happens, one object to a line.", events),
            "/v1/openapi.json": _route("openapi", "This document.", {_JSON: {"type": "object"}}),
            "/metrics": _route("metrics", "Metrics for Prometheus.", {"text/plain": _TEXT}),
            "/ui/{key}/": _page("dashboard", "The dashboard.", "text/html", "key"),
            "/ui/{key}/{file}": _page("dashboard_file", "One of the dashboard's files.", "*/*", "key", "file"),
        }

    def _events(self, events: Mapping[str, type | None]) -> list[Json]:
        return [
            {"type": "object", "required": ["event"], "properties": {"event": {"const": name}}}
            | (self._schema(details) if details else {})
            for name, details in events.items()
        ]

    def _schema(self, kind: Any) -> Json:
        # msgspec refuses a union of TypedDicts, which it could not tell apart when decoding.
        choices, named = msgspec.json.schema_components(
            get_args(kind) or [kind], ref_template="#/components/schemas/{name}"
        )
        for name, schema in named.items():
            for field in schema.get("properties", {}).values():
                _translate_patterns(field)
            if self._schemas.setdefault(name, schema) != schema:
                raise TypeError(f"Two types of the API are called {name}")
        return {"oneOf": list(choices)} if len(choices) > 1 else choices[0]


def _translate_patterns(schema: Json) -> None:
    """JSON Schema's regular expressions are JavaScript's."""
    for choice in schema.get("anyOf", [schema]):
        if "pattern" in choice:
            choice["pattern"] = choice["pattern"].replace(r"\A", "^").replace(r"\Z", "$")


def _content(schemas: Json) -> Json:
    return {"content": {kind: {"schema": schema} for kind, schema in schemas.items()}}


def _route(name: str, text: str, answers: Json, failures: Mapping[str, str] = {}) -> Json:
    summary, _, rest = text.partition("\n\n")
    errors = {code: {"$ref": f"#/components/responses/{code}"} for code in sorted({*_REFUSALS, *failures})}
    responses = {"200": {"description": "Done.", **_content(answers)}, **errors}
    return {"operationId": name, "summary": summary, **({"description": rest} if rest else {}), "responses": responses}


def _page(name: str, summary: str, kind: str, *parameters: str) -> Json:
    text = f"{summary}\n\nThe key in the address that `/v1/web` gives stands in for the token."
    return _route(name, text, {kind: _TEXT}) | {
        "security": [],
        "parameters": [{"name": name, "in": "path", "required": True, "schema": _TEXT} for name in parameters],
    }
