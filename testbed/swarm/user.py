"""One errand, run through a daemon's control API as its user would."""

from collections.abc import Mapping
from pathlib import Path
from random import Random

from config.errors import VouchdError
from testbed import world
from testbed.measures import Counts
from testbed.scenario import Scenario
from testbed.swarm.catalogue import catalogue_of
from vouchd.cli.client import Client, Json


def run_errand(
    client: Client,
    errand: world.Errand,
    scenario: Scenario,
    seats: Mapping[str, world.Seat],
    counts: Counts,
    rng: Random,
) -> None:
    """`client` is that of the asker's daemon, and `seats` has every source by its id in hex."""
    wanted = catalogue_of(scenario.files.count).real[errand.file].offer.file.hex()
    found = client.post("search", words=world.words_for(errand.file))
    holders = [
        source["peer"] for result in found["results"] if result["hash"] == wanted for source in result["sources"]
    ]
    if all(seats[holder].role == "attacker" for holder in holders):
        return
    counts.queries += 1
    counts.ballots += found["votes"]["received"]
    counts.checked += found["votes"]["checked"]
    counts.failed += found["votes"]["failed"]
    started = counts.downloads
    for result in found["results"]:
        if counts.downloads - started >= scenario.tries or result["verdict"] == "avoid":
            return
        if not (download := _get(client, result["hash"])):
            continue
        real = result["hash"] == wanted
        for source in download["bad_sources"]:
            counts.download(seats[source], real=False)
        if download["state"] != "finished":
            continue
        for source in download["sources"]:
            counts.download(seats[source], real=real)
        if rating := world.rating(errand.asker, scenario, real, rng):
            client.post("rate", hash=result["hash"], rating=rating)
        # Or the next `get` of this file would find the copy and try no source.
        Path(download["path"]).unlink()
        if real or errand.asker.careless:
            counts.satisfied += real
            return


def _get(client: Client, file: str) -> Json | None:
    """The download as it ended, or None if the daemon would not start it."""
    try:
        return client.post("get", what=file)
    except VouchdError:
        for download in client.get("downloads")["downloads"]:
            if download["hash"] == file and download["state"] != "finished":
                # Left in the list, it could resume by itself, or be counted again after a refusal.
                client.post("cancel", hash=file)
                return dict(download)
        return None
