"""Networks that grow by personal invites, and what their peers know of them."""

from testbed.cluster import wait_for
from tests.peer.scenes import has_neighbours


def grow(cluster, settings=None, *, members_only=True, **inviters):
    """The founder `alder`, and each other name invited by the one given for it. All end up as neighbours."""
    peers = {"alder": cluster.add("alder", settings).start(members_only=members_only)}
    for name, inviter in inviters.items():
        peers[name] = cluster.add(name, settings).start(peers[inviter].invite(name))
    for peer in peers.values():
        has_neighbours(peer, len(peers) - 1)
        wait_for(lambda peer=peer: len(tree(peer)) == len(peers), "news of every member")
    return peers.values()


def tree(daemon):
    """Each member's inviter, by name."""
    members = daemon.client.get("members")["members"]
    names = {member["id"]: member["name"] for member in members}
    return {member["name"]: names.get(member["invited_by"]) for member in members}


def expelled(daemon):
    return {member["name"] for member in daemon.client.get("members")["members"] if member["expelled"]}


def all_hear(daemons, *names):
    for daemon in daemons:
        wait_for(lambda daemon=daemon: expelled(daemon) == set(names), f"{daemon.name} to hear of the expulsion")


def listed(daemon, other):
    return next((peer for peer in daemon.client.get("peers")["peers"] if peer["id"] == other.id), None)


def restart(daemon, *arguments):
    daemon.settings["network.listen"] = daemon.status()["listen"]
    daemon.stop()
    return daemon.start(*arguments)


def pending(daemon):
    return [invite["name"] for invite in daemon.client.get("invites")["invites"]]
