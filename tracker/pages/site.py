"""What all pages share: signing in by passkey, the guard on forms, and the templates."""

import hmac
import re
import time
from collections.abc import Awaitable, Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import jinja2
from aiohttp import web
from aiohttp.http import HttpProcessingError

from config.display import count, plain, size
from config.errors import StorageError, VouchdError
from reputation.layers import reach
from tracker.members import Member
from tracker.metainfo import TORRENT_BYTES
from tracker.presence import Presence
from tracker.state import UNAVAILABLE, State

Form = Mapping[str, object]

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; form-action 'self'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_TEMPLATES = Path(__file__).with_name("templates")
_COOKIE = "vouchd-member"
_FORM_BYTES, _SIGN_IN_BYTES = TORRENT_BYTES + (64 << 10), 32 << 10
# To a browser, a second slash or a backslash would start the name of another host.
_OWN_PAGE = re.compile(r"/(\w[\w/%-]*)?(\?[!-~]*)?", re.ASCII)


class Visit(NamedTuple):
    """A request by a member that has signed in."""

    member: Member
    request: web.Request
    form: Form

    def text(self, name: str) -> str:
        return _text(self.form, name)


View = Callable[[Visit], Awaitable[web.Response]]


class Site:
    """Makes routes that admit only members, and the pages and redirects that they answer with."""

    def __init__(self, state: State, presence: Presence) -> None:
        self._state, self._presence = state, presence
        self._templates = jinja2.Environment(loader=jinja2.FileSystemLoader(_TEMPLATES), autoescape=True)
        self._templates.filters |= {"size": size, "count": count, "plain": plain, "day": _day}
        self._templates.globals |= {"reach": reach, "settings": state.settings, "root": state.path}

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/style.css", _style),
            web.post("/sign-in", self._sign_in),
            self.get("/sign-in", self._signed_in_already),
            self.post("/sign-out", self._sign_out, "/"),
        ]

    def get(self, path: str, view: View) -> web.RouteDef:
        return web.get(path, self._for_members(view, path))

    def post(self, path: str, view: View, page: str) -> web.RouteDef:
        """`page` holds the form, and is where a member who must first sign in is taken."""
        return web.post(path, self._for_members(view, page))

    def page(self, name: str, member: Member | None, status: int = 200, **values: object) -> web.Response:
        token = _proof(member, "form") if member else ""
        html = self._templates.get_template(f"{name}.html").render(member=member, token=token, **values)
        body = html.encode(errors="replace")
        return web.Response(body=body, status=status, content_type="text/html", charset="utf-8", headers=HEADERS)

    def redirect(self, page: str) -> web.Response:
        return web.Response(status=303, headers={"Location": self._state.path + page})

    def with_session(self, member: Member, page: str) -> web.Response:
        response, secure = self.redirect(page), self._state.url.startswith("https:")
        session = f"{member.id}.{_proof(member, 'session')}"
        response.set_cookie(
            _COOKIE, session, path=self._state.path or "/", httponly=True, samesite="Lax", secure=secure
        )
        return response

    def _for_members(self, view: View, page: str) -> Callable[[web.Request], Awaitable[web.Response]]:
        async def handle(request: web.Request) -> web.Response:
            if not (member := self._signed_in(request)):
                wanted = page.format_map(
                    {key: quote(part, "", errors="replace") for key, part in request.match_info.items()}
                )
                query = request.rel_url.raw_query_string
                return self.page("sign-in", None, 401, wanted=f"{wanted}?{query}" if query else wanted)
            form: Form = {}
            try:
                form = await _form(request, _FORM_BYTES)
                member = self._state.members.afresh(member)
                token = _text(form, "token").encode(errors="replace")
                if request.method == "POST" and not hmac.compare_digest(token, _proof(member, "form").encode()):
                    raise VouchdError("That form is out of date. Go back, reload the page and try again.")
                self._presence.activity.seen(member.id, time.monotonic())
                self._presence.refresh()
                return await view(Visit(member, request, form))
            except VouchdError as error:
                return self._problem(Visit(member, request, form), error)

        return handle

    def _problem(self, visit: Visit, error: VouchdError) -> web.Response:
        """It shows what the member wrote, which going back may not."""
        status, problem = (503, UNAVAILABLE) if isinstance(error, StorageError) else (400, str(error))
        written, posted = visit.text("text") or visit.text("description"), visit.request.method == "POST"
        return self.page("problem", visit.member, status, problem=problem, written=written, posted=posted)

    def _signed_in(self, request: web.Request) -> Member | None:
        number, _, proof = request.cookies.get(_COOKIE, "").partition(".")
        member = self._state.members.find("id", number) if (number + proof).isascii() else None
        return member if member and hmac.compare_digest(proof, _proof(member, "session")) else None

    async def _sign_in(self, request: web.Request) -> web.Response:
        wanted = "/"
        try:
            form = await _form(request, _SIGN_IN_BYTES)
            wanted = _text(form, "next") if _OWN_PAGE.fullmatch(_text(form, "next")) else "/"
            passkey = _text(form, "passkey").strip()[-32:].lower()
            if not (member := passkey.isascii() and self._state.members.find("passkey", passkey)):
                raise VouchdError("That passkey is not known.")
        except VouchdError as error:
            return self.page("sign-in", None, 401, problem=error, wanted=wanted)
        return self.with_session(member, wanted)

    async def _signed_in_already(self, visit: Visit) -> web.Response:
        return self.redirect("/")

    async def _sign_out(self, visit: Visit) -> web.Response:
        (response := self.redirect("/")).del_cookie(_COOKIE, path=self._state.path or "/")
        return response


async def _style(request: web.Request) -> web.FileResponse:
    return web.FileResponse(_TEMPLATES / "style.css")


async def _form(request: web.Request, limit: int) -> Form:
    try:
        return await request.clone(client_max_size=limit).post()
    except web.HTTPRequestEntityTooLarge:
        raise VouchdError(f"That form is too large. A torrent file may have {size(TORRENT_BYTES)}.") from None
    except (HttpProcessingError, LookupError, RuntimeError, ValueError, web.HTTPException, web.RequestPayloadError):
        raise VouchdError("That form is malformed.") from None


def _proof(member: Member, purpose: str) -> str:
    """Derived from the passkey, so resetting that signs the member out everywhere."""
    return hmac.new(member.passkey.encode(), purpose.encode(), "sha256").hexdigest()


def _text(form: Form, name: str) -> str:
    return value if isinstance(value := form.get(name), str) else ""


def _day(at: float) -> str:
    return f"{datetime.fromtimestamp(at, UTC):%F %R} UTC"
