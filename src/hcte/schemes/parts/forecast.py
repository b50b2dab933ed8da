"""The traffic matrix that a scheme which plans ahead is told of."""

from dataclasses import replace

import numpy as np

from hcte.model.scenario import Scenario

FIRST_MATRIX = "It plans for the first matrix, and is not told of the later ones."


def forecast(scenario: Scenario) -> Scenario:
    """Return the intact network with the first matrix of a series, or else the demands of the end.

    Unlimited demands get the rates that minmax would plan for. Demands without a path get none.
    """
    from hcte.optimum.flows import Commodities
    from hcte.optimum.shifting.flows import Flows
    from hcte.optimum.shifting.optima import planned_rates
    from hcte.optimum.shifting.stages import Solver

    demands = scenario.demands
    rates_bps = demands.rates_from(0.0) if demands.series else demands.rates_at(scenario.duration_s)
    intact = replace(scenario, demands=demands.held_at(rates_bps), events=())
    traffic = Commodities.of(intact)
    rates_bps = np.zeros(len(demands))
    rates_bps[traffic.demands] = traffic.caps_bps
    if traffic.unlimited_flows.any():
        solver = Solver(Flows(traffic), intact, {})
        rates_bps[traffic.demands] = planned_rates(traffic, solver)
        if not traffic.fixed_bps.any():
            solver.spread(rates_bps[traffic.demands])
            rates_bps /= solver.highest
    return replace(intact, demands=demands.held_at(rates_bps))


def forecast_notes(scenario: Scenario) -> tuple[str, ...]:
    return (FIRST_MATRIX,) * bool(scenario.demands.series)
