"""Commands on what surrounds the daemon: its router, its start at login, and a check-up of all that."""

import os
from contextlib import suppress
from typing import TYPE_CHECKING

import typer

from config.display import count
from config.errors import Damaged, UsageError, VouchdError
from vouchd.cli import render
from vouchd.cli.client import Json
from vouchd.cli.commands import Undo, session_of
from vouchd.cli.screen import coloured, say, table
from vouchd.cli.session import Session

if TYPE_CHECKING:
    from peer.recovery.checks import Checkup

app = typer.Typer()


@app.command()
def doctor(context: typer.Context) -> int:
    """Check what usually goes wrong, and say what to do.

    It looks at the neighbours, reachability, the clock, disks, keys, shares and their watches, versions and trust.
    The exit status is 1 if it finds a problem.
    """
    session = session_of(context)
    answer = session.client.post("doctor") if session.home.running() else dict(_without_daemon(session))
    session.show(answer, _findings)
    return 1 if answer["problems"] else 0


def _without_daemon(session: Session) -> "Checkup":
    from config import layers
    from config.settings import Settings
    from peer.recovery import damage
    from peer.recovery.checks import check, checkup, of_disks, of_keys, of_settings

    home, settings, troubles = session.home, Settings(), []
    with suppress(UsageError):
        settings = layers.load(home.config, os.environ).settings
    try:
        damage.check(home)
    except Damaged as error:
        troubles.append(f"{error.finding}. `vouchd restore FILE` a backup, or start the peer, which keeps what it can.")
    except VouchdError as error:
        troubles.append(str(error))
    advice = f"Start one with {home.command('run --detach')}, and ask again for the other checks."
    return checkup(
        check("daemon", "", [f"None is running in {home.folder}. {advice}"]),
        of_settings(home),
        of_disks(home, settings, troubles),
        *[of_keys(home)] * home.identity.exists(),
    )


def _findings(session: Session, answer: Json) -> None:
    rows = [
        (coloured(one["state"]), one["name"], text) if not place else ("", "", text)
        for one in answer["checks"]
        for place, text in enumerate(render.with_commands(session, finding) for finding in one["findings"])
    ]
    table(("", "", ""), rows)
    say(f"{count(answer['problems'], 'problem')} found." if answer["problems"] else "No problem found.")


@app.command()
def map_port(context: typer.Context, undo: Undo = False) -> int:
    """Ask the router to forward the port, now and at every start.

    It tries PCP, NAT-PMP and UPnP. The mapping is renewed while the daemon runs, and removed when it stops.
    """
    session = session_of(context)
    mapped = (answer := session.client.post("map_port", undo=undo))["port_mapping"]
    session.show(answer, _mapping)
    return 1 if mapped and mapped["trouble"] else 0


def _mapping(session: Session, answer: Json) -> None:
    if not (mapped := answer["port_mapping"]):
        say("The router is not asked to forward the port.")
        return
    say(render.mapping(mapped))
    if mapped["trouble"]:
        say(f"The peer keeps trying, until {session.command('map-port --undo')}.")
    else:
        say(f"Earlier invites lack that address. {session.command('doctor')} has a neighbour try it.")


@app.command()
def autostart(context: typer.Context, undo: Undo = False) -> None:
    """Start this peer whenever you log in.

    If the daemon is running, it will start with the flags that it has now.
    """
    session = session_of(context)
    answer = session.client.post("set_autostart", undo=undo) if session.home.running() else _switch(session, undo)
    session.show(answer, _login)


def _login(session: Session, answer: Json) -> None:
    if not answer["autostart"]:
        say(f"The peer in {session.home.folder} is not set to start at login.")
        return
    given = f", with these settings: {', '.join(answer['settings'])}" if answer["settings"] else ""
    say(f"This peer starts at each login from now on{given}.")
    say(f"That is set in {answer['place']}")
    say(f"{session.command('autostart --undo')} removes it.")


def _switch(session: Session, undo: bool) -> Json:
    from config import layers
    from peer.runtime.autostart import switch

    in_force = layers.apply(()) if undo else layers.load(session.home.config, os.environ)
    place, settings = switch(session.home, in_force, on=not undo)
    return {"autostart": bool(place), "place": place, "settings": settings}
