"""One destination's traffic: what it meets, how its senders answer, and where it goes."""

from hcte.compiling.references import by_reference
from hcte.control.forwarding import note_mark
from hcte.control.tables import NOBODY, Tables
from hcte.fluid.branches import Branching, branching_of, part_into_branches
from hcte.fluid.graph import (
    ARRIVED,
    FIRST_NODE,
    LOOPED,
    ForwardingGraph,
    Search,
    arcs_of,
    follow_shares,
    graph_of,
)
from hcte.fluid.records import Fluid, FluidLink, Load, PathMeans, Step
from hcte.fluid.tcp import harmless_signal, may_back_off, response
from hcte.jit import inlined, kernel
from hcte.records import Records

# A sender that meets no marks overfills its paths by this much, which is what starts them. Any
# factor above 1 gives the same equilibrium.
_OVERSHOOT = 1.2
# A flow that gets nothing through tries again at about its first time-out.
_RETRIES_PER_S = 1.0


@kernel(allocates=False)
def send(
    fluid: Fluid, tables: Tables, step: Step, marking: bool, first_batch: int, end_batch: int
) -> None:
    """Let every sender answer the links as they are, and add up the loads that result."""
    fluid = by_reference(fluid)
    tables = by_reference(tables)
    batches = fluid.batches
    for batch in range(first_batch, end_batch):
        search = Search(
            batches.node_of_key[batch],
            batches.node_of_port[batch],
            batches.first_arc[batch],
            batches.stack[batch],
        )
        means = batches.means[batch]
        inflows = batches.inflows[batch]
        branching = branching_of(batches.branchings, batch)
        _clear(batches.loads[batch])
        for destination in range(batch, len(tables.destinations), len(batches.loads)):
            follow_shares(fluid.graphs, tables, destination, by_reference(search))
            graph = graph_of(fluid.graphs, destination)
            if len(branching.first):
                part_into_branches(graph, fluid.links, branching)
                graph = branching.graph
            _look_ahead(by_reference(graph), fluid.links, means)
            _clear(inflows[: graph.extent.nodes])
            _enter(
                fluid, tables, destination, by_reference(branching), means, inflows, step, marking
            )
            loads = batches.loads[batch]
            _flow_on(fluid, tables, destination, by_reference(graph), means, inflows, loads, step)


@inlined
def _look_ahead(
    graph: ForwardingGraph, links: Records[FluidLink], means: Records[PathMeans]
) -> None:
    """Sum up the links that follow each node, from the destination backward."""
    means[ARRIVED].arriving = means[LOOPED].signal = 1.0
    for number in range(FIRST_NODE, graph.extent.nodes):
        node = graph.nodes[number]
        signal = 0.0 if node.scale else 1.0
        unhandled = arriving = rtt_s = delay_s = packet_s = 0.0
        for arc in arcs_of(graph, node):
            if arc.neighbor != node.previous:
                link = links[arc.port]
                beyond = means[arc.target]
                part = arc.share * node.scale
                signal += part * (link.signal + beyond.signal)
                unhandled += part * (link.alarm + (0.0 if arc.can_divert else beyond.unhandled))
                packet_s = max(packet_s, part * max(link.packet_s, beyond.packet_s))
                part *= link.passing
                arriving += part * beyond.arriving
                rtt_s += part * (beyond.rtt_s + link.round_trip_s * beyond.arriving)
                delay_s += part * (beyond.delay_s + link.delay_s * beyond.arriving)
        own = means[number]
        own.signal = signal
        own.unhandled = unhandled
        own.packet_s = packet_s
        own.arriving = arriving
        own.rtt_s = rtt_s
        own.delay_s = delay_s


@inlined
def _enter(
    fluid: Fluid,
    tables: Tables,
    destination: int,
    branching: Branching,
    means: Records[PathMeans],
    inflows: Records[Load],
    step: Step,
    marking: bool,
) -> None:
    """Put each sender's traffic into its first node, and count what will arrive."""
    for entry in tables.entries[destination]:
        entry.traffic_bps = entry.ingress_bps = 0.0
    hashed = len(branching.first) > 0
    dropped = 0.0
    for sender in fluid.senders[
        fluid.first_sender[destination] : fluid.first_sender[destination + 1]
    ]:
        node = int(fluid.graphs.starts[destination, sender.source])
        first = int(branching.first[node]) if hashed else node
        end = int(branching.first[node + 1]) if hashed else node + 1
        sending = delivering = rtt_s = delay_s = marks = slowness = 0.0
        for start in range(first, end):
            path = means[start]
            inflow = inflows[start]
            part = branching.branches[start].weight if hashed else 1.0
            limit = part * sender.limit
            inflow.peak += limit
            if sender.constant or (step.unrestrained and limit < float("inf")):
                rate = limit
                inflow.constant += rate
                dropped += rate * (1 - path.arriving)
            else:
                rate = _back_off(limit, part * sender.flows, path, inflow)
                dropped += 0.0 if marking else rate * min(path.signal, 1.0)
            sending += rate
            delivering += rate * path.arriving
            rtt_s += rate * path.rtt_s
            delay_s += rate * path.delay_s
            marks += rate * path.unhandled
            if hashed and rate * path.arriving > 0:
                slowness += part * part / (rate * path.arriving)
        sender.delivered = step.kept * sender.delivered + delivering * step.elapsed_s
        sender.rtt_s = step.kept * sender.rtt_s + rtt_s * step.elapsed_s
        sender.delay_s = step.kept * sender.delay_s + delay_s * step.elapsed_s
        if hashed:
            sender.uneven = step.kept * sender.uneven + slowness * delivering**2 * step.elapsed_s
        tables.entries[destination, sender.source].ingress_bps += sending * step.packet_bits
        _hand_marks(fluid, tables, destination, sender.source, NOBODY, marks * step.elapsed_s)
    losses = fluid.losses[destination]
    losses.dropped = step.kept * losses.dropped + dropped * step.elapsed_s


@inlined
def _back_off(limit: float, flows: float, path: PathMeans, inflow: Load) -> float:
    """Add the traffic of so many TCP flows to their node, and give its rate."""
    if path.arriving == 0:
        rate = min(limit, _RETRIES_PER_S * flows)
        inflow.elastic += rate
        return rate
    rtt_s = path.rtt_s / path.arriving
    rate = min(limit, _OVERSHOOT / path.packet_s)
    harmless = harmless_signal(rate / flows, rtt_s)
    if may_back_off(rate, flows, path.signal, rtt_s):
        rate = min(rate, flows * response(path.signal, rtt_s)[0])
    inflow.elastic += rate
    inflow.sensitivity += rate / max(path.signal, harmless)
    inflow.marks += rate * path.signal
    return rate


@inlined
def _flow_on(
    fluid: Fluid,
    tables: Tables,
    destination: int,
    graph: ForwardingGraph,
    means: Records[PathMeans],
    inflows: Records[Load],
    loads: Records[Load],
    step: Step,
) -> None:
    """Add the traffic to the links' loads and the routers' counters, from the sources forward."""
    if len(fluid.pending):
        for port in range(len(loads)):
            fluid.pending[destination, port] = 0.0
    for number in range(graph.extent.nodes - 1, FIRST_NODE - 1, -1):
        node = graph.nodes[number]
        inflow = inflows[number]
        rate = inflow.elastic + inflow.constant
        tables.entries[destination, node.router].traffic_bps += rate * step.packet_bits
        for arc in arcs_of(graph, node):
            if arc.neighbor == node.previous:
                continue
            link = fluid.links[arc.port]
            beyond = means[arc.target]
            part = arc.share * node.scale
            load = loads[arc.port]
            onward = inflows[arc.target]
            passed = part * link.passing
            _add(load, inflow, part)
            _add(onward, inflow, passed)
            load.peak += part * inflow.peak
            onward.peak += min(part * inflow.peak, 1 / link.packet_s)
            # TCP sends only as fast as its packets arrive, so an excess of it occupies no link.
            load.carried += passed * (inflow.elastic * beyond.arriving + inflow.constant)
            if arc.can_divert:
                marks = rate * part * beyond.unhandled * step.elapsed_s
                _hand_marks(fluid, tables, destination, arc.neighbor, node.router, marks)
            if len(fluid.pending) and beyond.arriving > 0:
                round_trip_s = link.round_trip_s + beyond.rtt_s / beyond.arriving
                fluid.pending[destination, arc.port] += rate * part * round_trip_s
    losses = fluid.losses[destination]
    looping = inflows[LOOPED].elastic + inflows[LOOPED].constant
    losses.looped = step.kept * losses.looped + looping * step.elapsed_s


@inlined
def _hand_marks(
    fluid: Fluid, tables: Tables, destination: int, router: int, previous: int, marks: float
) -> None:
    """Hand marks to the routers that can act on them.

    A router sees whole marks, so fractions of one add up first.
    """
    if marks > 0 and len(fluid.marks_due):
        entry = tables.entries[destination, router]
        fluid.marks_due[destination, router] -= marks
        if entry.marked or fluid.marks_due[destination, router] <= 0:
            note_mark(entry, previous)
            fluid.marks_due[destination, router] = 1.0


@inlined
def _clear(loads: Records[Load]) -> None:
    for load in loads:
        load.elastic = load.constant = load.sensitivity = load.marks = 0.0
        load.peak = load.carried = 0.0


@inlined
def _add(total: Load, load: Load, part: float) -> None:
    total.elastic += part * load.elastic
    total.constant += part * load.constant
    total.sensitivity += part * load.sensitivity
    total.marks += part * load.marks
