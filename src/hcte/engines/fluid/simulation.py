"""A network in the fluid engine: its traffic, its controller and their clock."""

from collections.abc import Callable

import numpy as np

from hcte.control.driver import TICK_SLACK, Driver
from hcte.control.messages import Messages
from hcte.control.tables import PROBE_BYTES
from hcte.engines.fluid.services import Delivery, serve
from hcte.engines.fluid.subflows import couple
from hcte.engines.fluid.totals import SpanSums
from hcte.engines.timeline import REACTION_S, Change, tell
from hcte.fluid.model import FluidModel
from hcte.model.arrays import Floats
from hcte.records import copy_with_records

# Between ticks this far apart, TCP has time to find its equilibrium.
_SLOW_TICK_S = 1.0

# It gets the time, each link's utilisation and the total throughput, whenever those may have moved.
Watcher = Callable[[float, Floats, float], None]


class FluidSimulation:
    def __init__(self, driver: Driver, watcher: Watcher | None = None) -> None:
        self._watcher = watcher
        self._has_settled = False  # until then the senders have not started, and are not watched
        self.plane = driver.plane
        self.driver = driver
        plane = self.plane
        tables = self.plane.tables
        self.traffic = traffic = FluidModel(
            plane.scenario,
            tables,
            plane.port_of_link,
            tells_marks=driver.needs.probes,
            counts_pending=driver.needs.least_pending,
            sets_prices=not driver.needs.prices,
            has_subflows=driver.needs.subflows,
        )
        self._rates_bps = np.zeros(len(plane.scenario.demands))
        self._limits_bps: Floats | None = None
        plane.most_threads = traffic.batch_count
        self.now_s = 0.0
        # The work of one step, in records touched.
        self.size = tables.hops.size + len(plane.scenario.demands)
        if driver.hooks.passes_messages:
            plane.set_lockstep(True)
        self._delivery = Delivery(
            posted=plane.messages.posted,
            arrived=plane.messages.arrived,
            has_spoken=np.zeros(len(tables.ports), np.bool_),
            messages=np.zeros(len(tables.destinations), np.int64),
            probes=np.zeros(len(tables.destinations), np.int64),
            probes_lost=np.zeros(traffic.fluid.marks_due.shape, np.float32),
        )
        self._headers = 0

    def copy(self) -> "FluidSimulation":
        plane = self.plane
        shared = (plane.scenario, plane.network, plane.next_hops, plane.method)
        return copy_with_records(self, shared)

    @property
    def is_slow(self) -> bool:
        return self.driver.interval_s >= _SLOW_TICK_S

    @property
    def news_hop_s(self) -> float:
        """The time in which news of a change of links gets one router further."""
        return float(self.plane.network.delays_s.mean()) + REACTION_S

    def set_rates(self, rates_bps: Floats) -> None:
        self._rates_bps = rates_bps
        self.traffic.set_senders(self.plane.policed(rates_bps))

    def set_capacities(self, capacities_bps: Floats) -> None:
        """Give the links other capacities from now on, unless they have these."""
        if not np.array_equal(capacities_bps, self.plane.network.capacities_bps):
            tell(self.driver, Change(0.0, capacities_bps=capacities_bps), self.now_s)
            self.traffic.follow_capacities()

    def settle(self, stopped: Callable[[], bool] = bool) -> bool:
        """Bring TCP to its equilibrium, and return whether one was found.

        TCP is quick beside the routers, so after a change it adapts in no time.
        """
        self._follow_controller()
        _, is_settled = self.traffic.settle(stopped)
        self._has_settled = True
        if self._watcher:
            self._watcher(self.now_s, *self._measured())  # its last step took a second
        return is_settled

    def run_until(self, end_s: float) -> SpanSums:
        """Run on from tick to tick, with a shorter step at either end where one is needed."""
        start_s = self.now_s
        interval_s = self.driver.interval_s
        step = self._watched_step if self._watcher else self.traffic.step
        slack_s = TICK_SLACK * min(interval_s, _SLOW_TICK_S)
        tick_s = self.driver.next_tick_s(start_s)
        anew = True
        while tick_s <= end_s + slack_s:
            step(tick_s - self.now_s, anew=anew)
            self.now_s = tick_s
            anew = False
            self._tick()
            tick_s += self.driver.interval_s
        if anew or end_s - self.now_s > slack_s:
            step(end_s - self.now_s, anew=anew)
        self.now_s = end_s
        return self.totals(end_s - start_s)

    def _watched_step(self, elapsed_s: float, *, anew: bool) -> float:
        earlier_s, earlier_bits = (0.0, 0.0) if anew else self._measured()
        distance = self.traffic.step(elapsed_s, anew=anew)
        if self._watcher and self._has_settled and elapsed_s:
            busy_s, bits = self._measured()
            rates = (busy_s - earlier_s) / elapsed_s, (bits - earlier_bits) / elapsed_s
            self._watcher(self.now_s + elapsed_s, *rates)
        return distance

    def _measured(self) -> tuple[Floats, float]:
        """Return each link's busy seconds, and all bits delivered, in the present measurement."""
        return self.traffic.by_link("busy_s"), self.traffic.by_demand("delivered").sum()

    def _tick(self) -> None:
        self.driver.call("tick", self.now_s)
        if self.driver.needs.subflows:
            couple(self.plane, self.traffic.fluid.links)
        self._serve()

    @property
    def arriving_bps(self) -> float:
        """The traffic that got through when it was last offered."""
        return float(self.traffic.by_demand("delivered").sum())

    def hurried_tick(self, count: int) -> None:
        """Have the controller answer the traffic that was last offered. See `hurry.py`."""
        self.now_s += self.driver.interval_s
        self.driver.hooks.hurried_tick(self.now_s, count)

    def react(self) -> bool:
        """Give the controller a turn between ticks. Return whether it has sent anything."""
        sends = self.driver.react(self.now_s)
        self._serve()
        return sends

    def _serve(self) -> None:
        plane = self.plane
        self._follow_controller()
        fluid = self.traffic.fluid
        has_mail = len(plane.messages.posted) > 0
        if has_mail or len(plane.tables.probes) or len(fluid.pending):
            given = plane.tables, fluid.links, self._delivery, plane.carries_messages, fluid.pending
            plane.for_all_destinations(serve, *given)
        if has_mail:
            outbox, posted, inbox, arrived = plane.messages
            plane.messages = Messages(inbox, posted, outbox, arrived)
            self._headers += int(np.count_nonzero(self._delivery.has_spoken))
            self._delivery.has_spoken.fill(False)

    def offered_utilization(self) -> Floats | None:
        """Return each link's utilisation if every demand sent its rate.

        The traffic must be settled again after this.
        """
        self._follow_controller()
        if np.isinf(self._rates_bps).any():
            return None
        self.traffic.set_limits(self._rates_bps)
        offered = self.traffic.offer()
        self.traffic.set_limits(self.plane.policed(self._rates_bps))
        return offered

    def on_last_splits(self) -> FluidModel:
        """Return the traffic, with its paths traced for the splits as they are now."""
        self._follow_controller()
        self.traffic.set_senders(self._rates_bps)  # even those that are policed to nothing
        self.traffic.offer()
        return self.traffic

    def _follow_controller(self) -> None:
        if self.plane.tables is not self.traffic.tables:
            self.traffic.use_tables(self.plane.tables)
        if self.plane.limits_bps is not self._limits_bps:
            self._limits_bps = self.plane.limits_bps
            self.traffic.set_limits(self.plane.policed(self._rates_bps))

    def totals(self, seconds: float) -> SpanSums:
        """Return the sums of the last measurement, which took this long."""
        traffic = self.traffic
        delivery = self._delivery
        probe_bytes = (
            PROBE_BYTES * delivery.probes.sum()
            + self.driver.plane.message_bytes * delivery.messages.sum()
            + self.driver.needs.header_bytes * self._headers
            + self.plane.modelled_bytes
        )
        self.plane.modelled_bytes = 0.0
        is_uneven = traffic.hashed and not self.driver.needs.subflows
        delivery.probes[:] = delivery.messages[:] = self._headers = 0
        return SpanSums(
            seconds=seconds,
            bits=traffic.by_demand("delivered"),
            rtt_bit_s=traffic.by_demand("rtt_s"),
            delay_bit_s=traffic.by_demand("delay_s"),
            uneven_bits=traffic.by_demand("uneven") if is_uneven else np.zeros(0),
            busy_s=traffic.by_link("busy_s"),
            price_s=traffic.by_link("price_s"),
            share_s=(self.plane.shares() * seconds).astype(np.float32),
            probe_bytes=float(probe_bytes),
            dropped_packets=traffic.fluid.losses["dropped"].sum(),
            looped_packets=traffic.fluid.losses["looped"].sum(),
            congested_s=float(traffic.fluid.busiest["full_s"][0]),
            peak_utilization=float(traffic.fluid.busiest["peak"][0]),
            split=self.plane.diverted() & (self.plane.tables.entries["traffic_bps"] > 0),
        )
