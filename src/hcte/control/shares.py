"""Setting many splits at once."""

import math

import numpy as np
from numpy.typing import NDArray

from hcte.control.forwarding import repair
from hcte.control.tables import NO_LINK, WHOLE, Tables, hops_of, ports_of
from hcte.jit import kernel
from hcte.model.arrays import Floats, Integers


def load_shares(tables: Tables, port_of_link: Integers, shares: NDArray[np.number]) -> None:
    """Allow just the links that have a share, by destination and link.

    Only a router's ratios matter.
    """
    tables.hops["share"][:, port_of_link] = np.ceil(
        shares * (WHOLE / max(1, shares.max(initial=0)))
    )
    tables.hops["allowed"] = tables.hops["share"] > 0


@kernel(allocates=False)
def scale_shares(tables: Tables, weights: Floats, or_else_listed: bool) -> None:
    """Set each entry's shares in proportion to weights, by destination and link.

    With `or_else_listed`, traffic that can use no share takes one of routing's next hops.
    """
    for destination in range(len(tables.destinations)):
        for router in range(tables.entries.shape[1]):
            hops = hops_of(tables, destination, router)
            ports = ports_of(tables, router)
            total = 0.0
            for port in ports:
                total += 0.0 if port.link == NO_LINK else weights[destination, port.link]
            forwards = total > 0 and router != tables.destinations[destination]
            # A power of two scales without rounding, so shares that are set again stay the same.
            exponent = -round(math.log2(total)) if forwards else 0
            for n in range(len(hops)):
                weight = (
                    weights[destination, ports[n].link]
                    if forwards and ports[n].link != NO_LINK
                    else 0
                )
                hops[n].share = math.ceil(math.ldexp(weight, exponent) * WHOLE)
                hops[n].allowed = hops[n].share > 0 or (or_else_listed and hops[n].listed)
            repair(tables.entries[destination, router], hops, ports)


@kernel(allocates=False)
def repair_all(tables: Tables) -> None:
    """Make each entry's shares those of its usable hops, and sum to the whole."""
    for destination in range(len(tables.destinations)):
        for router in range(tables.entries.shape[1]):
            entry = tables.entries[destination, router]
            repair(entry, hops_of(tables, destination, router), ports_of(tables, router))
