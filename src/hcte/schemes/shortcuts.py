"""What is known of a built-in scheme's steady state without running it.

Sweeps and plans save time by this. A scheme that is not listed is solved or simulated in each case.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from hcte.control.scheme import Memory, Scheme
from hcte.model.aftermath import Rerouting
from hcte.model.network import Network
from hcte.model.result import Progress, Result
from hcte.model.scenario import Scenario
from hcte.remote.rules import Rules
from hcte.routing.goal import Goal
from hcte.routing.metrics import own_metrics
from hcte.schemes.ideals import MINMAX
from hcte.schemes.plus.scheme import HCTE_PLUS, has_usual_law, rests_below
from hcte.schemes.remote import HCTE_REMOTE
from hcte.schemes.weights.ecmp.outages import rerouting_for
from hcte.schemes.weights.ecmp.scheme import ECMP
from hcte.schemes.weights.tuned.scheme import ECMP_TUNED, tuned_beforehand, with_tuned_metrics
from hcte.schemes.weights.tuned.usual import ECMP_BEST, with_best_usual_metrics


class Shortcuts(NamedTuple):
    # It is ECMP on the network's own metrics while that keeps every link below this utilisation.
    rests_below: Callable[[Scenario], float] = lambda scenario: 0.0
    # Whatever the load, it is ECMP on the network that this gives, whose metrics may differ.
    retuned: Callable[[Scenario, Goal, Progress], Network] | None = None
    # The scenario on which it is run, if it must first make its metrics the network's own.
    prepared: Callable[[Scenario, Progress | None], Scenario] = lambda scenario, progress: scenario
    # A faster way to its state after a failure, made from the intact solution.
    rerouting: Callable[[Result, Memory], Rerouting | None] = lambda intact, memory: None
    spreads_best: bool = False  # it reaches the least highest utilisation that any routing can
    # Of routing's next hops it reads only the cheapest.
    finds_its_own_detours: Callable[[Scenario], bool] = lambda scenario: False
    # Its controller has a `hurried_tick`, and its equilibrium is near the best routing's.
    hurries: Callable[[Scenario], bool] = lambda scenario: False
    steers: bool = False  # it settles near the decision of `hcte.remote` on the true traffic


def _on_chosen_metrics(intact: Result, memory: Memory) -> Rerouting | None:
    return rerouting_for(intact, memory["weights"][0])


_SHORTCUTS = {
    ECMP: Shortcuts(
        rests_below=lambda scenario: math.inf,
        retuned=lambda scenario, goal, progress: scenario.network,
        rerouting=lambda intact, _: rerouting_for(intact, own_metrics(intact.scenario.network)),
    ),
    ECMP_BEST: Shortcuts(retuned=with_best_usual_metrics, rerouting=_on_chosen_metrics),
    ECMP_TUNED: Shortcuts(
        retuned=with_tuned_metrics, prepared=tuned_beforehand, rerouting=_on_chosen_metrics
    ),
    HCTE_PLUS: Shortcuts(
        rests_below=rests_below,
        finds_its_own_detours=lambda scenario: HCTE_PLUS.options(scenario).any_neighbor,
        hurries=has_usual_law,
    ),
    HCTE_REMOTE: Shortcuts(
        rests_below=lambda scenario: Rules.of(scenario.network, scenario.parameters).trigger,
        steers=True,
    ),
    MINMAX: Shortcuts(spreads_best=True),
}


def shortcuts_of(scheme: Scheme) -> Shortcuts:
    return _SHORTCUTS.get(scheme, Shortcuts())
