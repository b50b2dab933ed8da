"""The rules of hcte-plus among hostile messages: lost, late, repeated and out of order."""

import random

import networkx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hcte import Demand
from hcte.control.tables import WHOLE
from hcte.schemes.plus.scheme import HCTE_PLUS
from tests.networks import networks, scenario_of


class Mesh:
    """All routers, for the destination 0. The test takes the part of the runtime."""

    def __init__(self, network):
        scenario = scenario_of(network, Demand(network.names[1], network.names[0]))
        self.driver = HCTE_PLUS.start(scenario)
        self.controller = self.driver.controller
        self.drain_s = scenario.parameters.plus.drain_s
        self.plane, self.tables = self.driver.plane, self.driver.plane.tables
        self.plane.elapsed_s = 0.1
        self.hops, self.ports = self.tables.hops[0], self.tables.ports
        self.tails = network.tails[self.ports["link"]]
        self.adverts, self.now_s = [], 0.0
        # The test's own record of when each hop last carried traffic.
        self.used_s = np.full(len(self.hops), -np.inf)

    def step(self, traffic_bps):
        """All routers step before any hears, so they take up new hops at the same moment."""
        self.now_s += 0.1
        self.tables.entries["traffic_bps"][0] = traffic_bps
        self._note_use()
        self.controller.tick(self.now_s)
        self._collect()

    def react(self):
        self.controller.react(self.now_s)
        self._collect()

    def _note_use(self):
        # The traffic is that since the last step, so it went by the shares as they are now.
        sends = self.tables.entries["traffic_bps"][0, self.tails] > 0
        self.used_s[sends & (self.hops["share"] > 0)] = self.now_s

    def _collect(self):
        # Packets that were bound for a dead end are lost, and may be turned round.
        self.used_s[self.controller.memory.peers["is_dead_end"][0]] = -np.inf
        messages = self.plane.messages
        sent = np.flatnonzero(messages.posted[0] & self.ports["up"])
        self.adverts += [(hop, messages.outbox[0, hop].item()) for hop in sent]
        messages.posted[:] = False

    def deliver(self, hop, advert):
        self.plane.messages.inbox[0, hop], self.plane.messages.arrived[0, hop] = advert, True

    def set_link(self, link, is_up):
        up = self.plane.up.copy()
        up[[link, self.plane.network.reverses[link]]] = is_up
        self.driver.links_changed(self.now_s, self.plane.set_links(up))

    def check(self):
        draining = self.now_s < self.used_s + self.drain_s
        in_use = (self.hops["share"] > 0) | self.hops["allowed"] | draining
        tails, heads = self.tails[in_use], self.ports["neighbor"][in_use]
        assert networkx.is_directed_acyclic_graph(networkx.DiGraph(zip(tails, heads, strict=True)))
        ranks = self.controller.ranks.own[0]
        assert (ranks[tails] < ranks[heads]).all()
        assert set(np.bincount(self.tails, self.hops["share"])) <= {0, WHOLE}


def storm(mesh, chance):
    meters, links = mesh.controller.memory.meters, len(mesh.ports)
    for _ in range(240):
        hop, (load, marks_per_s) = (
            chance.randrange(links),
            chance.choice([(0, 0), (1, 1), (1.2, 9)]),
        )
        meters[hop].utilization = mesh.ports[hop].load = load
        meters[hop].marks_per_s = mesh.ports[hop].marks_per_s = marks_per_s
        if chance.random() < 0.05:
            mesh.set_link(chance.randrange(links), chance.random() < 0.5)
            mesh.check()
        if chance.random() < 0.5:
            mesh.step([chance.choice([0, 1e3]) for _ in mesh.plane.managed])
        else:
            mesh.react()
        mesh.check()
        chance.shuffle(mesh.adverts)
        for advert in mesh.adverts:
            if chance.random() < 0.6:
                mesh.deliver(*advert)
        mesh.adverts = [advert for advert in mesh.adverts if chance.random() < 0.5]


@given(networks(), st.integers(0, 99))
def test_no_loop_in_a_storm_and_silence_on_shortest_paths_after_it(network, seed):
    mesh = Mesh(network)
    at_rest = mesh.hops["share"].tolist()
    storm(mesh, random.Random(seed))
    for field in ("load", "marks_per_s"):
        mesh.ports[field] = 0
    mesh.controller.memory.meters["marks_per_s"] = 0
    for link in range(len(network.links)):
        mesh.set_link(link, True)
    for _ in range(500):
        while mesh.adverts:
            mesh.deliver(*mesh.adverts.pop(0))
        mesh.step(1e3)
        if not mesh.adverts:
            break
    assert not mesh.adverts
    assert mesh.hops["share"].tolist() == at_rest
