"""Metrics for Prometheus, read from the peer at each scrape. No label holds text that a peer chose."""

import asyncio
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import get_args, get_type_hints

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from peer.api.call import Call
from peer.api.status import Reachability
from peer.downloads.record import Download
from protocol.routing import Role

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_STATES = get_args(get_type_hints(Download)["state"])


def exposition(call: Call) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Peer(call))
    ProcessCollector(registry=registry)
    return generate_latest(registry)


class _Peer(Collector):
    """Reads the peer's own metrics at each scrape."""

    def __init__(self, call: Call) -> None:
        self._node, self._history = call.node, call.history

    def collect(self) -> Iterator[Metric]:
        yield from self._network()
        yield from self._files()
        yield from self._trust()
        yield _gauge("tasks", "Tasks on the event loop.", len(asyncio.all_tasks()))

    def _network(self) -> Iterator[Metric]:
        node = self._node
        yield _gauge("neighbours", "Peers linked to this one in the overlay.", len(node.overlay.neighbours))
        roles = {role: role == node.roles.role for role in get_args(Role)}
        yield _gauges("role", "1 for what this peer is to the network.", "role", roles)
        yield _gauge("network_peers", "Peers that the last epoch counted.", node.roles.headcount())
        yield _gauge("known_peers", "Peers in the address book.", sum(1 for _ in node.book))
        states = {state: state == node.reach.state for state in get_args(Reachability)}
        yield _gauges("reachability", "1 for what neighbours found when they dialled back.", "state", states)
        yield _counter("relayed_bytes", "Bytes relayed between other peers.", node.relay.relayed_bytes)

    def _files(self) -> Iterator[Metric]:
        node, up, down = self._node, self._node.rates.up, self._node.rates.down
        states = Counter(download.state for download in node.downloads.all.values())
        yield _gauge("shared_files", "Files in the index.", len(node.library.index))
        yield _gauge("indexing", "1 while shared files are being hashed.", node.library.indexing)
        yield _gauges("downloads", "Downloads in each state.", "state", {state: states[state] for state in _STATES})
        yield _counter("uploaded_bytes", "Bytes of files sent.", up.total)
        yield _counter("downloaded_bytes", "Bytes of files received.", down.total)
        limits = {"up": up.limit, "down": down.limit}
        yield _gauges("rate_limit_bytes_per_second", "The rate limits; 0 is none.", "direction", limits)

    def _trust(self) -> Iterator[Metric]:
        totals, epochs = self._history.totals, self._history.epochs
        yield _counter("polls", "Polls that this peer has held.", totals["polls"])
        yield _counter("ballots_received", "Ballots received in them.", totals["received"])
        yield _counter("ballots_checked", "Ballots checked with their voters.", totals["checked"])
        yield _counter("ballots_failed", "Ballots that failed the check.", totals["failed"])
        yield _gauge("check_threshold", "The threshold of the vote check.", self._node.verifier.threshold.value)
        yield _gauge("epoch", "The number of the last epoch; 0 before the first.", epochs[-1]["epoch"] if epochs else 0)
        if epochs:
            last = epochs[-1]
            yield _gauge("epoch_timestamp_seconds", "When it ended.", last["time"])
            yield _gauge("epoch_rounds", "How many rounds it took.", last["rounds"])
            yield _gauge("epoch_managers", "How many managers ran it.", last["managers"])
            if last["trust"] is not None:
                yield _gauge("global_trust", "This peer's global trust in it.", last["trust"])


def _counter(name: str, meaning: str, value: float) -> Metric:
    return CounterMetricFamily(f"vouchd_{name}", meaning, value)


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"vouchd_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"vouchd_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
