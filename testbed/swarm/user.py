"""One errand, run through a daemon's control API as its user would."""

from collections.abc import Mapping
from pathlib import Path
from random import Random

from config.errors import VouchdError
from testbed import world
from testbed.measures import Trip
from testbed.swarm.catalogue import catalogue_of
from vouchd.cli.client import Client, Json


def run_errand(
    client: Client, errand: world.Errand, place: world.World, seats: Mapping[str, world.Seat], rng: Random
) -> Trip | None:
    """None if the query is skipped. `client` is the asker's, and `seats` has every source by its id in hex."""
    scenario = place.scenario
    wanted = catalogue_of(scenario).real[errand.file].offer.file.hex()
    found = client.post("search", words=world.words_for(errand.file))
    results, votes = found["results"], found["votes"]
    holders = [source["peer"] for result in results if result["hash"] == wanted for source in result["sources"]]
    answered = any(seats[holder].role != "attacker" for holder in holders)
    if not (answered or (results and scenario.unanswered)):
        return None
    trip = Trip(
        answered=answered,
        attacked=errand.file in place.attacked,
        fake_trusted=any(result["verdict"] == "trusted" for result in results if result["hash"] != wanted),
        warned=bool(results[0]["warning"]) or results[0]["verdict"] == "avoid",
        ballots=votes["received"],
        checked=votes["checked"],
        failed=votes["failed"],
    )
    tries = 0
    for result in results:
        if tries >= scenario.tries or result["verdict"] == "avoid":
            break
        if (result["warning"] and world.heeds(scenario, rng)) or not (download := _get(client, result["hash"])):
            continue
        real, finished = result["hash"] == wanted, download["state"] == "finished"
        tries += len(download["bad_sources"]) + finished
        trip.downloads += [(seats[source], False) for source in download["bad_sources"]]
        trip.downloads += [(seats[source], real) for source in download["sources"]]
        if not finished:
            continue
        if rating := world.rating(errand.asker, scenario, real, rng):
            client.post("rate", hash=result["hash"], rating=rating)
        # Or the next `get` of this file would find the copy and try no source.
        Path(download["path"]).unlink()
        if real or errand.asker.careless:
            trip.satisfied = real
            break
    return trip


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
