"""Who gets what in the steady state, when the paths are fixed and links overload.

Constant-rate demands come first, and lose traffic where they alone overload a link. TCP-like
demands back off until they fit in what is left. docs/rivals.md states the model.
"""

from dataclasses import dataclass

import numpy as np

from hcte.model.demands import Demands
from hcte.model.measurement import Floats
from hcte.model.network import Network
from hcte.model.parameters import Parameters
from hcte.routing.backoff import CUBIC_WINDOW, RENO_WINDOW, Senders, back_off
from hcte.routing.crossings import crossings_of
from hcte.routing.paths import Paths, link_loads, path_means

# The share of a link that TCP keeps when constant-rate traffic fills it.
_TRICKLE = 1e-9
_MAX_LOSS_ROUNDS = 200


@dataclass(frozen=True)
class Sharing:
    # By demand. Times are NaN where nothing arrives.
    sent_bps: Floats
    throughput_bps: Floats
    delay_s: Floats
    rtt_s: Floats
    # By link.
    utilization: Floats
    offered_utilization: Floats  # at the demands' full rates; infinite under an unlimited one
    price: Floats  # marks and drops a second
    notes: tuple[str, ...]


def share(network: Network, demands: Demands, paths: Paths, parameters: Parameters) -> Sharing:
    """The steady state of these demands on their paths. All are sending, whatever their times."""
    capacities, lossless = network.capacities_bps, np.ones(len(network.links))
    queue, packet_bits = parameters.queue, 8 * parameters.packets.size_bytes
    queue_s = queue.buffer_s if queue.aqm == "none" else queue.target_s
    routed, delay_s = path_means(paths, network.delays_s, lossless)
    rtt_s = _round_trips_s(network, paths, delay_s)
    offered = link_loads(paths, demands.rates_bps, lossless)

    sent = np.where(demands.constant | (routed > 0), demands.rates_bps, 0)
    passing, constant_loads = _lose(paths, np.where(demands.constant, sent, 0), capacities)
    room = np.maximum(capacities - constant_loads, _TRICKLE * capacities)
    elastic = np.where(demands.constant, 0, sent)
    all_elastic = np.array_equal(elastic, demands.rates_bps)
    # Backing off only lowers loads, so no other link can become a bottleneck.
    wanted = offered if all_elastic else link_loads(paths, elastic, lossless)
    contested = np.flatnonzero(wanted > room)
    probabilities, notes = np.zeros(len(capacities)), []
    if len(contested):
        slowed, crossings = crossings_of(paths, np.flatnonzero(elastic), contested, len(room))
        bits, queued_rtt_s = packet_bits * demands.flows[slowed], rtt_s[slowed] + queue_s
        cubic = CUBIC_WINDOW * bits / np.sqrt(np.sqrt(queued_rtt_s))
        senders = Senders(crossings, cubic, RENO_WINDOW * bits / queued_rtt_s, sent[slowed])
        sent[slowed], probabilities[contested], converged = back_off(senders, room[contested])
        if not converged:
            notes.append("The sharing of overloaded links is approximate: it did not converge.")

    arriving = link_loads(paths, sent, passing)
    carried = np.minimum(arriving * passing, capacities)
    full = (probabilities > 0) | (passing < 1)
    delivered, waiting_s = path_means(paths, np.where(full, queue_s, 0.0), passing)
    signals_bps = np.where(passing < 1, arriving - carried, np.minimum(probabilities, 1) * carried)
    return Sharing(
        sent_bps=sent,
        throughput_bps=sent * delivered,
        delay_s=delay_s,
        rtt_s=rtt_s + waiting_s,
        utilization=carried / capacities,
        offered_utilization=offered / capacities,
        price=signals_bps / packet_bits,
        notes=tuple(notes),
    )


def _round_trips_s(network: Network, paths: Paths, delay_s: Floats) -> Floats:
    """A reply retraces its packet's path; over a one-way link it takes as long as the packet."""
    forth = network.delays_s
    back = np.where(network.reverses < 0, forth, forth[network.reverses])
    if np.array_equal(forth, back):
        return 2 * delay_s
    return delay_s + path_means(paths, back, np.ones(len(back)))[1]


def _lose(paths: Paths, rates_bps: Floats, capacities: Floats) -> tuple[Floats, Floats]:
    """By link: the share of constant-rate traffic that gets through, and that traffic."""
    passing = np.ones(len(capacities))
    if not rates_bps.any():
        return passing, np.zeros(len(capacities))
    for _ in range(_MAX_LOSS_ROUNDS):
        arriving = link_loads(paths, rates_bps, passing)
        fitting = capacities / np.maximum(arriving, capacities)
        if np.allclose(passing, fitting, rtol=1e-9, atol=0):
            break
        # Links can feed each other through different demands, and full steps would then swing.
        passing = passing**0.25 * fitting**0.75
    return fitting, arriving * fitting
