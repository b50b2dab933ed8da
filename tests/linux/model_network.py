"""Agents joined by modelled links and kernels, in virtual time, with every message encoded."""

import heapq
import random
from collections import defaultdict
from concurrent.futures import Future
from graphlib import TopologicalSorter
from itertools import count

from hcte.linux.agent.forwarding import Inherited
from hcte.linux.agent.kernel.layout import COARSEST_WEIGHT, KernelLayout
from hcte.linux.agent.router import AgentRouter
from hcte.linux.agent.wire import Decoder, encode
from tests.linux.sites import site_for

STEP_S = 0.02


class AtOnce:
    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


class ModelNetwork:
    def __init__(self, network, scheme, seed=1, loss=0.0, jitter_s=0.0, **changes):
        self.network, self.loss, self.jitter_s = network, loss, jitter_s
        self.random, self.now_s = random.Random(seed), 0.0
        self.sites = [site_for(network, name, scheme=scheme, **changes) for name in network.names]
        self.layouts = [KernelLayout(site) for site in self.sites]
        self.carrier = [True] * len(network.links)
        self.censored = set()  # links that happen to lose every report of link states
        self.kernels = [{} for _ in self.sites]  # by router and destination: weights by table
        self.demands = {}  # bit/s, by source and destination
        self.agents, self.tick_s, self.arrival_s = {}, {}, defaultdict(float)
        self.in_flight, self.order = [], count()
        self.decoder = Decoder(len(self.sites), len(self.sites))
        for router in range(len(self.sites)):
            self.start(router)

    def start(self, router):
        agent = self.agents[router] = AgentRouter(self.sites[router], AtOnce())
        kernel = self.kernels[router]
        splits = {row: list(w[0]) for row, w in kernel.items() if w[0]}
        agent.start(Inherited(splits, COARSEST_WEIGHT), self.now_s)
        self.tick_s[router] = self.now_s + self.random.random() / 10
        # Sessions keep what was sent to or by an earlier life from being believed.
        ends = (self.network.tails, self.network.heads)
        self.in_flight = sorted(m for m in self.in_flight if all(e[m[2]] != router for e in ends))

    def crash(self, router):
        self.agents.pop(router, None)

    def set_link(self, link, up):
        self.carrier[link] = self.carrier[self.network.reverses[link]] = up

    def run(self, seconds):
        """Checks after every change to a kernel that no packet could loop."""
        for _ in range(round(seconds / STEP_S)):
            self.now_s += STEP_S
            for router, agent in self.agents.items():
                for hop, link in enumerate(self.sites[router].links):
                    agent.set_carrier(hop, self.carrier[link], self.now_s)
            self._deliver()
            for router, agent in self.agents.items():
                agent.advance(self.now_s)
                if self.now_s >= self.tick_s[router]:
                    self.tick_s[router] += agent.state.interval_s
                    self._tick(router, agent)
                self._write(router, agent.state)
                self._send(router, agent.state)

    def onward(self, destination, router, link_in):
        """The links that the kernel uses, and their shares."""
        links = self.sites[router].links
        table = 0 if link_in is None else links.index(self.network.reverses[link_in]) + 1
        weights = self.kernels[router].get(destination, {0: ()})
        members = [(links[n], w) for n, w in weights.get(table, weights[0])]
        members = [(link, weight) for link, weight in members if self.carrier[link]]
        return [(link, weight / sum(w for _, w in members)) for link, weight in members]

    def spread(self, source, destination, link_in=None, part=1.0):
        """Yields (router, link in, part of the traffic), for each step of each path."""
        yield source, link_in, part
        for link, share in self.onward(destination, source, link_in):
            yield from self.spread(self.network.heads[link], destination, link, part * share)

    def delivered(self, source, destination):
        return sum(part for at, _, part in self.spread(source, destination) if at == destination)

    def loads_bps(self):
        """By link, and by (router, destination, link in)."""
        loads = defaultdict(float)
        for (source, destination), rate_bps in self.demands.items():
            for router, link, part in self.spread(source, destination):
                loads[link] += part * rate_bps
                loads[router, destination, link] += part * rate_bps
        return loads

    def _deliver(self):
        while self.in_flight and self.in_flight[0][0] <= self.now_s:
            _, _, link, body = heapq.heappop(self.in_flight)
            router = self.network.heads[link]
            if router in self.agents and self.carrier[link]:
                hop = self.sites[router].links.index(self.network.reverses[link])
                self.agents[router].receive(hop, self.decoder.decode(body), self.now_s)

    def _tick(self, router, agent):
        state, loads, links = agent.state, self.loads_bps(), self.sites[router].links
        for port, link in zip(state.ports, links, strict=True):
            port.load = loads[link] / port.capacity_bps
            port.marks_per_s = max(port.load - 1, 0) * port.packets_per_s
        inlets = [None, *self.network.reverses[links]]
        state.traffic_bps = [
            [loads[router, row, link] for link in inlets] for row in range(len(self.sites))
        ]
        agent.signalling.tick(self.now_s, state.interval_s)

    def _write(self, router, state):
        kernel = self.kernels[router]
        for row, shares in state.take_changes().items():
            if (weights := self.layouts[router].weights(shares)) != kernel.get(row):
                kernel[row] = weights
                self._check_for_loops(row)

    def _check_for_loops(self, destination):
        following = {
            link: [onward for onward, _ in self.onward(destination, router, link)]
            for link, router in enumerate(self.network.heads)
        }
        TopologicalSorter(following).prepare()

    def _send(self, router, state):
        for link, adjacency in zip(self.sites[router].links, state.adjacencies, strict=True):
            if link in self.censored:
                adjacency.outbox.links.clear()
            for body in encode(adjacency.outbox):
                if self.random.random() >= self.loss:
                    due_s = self.now_s + self.random.random() * self.jitter_s
                    self.arrival_s[link] = max(self.arrival_s[link], due_s)
                    heapq.heappush(
                        self.in_flight, (self.arrival_s[link], next(self.order), link, body)
                    )
        state.clear_outboxes()
