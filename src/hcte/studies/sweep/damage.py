"""What a failure does to a network, read from the results with and without it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hcte.measuring.measurement import carried_share, weighted_mean
from hcte.model.aftermath import Aftermath
from hcte.model.arrays import Floats, Integers
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.runs.steady.cases import Case, Cases

# A change below this share of a link is rounding.
_ROUNDING = 1e-9
# Two equilibria of the same traffic differ by up to this share of it.
_TOLERANCE = 1e-5
# Two sums of the same delays differ by less.
LEAST_DELAY_S = 1e-7


def by_demand(cases: Cases, case: Case, found: Aftermath) -> Aftermath:
    """Return a state by the scenario's own demands, from one by the legs that exits give them."""
    if not cases.network.exits:
        return found
    legs = cases.legs
    rates_bps = cases.matrices[case.matrix]
    shares = cases.shares(case.outage)
    routed = legs.of_demand[~legs.is_local]

    def summed(by_routed_leg: np.ndarray) -> Floats:
        return np.bincount(routed, by_routed_leg, len(rates_bps)).astype(np.float64)

    local_bps = np.nan_to_num(rates_bps, posinf=0.0) * legs.by_demand(shares * legs.is_local)
    throughput_bps = summed(found.throughput_bps) + local_bps
    delayed_bits = summed(np.nan_to_num(found.delay_s) * found.throughput_bps)
    return found._replace(
        throughput_bps=throughput_bps,
        delay_s=delayed_bits / np.where(throughput_bps > 0, throughput_bps, np.nan),
        cut_off=summed(found.cut_off) > 0,
        carried_share=carried_share(throughput_bps.sum(), rates_bps.sum()),
    )


def most_delayed(scenario: Scenario, intact: Aftermath, failed: Aftermath) -> dict[str, Any]:
    """Return the pair whose mean delay rises the most, if any does."""
    added_s = np.nan_to_num(failed.delay_s - intact.delay_s)
    if added_s[worst := added_s.argmax()] < LEAST_DELAY_S:
        return {"pair_added_delay_s": 0.0}
    demands = scenario.demands
    source, target = scenario.network.ends[[demands.sources[worst], demands.targets[worst]]]
    return {"delayed_pair": f"{source} to {target}", "pair_added_delay_s": added_s[worst]}


def state(network: Network, intact: Aftermath) -> dict[str, Any]:
    """Return the row of the intact network."""
    return _busiest(network, intact.utilization) | {
        "throughput_bps": intact.throughput_bps.sum(),
        "carried_share": intact.carried_share,
        "uncarried_share": _uncarried_share(intact),
        "delay_s": weighted_mean(intact.delay_s, intact.throughput_bps),
        "stranded_bps": intact.stranded_bps,
    }


def damage(network: Network, intact: Aftermath, failed: Aftermath) -> dict[str, Any]:
    """Return the columns of `outcomes.DAMAGE`."""
    total_bps = intact.throughput_bps.sum()
    lost_bps = total_bps - failed.throughput_bps.sum()
    lost_bps = float(lost_bps) if abs(lost_bps) > _TOLERANCE * total_bps else 0.0
    return _busiest(network, failed.utilization) | {
        "uncarried_share": _uncarried_share(failed),
        "lost_bps": lost_bps,
        "lost_share": lost_bps / total_bps if total_bps else 0.0,
        "cut_off_bps": intact.throughput_bps[failed.cut_off].sum(),
        "added_delay_s": weighted_mean(failed.delay_s - intact.delay_s, failed.throughput_bps),
    }


def _uncarried_share(found: Aftermath) -> float | None:
    if (carried := found.carried_share) is None:
        return None
    return 1 - carried if 1 - carried > _ROUNDING else 0.0


def _busiest(network: Network, by_link: Floats) -> dict[str, Any]:
    if not by_link.any():
        return {"utilization": 0.0, "busiest_link": ""}
    number = int(by_link.argmax())
    return {"utilization": by_link[number], "busiest_link": link_name(network, number)}


def link_name(network: Network, number: int) -> str:
    link = network.links[number]
    parallel = len(network.between(link.source, link.target)) > 1
    suffix = f" #{network.circuit(number)}" if parallel else ""
    return f"{link.source} to {link.target}{suffix}"


def router_rows(network: Network) -> list[dict[str, Any]]:
    """Return where each router is, for a map."""
    return [
        {"name": router.name, "latitude": router.latitude, "longitude": router.longitude}
        | dict(zip("xy", router.position or (None, None), strict=True))
        for router in network.routers
    ]


@dataclass(frozen=True)
class Worst:
    """Each link's highest utilisation, and the first outage to cause it."""

    utilization: Floats
    cause: Integers

    @classmethod
    def of(cls, found: Aftermath, cause: int) -> "Worst":
        return cls(found.utilization, np.full(len(found.utilization), cause))

    def then(self, later: "Worst") -> "Worst":
        worse = later.utilization > self.utilization + _ROUNDING
        return Worst(
            np.where(worse, later.utilization, self.utilization),
            np.where(worse, later.cause, self.cause),
        )
