"""A network's traffic as a fluid: stepping it, settling it, and measuring it."""

import math
from collections.abc import Callable

import numpy as np

from hcte.control.tables import Tables
from hcte.fluid.branches import MOST_BRANCHES, empty_branchings
from hcte.fluid.crossings import crossings_of
from hcte.fluid.graph import Visit, empty_graphs
from hcte.fluid.links import SHIELDED, answer_loads, set_signals
from hcte.fluid.newton import Problem, equilibrium
from hcte.fluid.queues import queues_of
from hcte.fluid.records import (
    Batches,
    Busiest,
    Fluid,
    FluidLink,
    Load,
    Losses,
    PathMeans,
    Sender,
    Step,
)
from hcte.fluid.senders import send
from hcte.jit import Direct, prepare
from hcte.model.arrays import Floats, Integers
from hcte.model.scenario import Scenario
from hcte.records import Records, grid, records
from hcte.threads import in_parallel

# Loads are summed batch by batch. The number of batches depends on the scenario alone, so that the
# number of threads cannot change a result by rounding.
_MOST_BATCHES = 8
# Less work than this in a step does not pay for waking a thread.
_HOPS_PER_BATCH = 25_000
# Loads are settled when they fit their links this closely.
_SETTLED = 1e-5
_MOST_SETTLING_STEPS = 300
# While splits move, signals must keep up. At rest, far smaller steps find even the faint signal at
# which a queue only begins to stand.
_LEAST_GAIN = 0.5
_LEAST_SETTLING_GAIN = 1e-6


class FluidModel:
    """The demands of a scenario on the splits in some tables, which others may change."""

    def __init__(
        self,
        scenario: Scenario,
        tables: Tables,
        port_of_link: Integers,
        *,
        tells_marks: bool = False,
        counts_pending: bool = False,
        sets_prices: bool = True,
        has_subflows: bool = False,
    ) -> None:
        self.scenario = scenario
        self.tables = tables
        self.port_of_link = port_of_link
        self.packet_bits = scenario.parameters.packets.size_bits
        # The least pending hop is chosen packet by packet, whatever the splitting.
        self.hashed = scenario.parameters.packets.splitting != "packet" and not counts_pending
        self.hashed |= has_subflows
        self.queues = queues_of(scenario.parameters.queue)
        destination_count, routers = tables.entries.shape
        port_count = len(tables.ports)
        most = min(_MOST_BATCHES, destination_count, tables.hops.size // _HOPS_PER_BATCH)
        self.batch_count = 2 ** int(math.log2(max(1, most)))
        self.sending = np.zeros(0, dtype=np.int64)  # each sender's demand
        graphs = empty_graphs(tables)
        self.fluid = Fluid(
            graphs=graphs,
            batches=self._batches(graphs.nodes.shape[1]),
            links=self._links(),
            senders=records(Sender, 0),
            first_sender=np.zeros(destination_count + 1, np.int64),
            losses=records(Losses, destination_count),
            busiest=records(Busiest, 1),
            marks_due=np.zeros((destination_count * tells_marks, routers), np.float32),
            pending=np.zeros((destination_count * counts_pending, port_count), np.float32),
        )
        self.follow_capacities()
        self._sets_prices = sets_prices
        step = Step(0.0, 0.0, self.packet_bits, False, sets_prices, 0.0)
        prepare(send, "the fluid model", self.fluid, tables, step, False, 0, 0)
        self._call = Direct()

    def _batches(self, nodes: int) -> Batches:
        count = self.batch_count
        hops = len(self.tables.ports)
        routers = self.tables.entries.shape[1]
        walked = nodes * (MOST_BRANCHES if self.hashed else 1)
        return Batches(
            loads=grid(Load, count, hops),
            means=grid(PathMeans, count, walked),
            inflows=grid(Load, count, walked),
            node_of_key=np.zeros((count, routers + hops), np.int32),
            node_of_port=np.zeros((count, hops), np.int32),
            first_arc=np.zeros((count, routers + 1), np.int32),
            stack=grid(Visit, count, routers + hops),
            branchings=empty_branchings(self.tables, count, nodes, hashed=self.hashed),
        )

    def _links(self) -> Records[FluidLink]:
        ports = self.tables.ports
        links = records(FluidLink, len(ports))
        links["delay_s"] = ports["delay_s"]
        links["reverse"] = ports["reply"]
        return links

    def follow_capacities(self) -> None:
        """Take over the ports' rates."""
        self.fluid.links["packet_s"] = 1 / self.tables.ports["packets_per_s"]

    def set_senders(self, rates_bps: Floats) -> None:
        """Have the demands send these rates from now on."""
        demands = self.scenario.demands
        graphs = self.fluid.graphs
        sending = np.flatnonzero(rates_bps)
        destination_of = np.zeros(len(self.scenario.network.routers), np.int32)
        destination_of[self.tables.destinations] = np.arange(len(self.tables.destinations))
        # Short integers are sorted by their digits, in linear time.
        toward = destination_of[demands.targets[sending]].astype(
            np.min_scalar_type(len(destination_of))
        )
        order = np.argsort(toward, kind="stable")
        self.sending = sending[order]
        toward = toward[order]
        senders = records(Sender, len(sending))
        senders["source"] = sources = demands.sources[self.sending]
        senders["flows"] = demands.flows[self.sending]
        senders["constant"] = demands.constant[self.sending]
        graphs.is_source[:] = False
        graphs.is_source[toward, sources] = True
        first_sender = np.searchsorted(toward, np.arange(len(graphs.extents) + 1))
        self.fluid = self.fluid._replace(senders=senders, first_sender=first_sender)
        self.set_limits(rates_bps)

    def set_limits(self, rates_bps: Floats) -> None:
        """Change the rates of the demands that are sending."""
        packets_per_bit = self.scenario.scale / self.packet_bits
        self.fluid.senders["limit"] = rates_bps[self.sending] * packets_per_bit

    def use_tables(self, tables: Tables) -> None:
        """Take tables whose tunnels have been replaced."""
        self.tables = tables
        graphs = empty_graphs(tables)._replace(is_source=self.fluid.graphs.is_source)
        self.fluid = self.fluid._replace(
            graphs=graphs, batches=self._batches(graphs.nodes.shape[1])
        )

    def step(
        self, elapsed_s: float, *, anew: bool, unrestrained: bool = False, settling: bool = False
    ) -> float:
        """Send for this long, and let the links adapt. Return the distance from equilibrium.

        The time counts toward the next measurement, which begins with it if `anew` is set.
        """
        fluid = self.fluid
        tables = self.tables
        count = self.batch_count
        least_gain = _LEAST_SETTLING_GAIN if settling else _LEAST_GAIN
        step = Step(
            elapsed_s,
            0.0 if anew else 1.0,
            self.packet_bits,
            unrestrained,
            self._sets_prices,
            least_gain,
        )
        given = fluid, tables, step, self.queues.marks
        in_parallel(self._call.entry(send, *given, 0, 0), count, count, *given)
        return self._call(
            answer_loads,
            fluid.links,
            tables.ports,
            fluid.batches.loads,
            fluid.busiest,
            self.queues,
            step,
        )

    def offer(self, *, retraces: bool = True) -> Floats:
        """Measure a second in which all demand is sent and nothing queues. Return links' loads.

        The paths must be traced anew if the senders or the links have changed.
        """
        links = self.fluid.links
        ports = self.tables.ports
        self.fluid.graphs.extents["is_current"] &= not retraces
        links["passing"] = ports["up"]
        links["alarm"] = 0.0
        set_signals(links, *np.zeros((2, len(links))))
        self.step(1.0, anew=True, unrestrained=True)
        return ports["load"][self.port_of_link]

    def settle(self, stopped: Callable[[], bool] = bool) -> tuple[Floats, bool]:
        """Find TCP's equilibrium on the splits as they are, and measure a second of it.

        Newton's method solves the equations at once, and the steps after it only confirm that. It
        leaves out hashing and the loss of constant-rate traffic, so then the steps do the rest.
        Return what `offer` does, and whether the equilibrium was reached.
        """
        offered = self.offer()
        links = self.fluid.links
        links["passing"] = self.tables.ports["up"]
        links["alarm"] = 0.0
        set_signals(links, *self._solve())
        for _ in range(_MOST_SETTLING_STEPS):
            if self.step(1.0, anew=True, settling=True) < _SETTLED:
                return offered, True
            if stopped():
                break
        return offered, False

    def _solve(self) -> Floats:
        """Return two rows by port: the signals of the equilibrium, and its queues.

        It follows `offer`.
        """
        fluid = self.fluid
        links = self.fluid.links
        senders = self.fluid.senders
        solved = np.zeros((2, len(links)))
        # Backing off only lowers loads, so no other link can become a bottleneck.
        contested = (links["peak"] > SHIELDED) & (self.tables.ports["load"] > 1)
        if not contested.any():
            return solved
        chosen = np.flatnonzero(contested | contested[links["reverse"]])
        found, crossings = crossings_of(fluid, chosen)
        delivered = senders["delivered"][found]
        limits = senders["limit"][found]
        # Senders that get nothing through are left out, by a limit of zero.
        rtt_s = np.divide(
            senders["rtt_s"][found], delivered, where=delivered > 0, out=delivered * 0
        )
        column_of = np.full(len(links), len(chosen))
        column_of[chosen] = np.arange(len(chosen))
        problem = Problem(
            crossings=crossings,
            flows=np.where(senders["constant"][found], np.inf, senders["flows"][found]),
            limits=np.where(delivered > 0, limits, 0.0),
            rtt_s=np.where(delivered > 0, rtt_s, 1.0),
            packet_s=links["packet_s"][chosen],
            reverses=column_of[links["reverse"][chosen]],
        )
        solved[:, chosen] = equilibrium(problem, contested[chosen], self.queues)[:2]
        return solved

    def by_demand(self, field: str) -> Floats:
        """Return one of the senders' sums, over bits at the real rates in place of packets."""
        values = np.zeros(len(self.scenario.demands))
        values[self.sending] = self.fluid.senders[field] * (self.packet_bits / self.scenario.scale)
        return values

    def by_link(self, field: str) -> Floats:
        return self.fluid.links[field][self.port_of_link]
