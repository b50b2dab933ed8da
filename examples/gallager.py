"""Gallager's minimum-delay routing (IEEE Transactions on Communications, 1977).

Run: hcte run abilene --load examples/gallager.py --scheme gallager --engine flow
"""

from typing import NamedTuple

import numpy as np

import hcte


class Marginal(NamedTuple):
    """What a router tells its neighbours of one destination, once in each round."""

    round: int
    delay: float  # by how much a little more traffic at this router would raise the total cost
    is_blocked: bool  # some path from here has a link on which that delay does not fall


class Gallager(hcte.Controller):
    """After Gallager: shares move toward the neighbour of least marginal delay."""

    interval_s = 0.25
    idle_until_s = np.inf  # it keeps no timer, so settled traffic may be held
    message = Marginal
    defaults = {"step": hcte.Ranged(0.06, 0, 1), "knee": hcte.Ranged(0.9, 0.5, 0.999)}  # noqa: RUF012

    def start(self):
        routers = self.routers
        numbers = np.arange(len(routers.network.names))
        self.tails = routers.network.tails
        self.leaves = 1.0 * (self.tails[:, None] == numbers)  # sums links up by their routers
        self.is_destination = routers.destinations[:, None] == numbers
        self.round = 0

    def routes_changed(self, now_s):
        """Begin a round, in which every link keeps the marginal cost that it has now."""
        routers = self.routers
        # The cost is f / (c - f), the packets in an M/M/1 queue. Past the knee it is a parabola.
        below = np.minimum(routers.loads, self.options.knee)
        slopes = (1 + 2 * (routers.loads - below) / (1 - below)) / (1 - below) ** 2
        self.link_delays = slopes / routers.network.capacities_bps
        self.curvatures = 2 / (1 - below) ** 3 / routers.network.capacities_bps**2
        self.shares = routers.shares
        self.round += 1
        self.heard = np.zeros(self.shares.shape, bool)  # by destination and link, from its head
        self.beyond = np.zeros(self.shares.shape)
        self.is_blocked = np.zeros(self.shares.shape, bool)

    links_changed = routes_changed

    def tick(self, now_s):
        routers = self.routers
        news, arrived = routers.receive(backward=True)
        arrived &= news.round == self.round
        self.heard |= arrived
        self.beyond[arrived] = news.delay[arrived]
        self.is_blocked[arrived] = news.is_blocked[arrived]
        # A router knows its own delay once it has heard from all the neighbours that it uses.
        in_use = self.shares > 0
        knows = (in_use & ~self.heard) @ self.leaves == 0
        through = self.link_delays + self.beyond
        own = (self.shares * through) @ self.leaves
        own[(in_use @ self.leaves == 0) & ~self.is_destination] = 1e30  # it has no route
        is_improper = self.beyond >= own[:, self.tails]
        if (self.heard | ~routers.up).all():
            is_open = routers.up & (in_use | ~(self.is_blocked | is_improper))
            self.shift(np.where(is_open, through, np.inf))
            self.routes_changed(now_s)
            own[:] = 0
            knows = self.is_destination
        is_blocked = (in_use & (is_improper | self.is_blocked)) @ self.leaves > 0
        heads = routers.network.heads
        told = Marginal(self.round, own[:, heads], (is_blocked & ~self.is_destination)[:, heads])
        routers.send(told, knows[:, heads], backward=True)

    def shift(self, delays):
        """Take from each link in proportion to its excess delay, and give all that to the best."""
        routers = self.routers
        least = np.full(self.is_destination.shape, 1e30)
        np.minimum.at(least, (slice(None), self.tails), delays)
        excess = np.minimum(delays, 1e30) - least[:, self.tails]
        # Gallager bounds the step by the greatest curvature of any link's cost.
        step_bps = self.options.step * excess / self.curvatures.max()
        taken = np.minimum(self.shares, step_bps / (routers.traffic_bps[:, self.tails] + 1))
        is_best = (excess == 0) & (delays < 1e30)
        given = (taken @ self.leaves) / np.maximum(is_best @ self.leaves, 1)
        routers.set_shares(self.shares - taken + is_best * given[:, self.tails])


hcte.register_scheme("gallager", controller=Gallager, nexthops="shortest", needs=["any_neighbor"])
