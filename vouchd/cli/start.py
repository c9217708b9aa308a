"""What `vouchd run` does, once its options are known."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from config.errors import UsageError, VouchdError
from config.paths import expanded
from vouchd.cli import render
from vouchd.cli.client import Json
from vouchd.cli.joining import leave_no_invite_in_arguments, read_invite
from vouchd.cli.session import Session

_SETTINGS = {
    "--listen": "network.listen",
    "--api": "daemon.api",
    "--advertise": "network.advertise",
    "--name": "daemon.name",
}


def start(session: Session, options: Mapping[str, Sequence[str]]) -> None:
    """`options` has every value that each option was given, and each switch that is on."""
    if "--map-port" in options and "--no-map-port" in options:
        raise UsageError("Give --map-port or --no-map-port, not both.")
    if "--existing" in options and not session.home.network.exists():
        raise UsageError(f"{session.home.folder} is in no network. Check --home, or leave out --existing.")
    if ("--map-port" in options or "--no-map-port" in options) and session.home.running():
        command = session.command("map-port" if "--map-port" in options else "map-port --undo")
        raise VouchdError(f"A daemon is already running in {session.home.folder}.\n{command} needs no restart.")
    leave_no_invite_in_arguments(options.get("--join", ()))

    from config.layers import Assignment, from_flag

    last = {option: values[-1] for option, values in options.items() if values}
    flags = [from_flag(text) for text in options.get("--set", ())]
    flags += [Assignment(key, last[option], option) for option, key in _SETTINGS.items() if option in last]
    folders = [expanded(folder).absolute() for folder in options.get("--share", ())]
    invite, in_background = read_invite(last["--join"]) if "--join" in last else None, "--detach" in options

    serve = partial(
        _serve,
        home=session.home,
        flags=flags,
        join=invite,
        closed="--closed" in options,
        shares=folders,
        log_to_file=in_background,
        members_only="--members-only" in options,
        map_port=True if "--map-port" in options else False if "--no-map-port" in options else None,
    )
    if in_background:
        from vouchd.cli.detach import detach

        first_run = not session.home.network.exists()
        detach(serve)
        status = session.client.get("status")
        running = f"Peer {status['id'][:8]} is running on {status['listen']}."
        news = _news(status, joined=invite is not None, first_run=first_run)
        mapped = f"\n{render.mapping(status['port_mapping'])}" if status["port_mapping"] else ""
        session.tell(status, f"{running}{news} Try {session.command('shell')}.{mapped}")
    else:
        serve(lambda: session.tell(session.home.running() or {}, "") if session.as_json else None)


def _serve(on_ready: Callable[[], None], **terms: Any) -> None:
    from peer import daemon

    daemon.run(daemon.Launch(**terms), on_ready)


def _news(status: Json, *, joined: bool, first_run: bool) -> str:
    """Someone who has left out --join by mistake should see at once that this is not their friends' network."""
    kind = render.network_kind(status)
    if status["expelled"]:
        return " It has been expelled from its network."
    if joined:
        return f" It has joined the {kind} network{render.origin(status)}."
    founded = first_run and status["pretrusted"] == [status["id"]] and not status["neighbours"]
    return f" It has founded a new {kind} network." if founded else ""
