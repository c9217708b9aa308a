"""Who may ask. Every request passes here before its route, even one that has no route."""

import hmac
import re

from aiohttp import web
from aiohttp.typedefs import Handler

from protocol.address import ip_of

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Server": "vouchd",
}
_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")


def page_key(token: str) -> str:
    """A browser sends no token for a page, and would send a cookie to every port of the host. So the path has a key."""
    return hmac.digest(token.encode(), b"vouchd pages", "sha256")[:16].hex()


def refusal(status: int, advice: str, headers: dict[str, str] | None = None) -> web.Response:
    return web.json_response({"error": advice}, status=status, headers=headers)


class Guard:
    """Middleware that checks a request's host, origin and token."""

    def __init__(self, token: str, tab_token: str, names: str) -> None:
        self._credentials, self._key = [f"Bearer {token}", f"Bearer {tab_token}"], page_key(token)
        self._names = {name.strip().lower().rstrip(".") for name in names.split(",")} - {""}

    def protect(self, app: web.Application) -> None:
        app.middlewares.append(self._check)
        app.on_response_prepare.append(_harden)

    @web.middleware
    async def _check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        authority, origin = request.headers.get("Host", "").lower(), request.headers.get("Origin")
        if not self._is_our_host(_host_of(authority)):
            return refusal(403, "The API does not answer to that host name. Add it to daemon.api_hosts.")
        if origin is not None and not self._is_our_origin(origin.lower(), authority):
            return refusal(403, "Pages from elsewhere may not use the API. Open the dashboard with `vouchd web`.")
        if not self._has_secret(request):
            advice = "Run `vouchd web` to open the dashboard, or send the token in the home's api-token file."
            return refusal(401, advice, {"WWW-Authenticate": "Bearer"})
        return await handler(request)

    def _is_our_host(self, host: str) -> bool:
        """DNS rebinding takes a name that the attacker controls, so any IP literal is safe."""
        return host == "localhost" or host in self._names or ip_of(host) is not None

    def _is_our_origin(self, origin: str, authority: str) -> bool:
        """A proxy in front may rewrite Host, but is then reached under one of the names."""
        theirs = origin.partition("://")[2]
        return theirs == authority or _host_of(theirs) in self._names

    def _has_secret(self, request: web.Request) -> bool:
        if "key" in request.match_info:
            given, wanted = request.match_info["key"], [self._key]
        else:
            given, wanted = request.headers.get("Authorization", ""), self._credentials
        return any(hmac.compare_digest(given.encode(errors="replace"), secret.encode()) for secret in wanted)


def _host_of(authority: str) -> str:
    return (match[1] or match[2]).rstrip(".") if (match := _AUTHORITY.fullmatch(authority)) else ""


async def _harden(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
