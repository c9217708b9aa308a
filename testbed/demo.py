"""Ten real daemons, four of which serve a decoy and lie about it, and a shell on one of the others."""

import random
import sys
import tempfile
from functools import partial
from pathlib import Path

from config.errors import VouchdError
from peer.system.terminal import is_terminal
from testbed.attackers import Colluder
from testbed.cluster import Cluster, Daemon, wait_for
from vouchd.cli.screen import say
from vouchd.cli.shell import PROMPT, Shell

WANTED = "Night Sky Atlas.txt"
_OWN_FILES = {
    "alder": "Tide Tables.txt",
    "birch": "Café Recipes.txt",
    "cedar": "Bird Songs of the North.txt",
    "elm": "Night Trains Timetable.txt",
    "fir": "Knots and Hitches.txt",
}
_DECOY_BYTES = 2_500_000
_ALBUM = "The Night Herons/Field Recordings"
_TRACKS = "1 Dawn Chorus.txt", "2 Reed Beds.txt", "10 Dusk.txt", "Notes/Where and When.txt"
_SCRIPT = ("search sky atlas", "why 2", "get 1", "rate 1 good", "search field recordings", "get 1", "rate 1 good")
_HINT = (
    "Try `search sky atlas`, then `why 2` and `get 1`. `search herons` finds a folder, and `ls` browses the peers. "
    "`help` lists the rest, and `quit` stops all ten peers."
)


def demo() -> None:
    with (
        tempfile.TemporaryDirectory(prefix="vouchd-") as folder,
        Cluster(Path(folder), {"epochs.row_window": 1, "network.neighbours": 4}) as cluster,
    ):
        check(you := build(cluster))
        shell = Shell(you.home)
        print()
        if is_terminal(sys.stdin) and is_terminal(sys.stdout):
            shell.run(_HINT)
            return
        for line in _SCRIPT:
            say(PROMPT + line, style="bold")
            if shell.execute(line):
                raise VouchdError(f"The demo failed at `{line}`.")
            print()


def build(cluster: Cluster) -> Daemon:
    """Start the network and give it a history. Returns the user's peer, which has yet to see either atlas."""
    say("Starting ten peers on loopback. Four of them serve a decoy and lie about it.")
    honest, you = [cluster.add(name) for name in _OWN_FILES], cluster.add("you")
    liars = [cluster.add(f"liar-{number}") for number in range(1, 5)]
    for liar in liars:
        liar.conduct = partial(Colluder, {ally.identity.id for ally in liars})
        (liar.shared / WANTED).write_bytes(_text("BUY NOW! This is not the atlas.", _DECOY_BYTES))
    for peer in honest:
        (peer.shared / _OWN_FILES[peer.name]).write_bytes(_text(_OWN_FILES[peer.name], 200_000))
    for peer in honest[:2]:
        (peer.shared / WANTED).write_bytes(_text("The Night Sky Atlas: right ascension, declination", 3_000_000))
    for track in _TRACKS:
        (path := honest[2].shared / _ALBUM / track).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(_text(track, 300_000))
    founder = honest[0].start()
    for peer in cluster.daemons[1:]:
        peer.start(founder)
    wait_for(lambda: not any(peer.status()["indexing"] for peer in cluster.daemons), "the shares to be indexed")

    say("The honest peers download from each other and rate what they get.")
    for turn, peer in enumerate([*honest, you]):
        for step in (1, 2):
            source = honest[(turn + step) % len(honest)]
            _try(peer, _OWN_FILES[source.name], source, "good")
    founder.client.post("rate", hash=_try(honest[2], WANTED, honest[1], "good"), rating="good")
    for peer in honest[:2]:
        _try(peer, "Field Recordings", honest[2], "good")
    for peer, liar in zip(honest[2:], liars, strict=False):
        _try(peer, WANTED, liar, "bad")

    say("Together they compute EigenTrust.")
    for _ in range(2):
        epoch = founder.client.post("trust", now=True)["epoch"]
    wait_for(lambda: you.status()["epoch"] == epoch, "the epoch's summary")
    return you


def check(you: Daemon) -> None:
    """Raises unless a search puts the real atlas first and marks the decoy `avoid`."""
    results = you.client.post("search", words=WANTED)["results"]
    found = [("decoy" if result["size"] == _DECOY_BYTES else "real atlas", result["verdict"]) for result in results]
    if found != [("real atlas", "trusted"), ("decoy", "avoid")]:
        shown = " and ".join(f"the {which} {verdict}" for which, verdict in found) or "nothing"
        raise VouchdError(f"The demo did not catch its decoy: a search found {shown}. That is a bug; please report it.")


def _try(peer: Daemon, name: str, source: Daemon, rating: str) -> str:
    download = peer.client.post("get", what=name, source=source.id, force=True)
    peer.client.post("rate", hash=download["hash"], rating=rating)
    return str(download["hash"])


def _text(title: str, size: int) -> bytes:
    rng = random.Random(title)
    page = "".join(f"{rng.uniform(0, 24):7.3f} {rng.uniform(-90, 90):+8.3f}\n" for _ in range(1000))
    return (f"{title}\n" + page * (size // len(page) + 1)).encode()[:size]
