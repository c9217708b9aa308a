"""A blocking client of the control API, on the standard library so that commands start quickly."""

import http.client
import json
from collections.abc import Callable
from contextlib import closing
from typing import Any

from config.errors import NoDaemon, UsageError, VouchdError
from peer.storage.home import Home

Json = dict[str, Any]
OnEvent = Callable[[Json], None]


class Client:
    """Makes requests of the daemon that runs in one home, and raises its errors as our own."""

    def __init__(self, home: Home) -> None:
        self._home = home

    def get(self, route: str) -> Json:
        return self._request("GET", route, None, None)

    def post(self, route: str, on_event: OnEvent | None = None, /, **body: object) -> Json:
        return self._request("POST", route, json.dumps(body), on_event)

    def stop(self) -> Json:
        """Returns once the process has exited."""
        answer = self.post("stop")
        self._home.wait_for_exit(answer["pid"])
        return answer

    def _request(self, method: str, route: str, body: str | None, on_event: OnEvent | None) -> Json:
        home = self._home
        if not (runtime := home.running()):
            raise NoDaemon(f"No daemon is running in {home.folder}.\nStart one with {home.command('run --detach')}.")
        try:
            headers = {
                "Authorization": f"Bearer {home.token.read_text().strip()}",
                "Content-Type": "application/json",
            }
            if on_event:
                headers["Accept"] = "application/x-ndjson"
            with closing(http.client.HTTPConnection(runtime["host"], runtime["port"])) as connection:
                connection.request(method, f"/v1/{route}", body, headers)
                response = connection.getresponse()
                answer: Json = json.loads(response.readline())
                while on_event and "event" in answer:
                    on_event(answer)
                    answer = json.loads(response.readline())
        except (OSError, ValueError, http.client.HTTPException):
            raise VouchdError(
                f"The daemon stopped answering. It has ended, or has no file descriptors left; see {home.log}."
            ) from None
        if response.status == http.HTTPStatus.NOT_FOUND:
            advice = f"Run {home.command('stop')}, and start it again."
            raise VouchdError(f"The running daemon is an older version, which lacks that. {advice}")
        if "error" in answer:
            raise (UsageError if answer.get("usage") else VouchdError)(answer["error"])
        return answer
