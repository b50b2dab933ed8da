"""`ecmp-best`: ECMP on the best of the metrics that an operator would set without a tool."""

from dataclasses import replace

from hcte.control.controller import Report
from hcte.control.driver import with_report
from hcte.control.scheme import Goal, Memory, Role
from hcte.model.arrays import Integers
from hcte.model.result import Progress, Result
from hcte.model.scenario import Scenario
from hcte.routing.metrics import igp_or_delay, link_metrics
from hcte.schemes.weights.ecmp import scheme as ecmp
from hcte.schemes.weights.tuned.robust import best_of
from hcte.schemes.weights.tuned.scheme import ECMP_TUNED, known_traffic, listed_weights

_USUAL = ("invcap", "hops", "delay")


class Best(ecmp.Even):
    def start(self) -> None:
        metrics, self._report = _weights(self.routers.scenario)
        self.routers.set_metrics(metrics)

    def report(self) -> Report:
        return self._report


def _solve(scenario: Scenario, progress: Progress | None, memory: Memory) -> Result:
    if "weights" not in memory:
        memory["weights"] = _weights(scenario)
    metrics, report = memory["weights"]
    return with_report(ecmp.solve(scenario, metrics), report)


def _weights(scenario: Scenario) -> tuple[Integers, Report]:
    """Choose by the busiest link, or for unlimited demands by the completion time."""
    intact = known_traffic(scenario)

    def harm(metric: str) -> float:
        summary = ecmp.solve(intact, link_metrics(intact.network, metric)).summary
        return summary["max_offered_utilization"] or summary["completion_time_s"] or 0.0

    names = dict.fromkeys((igp_or_delay(intact.network), *_USUAL))
    best = min(names, key=harm) if len(intact.demands) else next(iter(names))
    metrics = link_metrics(intact.network, best)
    return metrics, Report({"metric": best, "weights": listed_weights(intact.network, metrics)})


def _for_goal(scenario: Scenario, goal: Goal) -> Integers:
    network = scenario.network
    usual = [link_metrics(network, name) for name in (igp_or_delay(network), *_USUAL)]
    return best_of(scenario, goal, usual).weights


ECMP_BEST = replace(
    ECMP_TUNED,
    name="ecmp-best",
    summary="ECMP by inverse capacity, hops, delay or the IGP's metrics, whichever is best",
    controller=Best,
    solve=_solve,
    metrics_for=_for_goal,
    role=Role.BASELINE,
    color="#b2182b",
)
