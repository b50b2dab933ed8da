"""`pi`, the paper's baseline from NDN: equal numbers of pending Interests on all next hops."""

import math

from hcte.control.controller import Controller
from hcte.control.needs import Needs
from hcte.control.scheme import Scheme


class LeastPending(Controller):
    """The controller of `pi`.

    The runtime chooses, packet by packet. Ticks only let it forget packets that are lost.
    """

    idle_until_s = math.inf

    def start(self) -> None:
        self.interval_s = self.routers.scenario.parameters.control.probe_interval_s


PI = Scheme(
    name="pi",
    summary="Each packet takes the next hop with the fewest unacknowledged packets",
    controller=LeastPending,
    needs=Needs(least_pending=True),
    color="#cc79a7",
)
