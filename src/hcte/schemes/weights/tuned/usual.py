"""`ecmp-best`: ECMP on the best of the metrics that an operator would set without a tool."""

from dataclasses import replace
from functools import partial

from hcte.control.controller import Report
from hcte.control.scheme import Role
from hcte.model.aftermath import Aftermath
from hcte.model.arrays import Integers
from hcte.model.network import Network
from hcte.model.result import Progress
from hcte.model.scenario import Scenario
from hcte.routing.goal import Goal, best_of, rating_of
from hcte.routing.metrics import as_one_area, igp_or_delay, link_metrics
from hcte.schemes.weights.ecmp import scheme as ecmp
from hcte.schemes.weights.tuned.scheme import ECMP_TUNED, known_traffic, listed_weights, solve

_USUAL = ("invcap", "hops", "delay")


class Best(ecmp.Even):
    def start(self) -> None:
        metrics, self._report = _weights(self.routers.scenario)
        self.routers.set_metrics(metrics)

    def report(self) -> Report:
        return self._report


def _weights(scenario: Scenario) -> tuple[Integers, Report]:
    """Choose by the busiest link, or for unlimited demands by the completion time."""
    intact = known_traffic(scenario)

    def harm(metric: str) -> tuple[float, float]:
        result = ecmp.solve(intact, link_metrics(intact.network, metric))
        load = result.summary["max_offered_utilization"] or result.summary["completion_time_s"]
        return Aftermath.of(result).stranded_bps, load or 0.0

    names = dict.fromkeys((igp_or_delay(intact.network), *_USUAL))
    best = min(names, key=harm) if len(intact.demands) else next(iter(names))
    metrics = link_metrics(intact.network, best)
    return metrics, Report({"metric": best, "weights": listed_weights(intact.network, metrics)})


def with_best_usual_metrics(scenario: Scenario, goal: Goal, progress: Progress) -> Network:
    network = scenario.network
    usual = [link_metrics(network, name) for name in (igp_or_delay(network), *_USUAL)]
    best = best_of(*(rating_of(network, goal, metrics) for metrics in usual)).weights
    return network if best is usual[0] else as_one_area(network, best)


ECMP_BEST = replace(
    ECMP_TUNED,
    name="ecmp-best",
    summary="ECMP by inverse capacity, hops, delay or the IGP's metrics, whichever is best",
    controller=Best,
    solve=partial(solve, choose=lambda scenario, progress: _weights(scenario)),
    role=Role.BASELINE,
    color="#b2182b",
)
