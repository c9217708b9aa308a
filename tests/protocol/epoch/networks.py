from msgspec.structs import replace

from config.settings import Settings
from testbed.virtual import VirtualNetwork
from tests import oracle


def network(size, roster=12, seed=1, pretrusted=1, limits=None, capacity=None, **epochs):
    settings = Settings()
    epochs, limits = replace(settings.epochs, roster=roster, **epochs), replace(settings.limits, **limits or {})
    made = VirtualNetwork(size, replace(settings, epochs=epochs, limits=limits), seed, pretrusted, capacity)
    made.trust_at_random(degree=8)
    made.opener, made.roster = made.ids[0], made.ids[:roster]
    return made


def error(net, rows=None, asker=None):
    """The L1 distance between what the managers say and networkx."""
    expected = oracle.eigentrust(rows or net.rows(), net.charter.pretrusted)
    return oracle.l1(net.scores(asker or net.opener), expected)


def until_done(net, opener=None):
    """Attempts as the daemon makes them, with rosters of the opener's own choosing."""
    for _ in range(net.settings.epochs.attempts):
        if summary := net.epoch(opener or net.opener):
            return summary
    raise AssertionError(net.peers[opener or net.opener].failures)
