"""Link metrics: positive integers, so that equal costs compare equal."""

from dataclasses import replace

import numpy as np

from hcte.model.arrays import Floats, Integers
from hcte.model.errors import InputError, unknown
from hcte.model.network import DRAINED_FROM, Network

COST_UNITS = {
    "delay": "ns",
    "igp": "the file's metric",
    "hops": "hops",
    "invcap": "highest capacity / link capacity",
}

# Paths of 8,192 such links still add up exactly in a float.
_LARGEST = 2.0**40
# Divisible by every number up to 16, so that the usual ratios of capacities are exact.
_INVCAP_STEPS = 720_720


def link_metrics(network: Network, metric: str) -> Integers:
    """Return each link's metric: `delay` in nanoseconds, `igp`, `hops` or `invcap`."""
    return scaled_metrics(network, metric)[0]


def scaled_metrics(network: Network, metric: str) -> tuple[Integers, float]:
    """Return the metrics, and how many of their steps make one of the unit in `COST_UNITS`."""
    is_free = ~network.is_router[network.tails]
    if metric == "delay":
        values = network.delays_s * 1e9
        steps = 1.0
    elif metric == "hops":
        values = np.ones(len(network.links))
        steps = 1.0
    elif metric == "invcap":
        values = network.capacities_bps.max(initial=0) / network.capacities_bps
        steps = _INVCAP_STEPS
    elif metric == "igp":
        values = _file_metrics(network)
        whole = np.all(((values >= 1) | is_free) & (values == np.rint(values)))
        steps = 1.0 if whole else 1e6
    else:
        raise unknown("metric", metric, COST_UNITS)
    while values.max(initial=0) * steps > _LARGEST:
        steps /= 10
    # The floor gives a router behind a zero-length link a downward next hop.
    metrics = np.maximum(np.rint(values * steps), 1).astype(np.int64)
    if is_free.any():
        # Leaving a segment costs nothing, but every metric must be positive. So it costs a half
        # step, which entering the segment gives back.
        return np.where(is_free, 1, 2 * metrics - ~network.is_router[network.heads]), 2 * steps
    return metrics, steps


def igp_or_delay(network: Network) -> str:
    """Return the metric that the network's own routers are taken to use."""
    return "igp" if all(link.metric is not None for link in network.links) else "delay"


def own_metrics(network: Network) -> Integers:
    return link_metrics(network, igp_or_delay(network))


def with_metrics_in_force(network: Network) -> Network:
    """Give the links of a network that routes by delay their delays as metrics, in microseconds."""
    if igp_or_delay(network) == "igp":
        return network
    delays_us = (network.delays_s * 1e6).round(3).tolist()
    links = (replace(link, metric=us) for link, us in zip(network.links, delays_us, strict=True))
    return replace(network, links=tuple(links))


def as_one_area(network: Network, metrics: Integers) -> Network:
    """Return the network as one area with these metrics. Links that are drained stay so."""
    unit = 1
    while network.last_resorts.any() and metrics.sum() / unit >= DRAINED_FROM["OSPF"]:
        unit *= 10  # no path may cost as much as a drained link
    links = [
        replace(link, metric=link.metric if is_drained else metric, area=None, l1_metric=None)
        for link, metric, is_drained in zip(
            network.links, (metrics / unit).tolist(), network.last_resorts, strict=True
        )
    ]
    routers = [replace(router, area=None) for router in network.routers]
    return replace(network, links=tuple(links), routers=tuple(routers))


def _file_metrics(network: Network) -> Floats:
    missing = [link for link in network.links if link.metric is None]
    if missing:
        raise InputError(
            f"{network.name or 'the network'}: {len(missing)} of {len(network.links)} directed "
            f"links have no IGP metric, such as {missing[0].source} to {missing[0].target}. "
            "Give each link a metric, or route by delay, hops or invcap."
        )
    return np.array([link.metric for link in network.links], dtype=np.float64)
