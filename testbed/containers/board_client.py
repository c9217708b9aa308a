"""A blocking client of the board service."""

import http.client
import socket
from contextlib import closing
from http import HTTPStatus

import msgspec

from config.errors import VouchdError
from protocol.address import Address

_TIMEOUT = 10


class BoardAway(VouchdError):
    """The board service did not answer. It may later."""


class BoardClient:
    """Notes that the board service keeps."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._last_read: dict[str, tuple[str, list[bytes]]] = {}

    def claim(self, name: str) -> bool:
        return msgspec.json.decode(self._request("POST", f"/claims/{name}")[1], type=bool)

    def write(self, name: str, content: bytes) -> None:
        self._request("PUT", f"/notes/{name}", content)

    def read(self, name: str) -> list[bytes]:
        """Every peer reads all seats every few seconds, so they are sent only when one has changed."""
        tag, notes = self._last_read.get(name, ("", []))
        response, body = self._request("GET", f"/notes/{name}", tag=tag)
        if response.status != HTTPStatus.NOT_MODIFIED:
            notes = [bytes(note) for note in msgspec.json.decode(body, type=list[msgspec.Raw])]
            self._last_read[name] = response.getheader("ETag", ""), notes
        return notes

    def age(self, name: str) -> float | None:
        age: float | None = msgspec.json.decode(self._request("GET", f"/claims/{name}")[1], type=float | None)
        return age

    def own_host(self) -> str:
        """This container's address on the network that the board is on."""
        try:
            with socket.create_connection((self._address.host, self._address.port), _TIMEOUT) as connection:
                return str(connection.getsockname()[0])
        except OSError as error:
            raise self._away(error) from None

    def _request(
        self, method: str, path: str, content: bytes | None = None, tag: str = ""
    ) -> tuple[http.client.HTTPResponse, bytes]:
        try:
            with closing(http.client.HTTPConnection(self._address.host, self._address.port, _TIMEOUT)) as connection:
                connection.request(method, path, content, {"If-None-Match": tag} if tag else {})
                response = connection.getresponse()
                body = response.read()
        except (OSError, http.client.HTTPException) as error:
            raise self._away(error) from None
        if response.status not in (HTTPStatus.OK, HTTPStatus.NO_CONTENT, HTTPStatus.NOT_MODIFIED):
            raise VouchdError(f"The board at {self._address} refused {path}: {body[:200].decode(errors='replace')}")
        return response, body

    def _away(self, error: Exception) -> BoardAway:
        return BoardAway(f"The board at {self._address} does not answer: {error}.")
