"""Small networks of real daemons, and the steps that tests take in them."""

import random
from pathlib import Path

from config.wire import CHUNK_BYTES
from testbed.cluster import wait_for


def content(chunks, seed=0):
    return random.Random(seed).randbytes(int(chunks * CHUNK_BYTES))


def start_all(*daemons):
    """The first founds a network, the others join it, and all end up as each other's neighbours."""
    daemons[0].start()
    for daemon in daemons[1:]:
        daemon.start(daemons[0])
    for daemon in daemons:
        has_neighbours(daemon, len(daemons) - 1)
    return daemons


def friends(cluster, *names):
    return start_all(*map(cluster.add, names))


def has_neighbours(daemon, count):
    wait_for(lambda: daemon.status()["neighbours"] == count, f"{daemon.name} to have {count} neighbours")


def neighbours(daemon):
    return {peer["id"] for peer in daemon.client.get("peers")["peers"] if peer["neighbour"]}


def search(daemon, words):
    return daemon.client.post("search", words=words)["results"]


def get_and_rate(daemon, words, rating, **options):
    download = daemon.client.post("get", what=words, **options)
    daemon.client.post("rate", hash=download["hash"], rating=rating)
    return download


def why(daemon, subject):
    return daemon.client.post("why", subject=subject)


def outcomes(daemon, source):
    counted = why(daemon, source.id)["outcomes"]
    return counted["good"], counted["bad"]


def downloads(daemon):
    return daemon.client.get("downloads")["downloads"]


def all_finish(daemon, timeout=60):
    wait_for(lambda: all(one["state"] == "finished" for one in downloads(daemon)), "the downloads", timeout)
    return downloads(daemon)


def offered(daemon):
    return sorted(file["name"] for file in daemon.client.get("shares")["files"])


def warned(daemon, words):
    return any(words in warning for warning in daemon.status()["warnings"])


def offences(daemon):
    return [line for line in daemon.home.log.read_text().splitlines() if "Offence by" in line]


def found(daemon, name):
    """The id of the file that is offered under exactly that name."""
    (file,) = (result["hash"] for result in search(daemon, name) if result["name"] == name)
    return file


def fill(folder, files):
    """`files` maps paths to contents."""
    for path, data in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(data)


def offer_all(daemon, files, share=None, **terms):
    """Returns once the share is as its disk is."""
    fill(share := share or daemon.shared, files)
    daemon.client.post("share", folder=str(share), **terms)
    indexed(daemon)


def indexed(daemon):
    wait_for(lambda: not daemon.status()["indexing"], f"{daemon.name} to index")


def files_in(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def browse(daemon, peer, path="", **options):
    return daemon.client.post("browse", peer=peer.id, path=path, **options)


def folder_id(daemon, peer, path):
    return browse(daemon, peer, path)["folder"]["hash"]
