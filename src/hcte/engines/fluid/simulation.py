"""A network in the flow engine: its traffic, its controller and their clock."""

import copy
import math
from collections.abc import Callable

import numpy as np

from hcte.control.controller import Controller
from hcte.control.mail import Mail
from hcte.control.tables import PROBE_BYTES
from hcte.engines.fluid.services import Post, serve
from hcte.engines.fluid.subflows import couple
from hcte.engines.fluid.totals import Totals
from hcte.jit import prepare
from hcte.model.measurement import Floats
from hcte.traffic.model import Traffic

# Times closer than this part of a tick are the same.
_SLACK = 1e-6
# Between ticks this far apart, TCP has time to find its equilibrium.
_SLOW_TICK_S = 1.0


class Simulation:
    def __init__(self, controller: Controller) -> None:
        self.controller, self.routers = controller, controller.routers
        routers, tables = self.routers, self.routers.tables
        self.traffic = traffic = Traffic(
            routers.scenario,
            tables,
            routers.hop_of_link,
            tells_marks=controller.uses_probes,
            counts_pending=controller.least_pending,
            sets_prices=not controller.sets_prices,
            has_subflows=controller.couples_subflows,
        )
        self._rates_bps = np.zeros(len(routers.scenario.demands))
        self._allowed_bps: Floats | None = None
        routers.most_threads, routers.elapsed_s = traffic.batch_count, controller.interval_s
        self.is_slow = controller.interval_s >= _SLOW_TICK_S
        self.now_s = 0.0
        # The work of one step, in records touched.
        self.size = tables.hops.size + len(routers.scenario.demands)
        self._post = Post(
            posted=routers.mail.posted,
            arrived=routers.mail.arrived,
            has_spoken=np.zeros(len(tables.ports), np.bool_),
            messages=np.zeros(len(tables.destinations), np.int64),
            probes=np.zeros(len(tables.destinations), np.int64),
            probes_lost=np.zeros(traffic.fluid.marks_due.shape, np.float32),
        )
        self._headers = 0
        if math.isfinite(controller.interval_s):
            fluid = traffic.fluid
            prepare(serve, None, tables, fluid.links, self._post, fluid.pending, 0, 0)

    def copy(self) -> "Simulation":
        routers = self.routers
        shared = (routers.scenario, routers.network, routers.next_hops, routers.method)
        return copy.deepcopy(self, {id(part): part for part in shared})

    @property
    def next_tick_s(self) -> float:
        interval_s = self.controller.interval_s
        return (math.floor(self.now_s / interval_s + _SLACK) + 1) * interval_s

    def set_rates(self, rates_bps: Floats) -> None:
        self._rates_bps = rates_bps
        self.traffic.set_senders(self.routers.policed(rates_bps))

    def settle(self, stopped: Callable[[], bool] = bool) -> bool:
        """TCP is quick beside the routers, so after a change it adapts in no time."""
        self._follow_controller()
        return self.traffic.settle(stopped)[1]

    def run_until(self, end_s: float) -> Totals:
        """Run on from tick to tick, with a shorter step at either end where one is needed."""
        start_s, interval_s, step = self.now_s, self.controller.interval_s, self.traffic.step
        slack_s, tick_s = _SLACK * min(interval_s, _SLOW_TICK_S), self.next_tick_s
        anew = True
        while tick_s <= end_s + slack_s:
            step(tick_s - self.now_s, anew=anew)
            self.now_s, anew = tick_s, False
            self._tick()
            tick_s += interval_s
        if anew or end_s - self.now_s > slack_s:
            step(end_s - self.now_s, anew=anew)
        self.now_s = end_s
        return self.totals(end_s - start_s)

    def _tick(self) -> None:
        self.controller.tick(self.now_s)
        if self.controller.couples_subflows:
            couple(self.routers, self.traffic.fluid.links)
        self._serve()

    def react(self) -> bool:
        """Give the controller a turn between ticks. Says whether it has sent anything."""
        self.controller.react(self.now_s)
        sends = bool(self.routers.mail.posted.any())
        self._serve()
        return sends

    def _serve(self) -> None:
        routers = self.routers
        self._follow_controller()
        fluid, post = self.traffic.fluid, self._post
        routers.for_all_rows(serve, routers.tables, fluid.links, post, fluid.pending)
        if self.controller.message:
            outbox, posted, inbox, arrived = routers.mail
            routers.mail = Mail(inbox, posted, outbox, arrived)
            self._headers += int(np.count_nonzero(post.has_spoken))
            post.has_spoken.fill(False)

    def offered_utilization(self) -> Floats | None:
        """By link, if every demand sent its rate. The traffic must be settled again after this."""
        self._follow_controller()
        if np.isinf(self._rates_bps).any():
            return None
        self.traffic.set_limits(self._rates_bps)
        offered = self.traffic.offer()
        self.traffic.set_limits(self.routers.policed(self._rates_bps))
        return offered

    def _follow_controller(self) -> None:
        if self.routers.tables is not self.traffic.tables:
            self.traffic.use_tables(self.routers.tables)
        if self.routers.allowed_bps is not self._allowed_bps:
            self._allowed_bps = self.routers.allowed_bps
            self.traffic.set_limits(self.routers.policed(self._rates_bps))

    def totals(self, seconds: float) -> Totals:
        """Of the last measurement, which took this long."""
        traffic, controller, post = self.traffic, self.controller, self._post
        probe_bytes = (
            PROBE_BYTES * post.probes.sum()
            + controller.message_bytes * post.messages.sum()
            + controller.header_bytes * self._headers
            + self.routers.signalled_bytes
        )
        self.routers.signalled_bytes = 0.0
        is_uneven = traffic.hashed and not controller.couples_subflows
        post.probes[:] = post.messages[:] = self._headers = 0
        return Totals(
            seconds=seconds,
            bits=traffic.by_demand("delivered"),
            rtt_bit_s=traffic.by_demand("rtt_s"),
            delay_bit_s=traffic.by_demand("delay_s"),
            uneven_bits=traffic.by_demand("uneven") if is_uneven else np.zeros(0),
            busy_s=traffic.by_link("busy_s"),
            price_s=traffic.by_link("price_s"),
            share_s=(self.routers.shares() * seconds).astype(np.float32),
            probe_bytes=float(probe_bytes),
            dropped_packets=traffic.fluid.losses["dropped"].sum(),
            looped_packets=traffic.fluid.losses["looped"].sum(),
            congested_s=float(traffic.fluid.busiest["full_s"][0]),
            peak_utilization=float(traffic.fluid.busiest["peak"][0]),
            split=self.routers.diverted() & (self.routers.tables.entries["traffic_bps"] > 0),
        )
