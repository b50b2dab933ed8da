"""The tuner with ten changed links, against a plain hill climb that runs as long.

Usage: python -m benchmarks.few_changes [growth|cost ...]
"""

import sys
import time
from dataclasses import replace

import numpy as np

import hcte
from benchmarks.operated import HELD_OUT, operated
from hcte.cli.output import print_table
from hcte.model.events import link_failures
from hcte.routing.exits import Legs
from hcte.routing.loads import EcmpLoads, Forecast
from hcte.routing.metrics import own_metrics
from hcte.schemes.weights.tuned.knobs import with_metrics

CHANGES = 10
RULES = {"tuning.max_changes": CHANGES, "tuning.symmetric": True}
SEED = 1
# Upgrades are for this many times the traffic that today's metrics fit.
BEYOND = 2.0


def hill_climb(scenario: hcte.Scenario, growth: float | None, seconds: float, seed: int) -> float:
    """Move one or two metrics by small steps, and keep what is no worse in any link failure.

    Return the least worst utilisation that it met, or with a growth the least capacity to add.
    """
    deadline_s = time.process_time() + seconds
    network = scenario.network
    capacities_bps = network.capacities_bps
    rates_bps = scenario.demands.rates_bps[None] * (growth or 1)
    forecast = Forecast(Legs(network, scenario.demands), rates_bps)
    states = [np.ones(len(capacities_bps), bool) for _ in range(len(link_failures(network)) + 1)]
    for up, failure in zip(states[1:], link_failures(network), strict=True):
        up[failure.links(network)] = False

    def figures(peaks_bps):
        """What is wanted, and what the climb follows, which weighs an excess more than linearly."""
        if not growth:
            loads = peaks_bps / capacities_bps
            return loads.max(), np.sum(loads**16) ** (1 / 16)
        lacking_bps = (np.maximum(peaks_bps, peaks_bps[network.reverses]) - capacities_bps).clip(0)
        return lacking_bps.sum() / 2, np.sum(lacking_bps**1.2)

    def rated(metrics, bound):
        # Areas count only with a network's own metrics.
        own = with_metrics(network, metrics) if network.has_areas else network
        placed = EcmpLoads(own, metrics, forecast)
        peaks_bps = np.zeros(len(metrics))
        for position, up in enumerate(states):
            peaks_bps = np.maximum(peaks_bps, placed.after(up).loads_bps[0])
            if figures(peaks_bps)[1] > bound:
                states.insert(0, states.pop(position))
                return None
        return figures(peaks_bps)

    random = np.random.default_rng(seed)
    today = now = own_metrics(network)
    best, score = rated(now, np.inf)
    while time.process_time() < deadline_s:
        trial = now.copy()
        for link in random.integers(len(now), size=random.integers(1, 3)):
            step = max(1, round(trial[link] * random.uniform(0, 0.5))) * random.choice([-1, 1])
            trial[[link, network.reverses[link]]] = max(1, trial[link] + step)
        while len(changed := np.flatnonzero(trial != today)) > 2 * CHANGES:
            both = [link := random.choice(changed), network.reverses[link]]
            trial[both] = today[both]
        if found := rated(trial, score):
            now = trial
            best, score = min(best, found[0]), found[1]
    return best


def compared(scenario: hcte.Scenario, goal: str, seed: int) -> tuple[float, float, float]:
    """Return the tuner's and the climb's figure over today's, and the seconds that each had."""
    scenario = replace(scenario, seed=seed)
    [today] = hcte.plan(scenario, "ecmp", jobs=1).schemes
    growth = BEYOND * today["growth"] if goal == "cost" else None
    started_s = time.process_time()
    found = hcte.plan(scenario.with_parameters(RULES), "ecmp,ecmp-tuned", growth=growth, jobs=1)
    seconds = time.process_time() - started_s  # of the whole plan, which favours the climb
    climbed = hill_climb(scenario, growth, seconds, seed)
    ecmp, tuned = found.schemes
    if growth:
        return tuned["cost"] / ecmp["cost"], climbed / ecmp["cost"], seconds
    return ecmp["growth"] / tuned["growth"], climbed * ecmp["growth"], seconds


if __name__ == "__main__":
    for goal in sys.argv[1:] or ("growth", "cost"):
        rows = []
        for name in HELD_OUT:
            scenario = operated(name).forecast
            tuned, climbed, seconds = compared(scenario, goal, SEED)
            rows.append([scenario.name, f"{tuned:.3f}", f"{climbed:.3f}", f"{seconds:.1f}"])
        what = "The worst utilisation" if goal == "growth" else "The cost of upgrades"
        print_table(f"{what}, over that on today's metrics", ("", "tuner", "climb", "s"), rows)
