"""The members' web pages: plain forms, and no script."""

import hmac
import time
from collections.abc import Awaitable, Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote

import jinja2
from aiohttp import web
from aiohttp.http import HttpProcessingError

from config.display import size
from config.errors import VouchdError
from config.sizes import parse_size
from peer.downloads.partial import safe_name
from reputation.layers import reach
from tracker.actions import POST_CHARS
from tracker.activity import Activity
from tracker.bittorrent import BitTorrent
from tracker.members import Member
from tracker.metainfo import TORRENT_BYTES, Metainfo, for_member
from tracker.state import State
from tracker.torrents import PAGE, Torrent

Form = Mapping[str, object]
View = Callable[[Member, web.Request, Form], web.Response]

_TEMPLATES = Path(__file__).with_name("templates")
_COOKIE = "vouchd-member"
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; form-action 'self'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def _proof(member: Member, purpose: str) -> str:
    """Derived from the passkey, so resetting that signs the member out everywhere."""
    return hmac.new(member.passkey.encode(), purpose.encode(), "sha256").hexdigest()


def _text(form: Form, name: str) -> str:
    return value if isinstance(value := form.get(name), str) else ""


def _redirect(location: str) -> web.Response:
    return web.Response(status=303, headers={"Location": location})


class Pages:
    """The handlers of the members' pages, behind a sign-in by passkey."""

    def __init__(self, state: State, activity: Activity, bittorrent: BitTorrent, tracker: bytes) -> None:
        self._state, self._activity, self._swarms = state, activity, bittorrent.swarms
        self._templates = jinja2.Environment(loader=jinja2.FileSystemLoader(_TEMPLATES), autoescape=True)
        self._templates.filters |= {"size": size, "day": lambda at: f"{datetime.fromtimestamp(at, UTC):%F %R} UTC"}
        self._templates.globals |= {"reach": reach, "settings": state.settings, "tracker": tracker.hex()}

    def routes(self) -> list[web.RouteDef]:
        shown: dict[str, View] = {"/": self._index, "/me": self._me, "/t/{hash}": self._torrent}
        shown["/t/{hash}/file"] = self._file
        done: dict[str, View] = {"/upload": self._upload, "/donate": self._donate, "/reset": self._reset}
        done |= {"/t/{hash}/comment": self._comment, "/t/{hash}/mark": self._mark, "/sign-out": self._sign_out}
        return [
            web.get("/style.css", self._style),
            web.post("/sign-in", self._sign_in),
            *(web.get(path, self._for_members(view)) for path, view in shown.items()),
            *(web.post(path, self._for_members(view)) for path, view in done.items()),
        ]

    def _for_members(self, view: View) -> Callable[[web.Request], Awaitable[web.Response]]:
        async def handle(request: web.Request) -> web.Response:
            if not (member := self._signed_in(request)):
                return self._page("sign-in", None, 401)
            try:
                form: Form = await _form(request, TORRENT_BYTES + 4096)
                token = _text(form, "token").encode(errors="replace")
                if request.method == "POST" and not hmac.compare_digest(token, _proof(member, "form").encode()):
                    raise VouchdError("That form is out of date. Go back, reload the page and try again.")
                self._activity.seen(member.id, time.monotonic())
                self._activity.flush()
                return view(member, request, form)
            except VouchdError as error:
                return self._page("problem", member, 400, problem=error)

        return handle

    def _signed_in(self, request: web.Request) -> Member | None:
        number, _, proof = request.cookies.get(_COOKIE, "").partition(".")
        member = self._state.members.find("id", number) if (number + proof).isascii() else None
        return member if member and hmac.compare_digest(proof, _proof(member, "session")) else None

    def _page(self, name: str, member: Member | None, status: int = 200, **values: object) -> web.Response:
        token = _proof(member, "form") if member else ""
        html = self._templates.get_template(f"{name}.html").render(member=member, token=token, **values)
        return web.Response(text=html, status=status, content_type="text/html", headers=_HEADERS)

    def _with_session(self, member: Member, location: str) -> web.Response:
        response, secure = _redirect(location), self._state.url.startswith("https:")
        session = f"{member.id}.{_proof(member, 'session')}"
        response.set_cookie(_COOKIE, session, httponly=True, samesite="Lax", secure=secure)
        return response

    def _named(self, member: Member, request: web.Request) -> Torrent:
        return self._state.torrents.by_prefix(member, request.match_info["hash"])

    async def _style(self, request: web.Request) -> web.FileResponse:
        return web.FileResponse(_TEMPLATES / "style.css")

    async def _sign_in(self, request: web.Request) -> web.Response:
        try:
            passkey = _text(await _form(request, 4096), "passkey").strip()[-32:].lower()
            if not (member := passkey.isascii() and self._state.members.find("passkey", passkey)):
                raise VouchdError("That passkey is not known.")
        except VouchdError as error:
            return self._page("sign-in", None, 401, problem=error)
        return self._with_session(member, "/")

    def _sign_out(self, member: Member, request: web.Request, form: Form) -> web.Response:
        (response := _redirect("/")).del_cookie(_COOKIE)
        return response

    def _index(self, member: Member, request: web.Request, form: Form) -> web.Response:
        page = _number(request.query.get("page", "0"))
        torrents = self._state.torrents.within_reach(member, page)
        more, announce = len(torrents) == PAGE, self._state.announce_url(member)
        return self._page(
            "index", member, torrents=torrents, swarms=self._swarms, page=page, more=more, announce=announce
        )

    def _me(self, member: Member, request: web.Request, form: Form) -> web.Response:
        account = self._state.members.account(member.id)
        return self._page("me", member, account=account, announce=self._state.announce_url(member))

    def _torrent(self, member: Member, request: web.Request, form: Form) -> web.Response:
        torrent, actions = self._named(member, request), self._state.actions
        return self._page(
            "torrent",
            member,
            torrent=torrent,
            provider=self._state.members.find("id", torrent.provider),
            swarm=self._swarms[torrent.hash],
            objection=actions.objection(member, torrent),
            thread=actions.thread(torrent),
            longest=POST_CHARS,
        )

    def _file(self, member: Member, request: web.Request, form: Form) -> web.Response:
        torrent = self._named(member, request)
        disposition = f"attachment; filename*=UTF-8''{quote(safe_name(torrent.name), safe='')}.torrent"
        body = for_member(self._state.torrents.info(torrent), self._state.announce_url(member))
        headers = _HEADERS | {"Content-Disposition": disposition}
        return web.Response(body=body, content_type="application/x-bittorrent", headers=headers)

    def _upload(self, member: Member, request: web.Request, form: Form) -> web.Response:
        upload, layer = form.get("torrent"), _number(_text(form, "layer"))
        metainfo = Metainfo.parse(upload.file.read() if isinstance(upload, web.FileField) else b"")
        if not metainfo.private:
            raise VouchdError("Make the torrent private in your client, or its peers can be found without the tracker.")
        if layer > reach(member.score):
            raise VouchdError(f"You can add torrents up to layer {reach(member.score)}.")
        self._state.torrents.add(metainfo, layer, member)
        return _redirect(f"/t/{metainfo.hash.hex()}")

    def _comment(self, member: Member, request: web.Request, form: Form) -> web.Response:
        self._state.actions.post(member, torrent := self._named(member, request), _text(form, "text"), time.time())
        return _redirect(f"/t/{torrent.hash.hex()}")

    def _mark(self, member: Member, request: web.Request, form: Form) -> web.Response:
        if (mark := _text(form, "mark")) not in ("good", "bad"):
            raise VouchdError("A mark is good or bad.")
        self._state.actions.mark_torrent(member, torrent := self._named(member, request), mark == "good", time.time())
        return _redirect(f"/t/{torrent.hash.hex()}")

    def _donate(self, member: Member, request: web.Request, form: Form) -> web.Response:
        self._state.actions.donate(member, _text(form, "to"), parse_size(_text(form, "amount")), time.time())
        return _redirect("/me")

    def _reset(self, member: Member, request: web.Request, form: Form) -> web.Response:
        return self._with_session(self._state.members.reset_passkey(member), "/me")


async def _form(request: web.Request, limit: int) -> Form:
    try:
        return await request.clone(client_max_size=limit).post()
    except (HttpProcessingError, LookupError, RuntimeError, ValueError, web.HTTPException, web.RequestPayloadError):
        raise VouchdError("That form is too large, or malformed.") from None


def _number(text: str) -> int:
    return int(text) if text.isascii() and text.isdigit() and len(text) < 7 else 0
