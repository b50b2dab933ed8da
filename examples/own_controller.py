"""A scheme with its own state, messages and parameters. Run: python examples/own_controller.py"""

from collections import defaultdict
from typing import NamedTuple

import hcte


class Busiest(NamedTuple):
    load: float  # of the busiest link on the paths that the sender uses


class AvoidBusyLinks(hcte.Controller):
    """Shifts traffic toward the next hop whose busiest link has the least load."""

    interval_s = 0.2
    defaults = {"step": 0.005, "free_below": 0.8}  # noqa: RUF012
    message = Busiest

    def start(self):
        self.heard = defaultdict(float)  # by router, destination and neighbour

    def tick(self, now_s):
        for entry in self.entries():
            hops = entry.hops
            if not hops:
                continue
            loads = [max(hop.load, self.beyond(entry, hop)) for hop in hops]
            entry.send(
                Busiest(max(load for load, hop in zip(loads, hops, strict=True) if hop.share))
            )
            # Links with room count alike, so that light traffic takes the cheapest next hop.
            scores = [max(load, self.options.free_below) for load in loads]
            best, step = scores.index(min(scores)), self.options.step
            shares = [max(hop.share - step, 0) for hop in hops]
            shares[best] += 1 - sum(shares)
            entry.set_shares(shares)

    def beyond(self, entry, hop):
        """What the neighbour last said. Messages can be late or lost."""
        key = entry.router, entry.destination, hop.via
        if hop.heard:
            self.heard[key] = hop.heard.load
        return self.heard[key]


hcte.register_scheme("avoid-busy", controller=AvoidBusyLinks)

scenario = hcte.load_scenario("abilene").with_parameters({"options.avoid-busy.step": 0.01})
for engine in ("packet", "flow"):
    result = hcte.run(scenario, "avoid-busy", engine=engine, duration="150s", scale=0.1)
    print(f"{engine:10} {result.summary['throughput_bps'] / 1e6:4.0f} Mbit/s")
