"""A lab that is built and running, and the playing of a scenario on it."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from hcte.engines.results import ResultBuilder
from hcte.linux.lab.agents import Agents
from hcte.linux.lab.frr import start_igp
from hcte.linux.lab.namespaces import namespaces
from hcte.linux.lab.plan import LabPlan
from hcte.linux.lab.sampling import Sampler
from hcte.linux.lab.traffic import TrafficGenerator
from hcte.linux.lab.wiring import NO_DELAY, Wiring
from hcte.measuring.recorder import sample_times
from hcte.model.events import capacity_states, link_states
from hcte.model.result import Progress, Result
from hcte.schemes.registry import find_scheme

# Over less, the moment at which counters are read would matter.
_LEAST_SAMPLE_S = 0.1


class Testbed:
    def __init__(self, plan: LabPlan, stack: ExitStack) -> None:
        self._plan = plan
        scenario = plan.scenario
        # This also compiles the routing and the scheme, once for all agents.
        self._driver = find_scheme(scenario.scheme).start(scenario)
        self.wiring = Wiring(stack.enter_context(namespaces()), plan)
        self.wiring.build()
        has_igp = scenario.parameters.lab.igp != "none"
        self.frr = start_igp(self.wiring, scenario) if has_igp else {}
        self.agents = Agents(self.wiring, plan)
        for node in self.wiring.routers:
            self.agents.start(node)
        self.traffic = TrafficGenerator(self.wiring, plan, stack)
        self._sampler = Sampler(scenario, self._driver.plane, self.wiring, stack)

    def play(self, stop: threading.Event, progress: Progress | None = None) -> Result:
        """Run the scenario in real time. If `stop` is set, return what there is."""
        scenario = self._plan.scenario
        actions = self._actions()
        samples = set(sample_times(scenario))
        builder = ResultBuilder(scenario, self._driver)
        self._sampler.begin(self.agents)
        started_s = sampled_s = time.monotonic()
        for time_s in sorted(samples | actions.keys()):
            if stop.wait(started_s + time_s - time.monotonic()):
                break
            elapsed_s = time.monotonic() - sampled_s
            # A demand's connections are read once more before they go.
            due = time_s in samples or any(load.stop_s == time_s for load in self._plan.loads)
            if (due and elapsed_s >= _LEAST_SAMPLE_S) or time_s == scenario.duration_s:
                sampled_s += elapsed_s
                builder.add(
                    time_s, self._sampler.sample(self.agents, self.traffic, time_s, elapsed_s)
                )
            for action in actions.get(time_s, ()):
                action()
            if progress:
                progress(time_s, scenario.duration_s)
        if not builder.time_s:
            raise KeyboardInterrupt
        return self._result(builder, time.monotonic() - started_s)

    def _actions(self) -> dict[float, list[Callable[[], None]]]:
        scenario = self._plan.scenario
        actions: dict[float, list[Callable[[], None]]] = defaultdict(list)
        for time_s, up in link_states(scenario.network, scenario.events):
            actions[time_s].append(partial(self.wiring.set_links, up))
        for time_s, capacities_bps in capacity_states(scenario.network, scenario.events):
            actions[time_s].append(partial(self.wiring.set_capacities, capacities_bps))
        for load in self._plan.loads:
            actions[load.stop_s].insert(0, partial(self.traffic.stop, load))
            actions[load.start_s].append(partial(self.traffic.start, load))
        return {time_s: due for time_s, due in actions.items() if time_s < scenario.duration_s}

    def _result(self, builder: ResultBuilder, wall_s: float) -> Result:
        return builder.result(
            "lab",
            simulate_s=wall_s,
            counters=self._sampler.counters() | {"lost_connections": self.traffic.lost_connections},
            notes=self._notes(),
            details={
                "link_delay": self.wiring.has_delay,
                "flows": {str(load.demand): load.flows for load in self._plan.loads},
            },
            partial=builder.time_s < self._plan.scenario.duration_s * (1 - 1e-6),
        )

    def _notes(self) -> tuple[str, ...]:
        notes = [*self._plan.notes, *([] if self.wiring.has_delay else [NO_DELAY])]
        for node in sorted(self._sampler.unanswered):
            said = self.wiring.spaces.last_words(node)
            notes.append(f"At times {self.agents.describe(node)} did not answer. Its log: {said}")
        return (*notes, *self.traffic.failures[:5])


@contextmanager
def running(plan: LabPlan, stop: threading.Event) -> Iterator[Testbed]:
    """Yield a lab whose agents have settled. All of it is removed afterwards."""
    with ExitStack() as stack:
        testbed = Testbed(plan, stack)
        testbed.agents.wait_until_settled(stop)
        yield testbed
