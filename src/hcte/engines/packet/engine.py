"""Runs a scenario packet by packet, in slices between which Python has its turn."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from heapq import merge
from threading import Event

import numpy as np

from hcte.control.driver import Driver
from hcte.engines.packet import measure, topology
from hcte.engines.packet.build import build_world, follow_capacities
from hcte.engines.packet.connections import Connections
from hcte.engines.packet.flows import change_rates, each_rate_bps, rescheduled
from hcte.engines.packet.loop import REACHED, TICK, advance
from hcte.engines.packet.memory import refitted, with_room_for_paths
from hcte.engines.packet.ordering import Ordering
from hcte.engines.packet.records import MAX_DURATION_S, NEVER, PS_PER_S, to_ps
from hcte.engines.packet.subflows import couple
from hcte.engines.results import ResultBuilder
from hcte.engines.timeline import REACTION_S, Change, changes, tell
from hcte.interrupt import deferred_interrupt
from hcte.jit import Direct, prepare
from hcte.measuring.recorder import sample_times
from hcte.model.result import Progress, Result
from hcte.model.scenario import Scenario
from hcte.model.wording import counted

# Compiled code is deaf to Ctrl-C. This many events take about a tenth of a second.
_SLICE_EVENTS = 3_000_000
# How much longer than the run its unfinished connections are followed, and how often looked at.
_OVERTIME = 0.1
_OVERTIME_STEPS = 20


def simulate(driver: Driver, progress: Progress | None = None) -> Result:
    """Run the controller's scenario. Ctrl-C ends it early, with `partial` set."""
    simulation = PacketSimulation(driver)
    started = time.perf_counter()
    with deferred_interrupt() as interrupted:
        finished = simulation.run(interrupted, progress or (lambda *_: None))
        result = simulation.result(time.perf_counter() - started, partial=not finished)
        result = simulation.with_completions(result, interrupted)
    return replace(result, partial=interrupted.is_set())


class PacketSimulation:
    def __init__(self, driver: Driver) -> None:
        self.plane = driver.plane
        self.driver = driver
        self.scenario = scenario = self.plane.scenario
        self.world = build_world(self.plane)
        self._reaction_s = math.inf
        self._reacts_until_s = 0.0
        self._ordering = Ordering()
        self._builder = ResultBuilder(scenario, driver)
        self._lasting_flows = len(self.world.flows)
        self._interval_s = 0.0
        self._limits_bps = self.plane.limits_bps
        self._random = np.random.default_rng([scenario.seed, 2])
        sized = scenario.demands.sized.any()
        self._connections = Connections(scenario, self._lasting_flows) if sized else None
        self._meter = measure.PacketSampler(scenario, self.world)
        prepare(advance, "the packet engine", self.world, 0, 0)
        self._advance = Direct().entry(advance, self.world, 0, 0)
        self._change(Change(0.0))

    def run(self, interrupted: Event, progress: Progress) -> bool:
        """Simulate to the end, or until interrupted. Return whether it got to the end."""
        duration_s = self.scenario.duration_s
        for time_s, change in self._stops():
            if not self._run_until(time_s, interrupted, progress):
                now_s = self.world.run[0].now_ps / PS_PER_S
                self._sample(max(now_s, (self._meter.sampled_ps + 1e3) / PS_PER_S))
                return False
            if change:
                self._change(change)
                continue
            self._sample(time_s)
            self._refit()
            progress(time_s, duration_s)
            if interrupted.is_set() and time_s < duration_s:
                return False
        return True

    def _run_until(self, time_s: float, interrupted: Event, progress: Progress) -> bool:
        """Simulate up to a time. Return False if it was interrupted."""
        while True:
            admitted_s = self._connections.admitted_until_s if self._connections else time_s
            until_s = min(time_s, admitted_s, self._reaction_s)
            cause = self._advance(self.world, round(until_s * PS_PER_S), _SLICE_EVENTS)
            if cause == REACHED and until_s == time_s:
                return True
            if cause == TICK:
                self._tick()
            elif cause == REACHED and until_s == self._reaction_s:
                self._react(until_s)
            else:
                if cause == REACHED and self._connections:
                    self._meter.collect(self.world)
                    self.world = self._connections.admit(self.world)
                self._refit()
                progress(self.world.run[0].now_ps / PS_PER_S, self.scenario.duration_s)
            if interrupted.is_set():
                return False

    def _stops(self) -> Iterator[tuple[float, Change | None]]:
        """Return each time at which to make a change, or else to take a sample.

        Samples go first.
        """
        scenario = self.scenario
        demands = self.scenario.demands
        # Flows start and stop by their own timers.
        told = self.driver.needs.demand_changes or demands.series
        demand_times_s = demands.change_times_s()[1:] if told else np.zeros(0)
        return merge(
            ((time_s, None) for time_s in sample_times(scenario)),
            ((change.time_s, change) for change in changes(scenario, demand_times_s)),
            key=lambda stop: stop[0],
        )

    def _tick(self) -> None:
        ticked_s = self.world.run[0].now_ps / PS_PER_S
        # The driver's time is that of the clock, without its rounding to picoseconds.
        now_s = self.driver.next_tick_s(ticked_s - self._interval_s / 2)
        self.driver.call("tick", now_s)
        self._follow_controller(now_s)
        if self.driver.needs.subflows or self._limits_bps is not self.plane.limits_bps:
            self._pace(now_s)

    def _pace(self, now_s: float) -> None:
        self._limits_bps = self.plane.limits_bps
        lasting = self.world.flows[: self._lasting_flows]
        each_bps = each_rate_bps(self.plane, lasting, now_s)
        if self.driver.needs.subflows:
            each_bps = couple(self.plane, lasting, each_bps)
        change_rates(self.scenario, lasting, each_bps, now_s, self._random)
        self.world = rescheduled(self.world)

    def _react(self, now_s: float) -> None:
        """Give the controller a turn between ticks, and more while its messages may be out."""
        self.driver.react(now_s)
        self.world.run[0].has_reacted = True
        self._note_turns()
        if self.plane.messages.posted.any():
            queue = self.scenario.parameters.queue
            delays_s = self.scenario.network.delays_s
            self._reacts_until_s = now_s + delays_s.max() + queue.buffer_s + REACTION_S
        self._reaction_s = now_s + REACTION_S if now_s < self._reacts_until_s else math.inf

    def _note_turns(self) -> None:
        """Excuse the packets that were bound for a dead end of their destination when it turned."""
        if self.scenario.events and self.driver.ranked:
            turned_s = self.driver.ranked.ranks.turned_s.max(axis=1)
            self.world.switched_ps[:-1] = to_ps(turned_s - self.driver.warmed_s)

    def _follow_controller(self, now_s: float) -> None:
        """Take up the tunnels, metrics and interval that the controller has set."""
        if self.plane.tables is not self.world.tables:
            self.world = with_room_for_paths(self.world._replace(tables=self.plane.tables))
        if now_s > 0 and self.plane.switched_s == now_s:
            self.world.switched_ps[:-1][self.plane.switched] = to_ps(now_s)
        self._note_turns()
        if self._interval_s != self.driver.interval_s:
            self._interval_s = self.driver.interval_s
            run = self.world.run[0]
            run.interval_ps = int(to_ps(self._interval_s))
            has_ticks = self._interval_s <= MAX_DURATION_S
            run.tick_ps = run.now_ps + run.interval_ps if has_ticks else NEVER

    def _refit(self) -> None:
        self.world = refitted(self._ordering.revised(self.world))

    def _change(self, change: Change) -> None:
        driver = self.driver
        tell(driver, change, change.time_s)
        self._follow_controller(change.time_s)
        if has_new_rates := change.capacities_bps is not None:
            follow_capacities(self.world, self.scenario)
        replanned = (change.demands_change or has_new_rates) and driver.needs.demand_changes
        # When all routers switch at once, a packet under way may be turned round. Ranks rule that
        # out, so with them it counts as a loop.
        if (change.reconverges or replanned) and not driver.ranked:
            self.world.switched_ps[:] = to_ps(change.time_s)
        topology.set_links(self.world)
        if change.links_up is not None and driver.ranked:
            self._react(change.time_s)
        has_new_matrix = change.demands_change and self.scenario.demands.series
        if has_new_matrix or self._limits_bps is not self.plane.limits_bps:
            self._pace(change.time_s)

    def _sample(self, time_s: float) -> None:
        arrived = self._connections.take_arrived_packets(time_s) if self._connections else None
        self._builder.add(time_s, self._meter.sample(self.world, round(time_s * PS_PER_S), arrived))

    def result(self, simulate_s: float, partial: bool) -> Result:
        notes = []
        if self.scenario.parameters.packets.reordering == "unbounded":
            notes.append(
                "Senders tolerate any reordering, as the paper's do. For standard TCP, set "
                "packets.reordering=bounded."
            )
        if (self.scenario.network.reverses < 0).any():
            notes.append("Replies cross each one-way link by a twin that carries nothing else.")
        is_steered = self.driver.needs.subflows or self.plane.limits_bps is not None
        if self._connections and is_steered:
            notes.append("Sized connections are not policed, and have no subflows.")
        counters = measure.counters(self.world)
        counters["probe_bytes"] += round(self.plane.modelled_bytes)
        result = self._builder.result(
            "packet",
            simulate_s=simulate_s,
            counters=counters,
            notes=tuple(notes),
            partial=partial,
        )
        return replace(result, notes=(*result.notes, *_reordering_notes(result)))

    def with_completions(self, result: Result, interrupted: Event) -> Result:
        """Run on under the same load while connections that count are unfinished, within a limit.

        Leaving them out would flatter the scheme that finishes fewest.
        """
        if not (connections := self._connections):
            return result
        now_s = end_s = result.simulated_s
        connections.end_run(self.world, end_s)
        for step in range(1, _OVERTIME_STEPS + 1):
            if result.partial or not connections.awaits_any(self.world):
                break
            until_s = end_s * (1 + _OVERTIME * step / _OVERTIME_STEPS)
            if not self._run_until(until_s, interrupted, lambda *_: None):
                result = replace(result, partial=True)
            now_s = until_s
        estimated = connections.give_up(self.world, now_s)
        return replace(
            result,
            summary={**result.summary, **connections.completions.summary()},
            details={**result.details, "fct_by_size": connections.completions.by_size()},
            notes=(*result.notes, *_completion_notes(self.scenario, estimated)),
        )


def _reordering_notes(result: Result) -> Iterator[str]:
    """Warn if senders sent packets again that were only overtaken on another path."""
    packets = result.scenario.parameters.packets
    is_exposed = packets.splitting == "packet" and packets.reordering == "bounded"
    is_needless = result.counters["retransmitted_packets"] > result.counters["dropped_packets"]
    if is_exposed and is_needless and len(result.series["splits"]):
        yield (
            "Routers sprayed packets over several paths, and TCP took overtaken ones for lost. "
            "That can be slower than one path. Real routers hash: set packets.splitting=flow."
        )


def _completion_notes(scenario: Scenario, estimated: int) -> Iterator[str]:
    if estimated:
        yield (
            f"Still unfinished after a tenth more time: {counted(estimated, 'connection')}. Each "
            "counts with the time that it would take at its latest pace."
        )
    if scenario.scale != 1:
        yield (
            f"Connections keep their sizes, so their completion times are those of links at "
            f"{scenario.scale:g} times the real speed."
        )
