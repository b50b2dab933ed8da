"""The agent's status, for Prometheus."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from hcte.linux.agent.config import Metrics
from hcte.model.errors import InputError

_LINK = ["neighbor", "interface"]
_BY_LINK: list[tuple[type[Counter | Gauge], str, str, str]] = [
    (Gauge, "hcte_link_utilization", "Offered load over capacity", "utilization"),
    (Gauge, "hcte_link_price", "The link's price", "price"),
    (Counter, "hcte_sent_bytes", "The agent's own datagrams, with IP headers", "sent_bytes"),
    (Counter, "hcte_received_datagrams", "Datagrams accepted", "received"),
]


class _Status(Collector):
    def __init__(self, status: Callable[[], dict[str, Any]]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        yield Gauge("hcte_settled", "Routes follow the latest link states", status["settled"])
        yield Counter("hcte_kernel_updates", "Changes to the kernel", status["kernel_updates"])
        yield Counter("hcte_cpu_seconds", "The agent's CPU time", status["cpu_s"])
        yield Gauge("hcte_warnings", "Warnings in the status", len(status["warnings"]))
        if igp := status.get("igp"):
            yield Counter("hcte_fallbacks", "Times that all was left to the IGP", igp["fallbacks"])
            yield Gauge("hcte_leased_destinations", "Not left to the IGP now", len(igp["leased"]))
            yield Counter("hcte_lossy_detours", "Detours given up here", igp["lossy_detours"])
        yield Gauge("hcte_watching", "The agent only watches", "watch" in status)
        if watch := status.get("watch"):
            yield from _watch_metrics(watch)
        yield from _link_metrics(status["neighbors"])
        yield from _route_metrics(status["routes"])


def _watch_metrics(watch: dict[str, Any]) -> Iterator[Metric]:
    seconds = Counter("hcte_would_act_seconds", "Time in which it would have acted", labels=_LINK)
    bits = Counter("hcte_excess_bits", "The least that it would have had to move", labels=_LINK)
    for link in watch["links"]:
        labels = [link["neighbor"], link["interface"]]
        seconds.add_metric(labels, link["would_act_s"])
        bits.add_metric(labels, link["excess_bits"])
    movable = Gauge(
        "hcte_would_act_bits_per_second",
        "A destination's traffic on a link on which it would act now",
        labels=["destination", *_LINK],
    )
    for link in watch["now"]:
        for each in link["destinations"]:
            labels = [each["destination"], link["neighbor"], link["interface"]]
            movable.add_metric(labels, each["traffic_bps"])
    yield from (seconds, bits, movable)


def _link_metrics(neighbors: list[dict[str, Any]]) -> Iterator[Metric]:
    links = [([neighbor["router"], neighbor["interface"]], neighbor) for neighbor in neighbors]
    for kind, name, description, key in _BY_LINK:
        family = kind(name, description, labels=_LINK)
        for labels, neighbor in links:
            family.add_metric(labels, neighbor[key])
        yield family
    up = Gauge("hcte_neighbor_up", "The link works and its agent answers", labels=_LINK)
    rejected = Counter("hcte_rejected_datagrams", "Datagrams dropped", labels=[*_LINK, "reason"])
    for labels, neighbor in links:
        if neighbor["state"] != "watched":
            up.add_metric(labels, neighbor["state"] == "up")
        for reason, count in neighbor["rejected"].items():
            rejected.add_metric([*labels, reason], count)
    yield from (up, rejected)


def _route_metrics(routes: list[dict[str, Any]]) -> Iterator[Metric]:
    traffic = Gauge("hcte_traffic_bits_per_second", "Traffic forwarded", labels=["destination"])
    shares = Gauge("hcte_share", "A next hop's share", labels=["destination", *_LINK])
    for route in routes:
        traffic.add_metric([route["destination"]], route["traffic_bps"])
        for hop in route["next_hops"]:
            shares.add_metric([route["destination"], hop["via"], hop["interface"]], hop["share"])
    yield from (traffic, shares)


@contextmanager
def serve_metrics(where: Metrics, status: Callable[[], dict[str, Any]]) -> Iterator[None]:
    registry = CollectorRegistry()
    registry.register(_Status(status))
    try:
        server, _ = start_http_server(where.port, where.address, registry)
    except OSError as error:
        raise InputError(
            f"metrics: cannot listen on {where.address} port {where.port}: {error.strerror}. "
            "Choose another."
        ) from None
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
