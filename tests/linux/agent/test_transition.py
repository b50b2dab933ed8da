"""Agents beside an IGP, with any loop-free scheme, over links that delay and lose their reports."""

import heapq
import random
from graphlib import CycleError, TopologicalSorter
from ipaddress import ip_network
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hcte.linux.agent.igp import flooder
from hcte.linux.agent.igp.membership import AgentReport, Edition, Membership
from hcte.linux.agent.igp.transition import EpochTransition
from hcte.linux.agent.igp.view import RestlessLink
from hcte.linux.agent.wire import Rejected
from tests.linux.agent.test_view import paths, random_graph, view_on

STEP_S = 0.05


def igp_hops(graph, router, target):
    return {path[1] for path in paths(graph, router, target) if len(path) > 1}


def naively_steering(graph, members, target):
    return {n for n in graph if all(set(path) <= members for path in paths(graph, n, target))}


class AnyScheme:
    """An epoch whose detours follow a random order of the routers that steer."""

    is_installed = True

    def __init__(self, graph, view, members, digest):
        self.own, self.digest, self.graph, self.hops = view.own, digest, graph, {}
        steering = view.steering({member.router for member in members})
        self.sets = {
            target: {n for n, steers in zip(view.routers, row, strict=True) if steers}
            for target, row in zip(view.routers, steering, strict=True)
        }

    def resume(self):
        steered = [t for t, own in self.sets.items() if self.own in own and t != self.own]
        self.hops = {target: self.detours(target) for target in steered}

    def detours(self, target):
        choose, order = random.Random(self.digest + target.encode()), [target]
        while self.own not in order:
            beside = {n for placed in order for n in self.graph[placed]} & self.sets[target]
            order.append(choose.choice(sorted(beside - set(order))))
        return set(order) & set(self.graph[self.own])

    def revoke(self):
        self.hops = {}

    def close(self):
        assert not self.hops


class Model:
    def __init__(self, seed):
        self.random, self.now_s, self.order = random.Random(seed), 0.0, count()
        self.agents, self.views, self.in_flight, self.sent = {}, {}, [], {}
        self.graph, self.troubled = random_graph(self.random), set()
        self.loop_free_s = self.longest_loop_s = 0.0
        self.change_metric()

    def change_metric(self):
        """The IGP follows at once, and each agent within half a second."""
        self.graph = self.graph.copy()
        self.graph.edges[self.random.choice(sorted(self.graph.edges))]["metric"] += 9
        self.igp = {(a, b): igp_hops(self.graph, a, b) for a in self.graph for b in self.graph}
        self.latest = {
            n: (view_on(self.graph, n), self.now_s + self.random.random() / 2) for n in self.graph
        }

    def start(self, router):
        membership = Membership()
        membership.announce(router=router)
        transition = EpochTransition(
            membership, b"", lambda *given: AnyScheme(self.graph, *given), str
        )
        self.agents[router] = membership, transition

    def run(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self.now_s += STEP_S
            while self.in_flight and self.in_flight[0][0] <= self.now_s:
                *_, sender, router, edition = heapq.heappop(self.in_flight)
                if router in self.agents and self.agents[router][0].merge(edition, self.now_s)[0]:
                    self.flood(router, edition, sender)
            for router in self.agents:
                self.step(router)
            if not self.has_loop():
                self.loop_free_s = self.now_s
            self.longest_loop_s = max(self.longest_loop_s, self.now_s - self.loop_free_s)

    def step(self, router):
        (membership, transition), (latest, learned_s) = self.agents[router], self.latest[router]
        if self.now_s >= learned_s:
            self.views[router] = latest
        view = None if router in self.troubled else self.views.get(router)
        transition.advance(view, "" if view else "Trouble.", self.now_s)
        if self.random.random() < 4 * STEP_S:
            membership.refresh()
        if membership.edition != self.sent.get(router):
            self.sent[router] = membership.edition
            self.flood(router, membership.edition)

    def flood(self, router, edition, sender=None):
        for neighbor in self.graph[router]:
            if neighbor != sender and self.random.random() > 0.05:
                due_s = self.now_s + self.random.random() / 20
                heapq.heappush(self.in_flight, (due_s, next(self.order), router, neighbor, edition))

    def hops(self, router, target):
        epoch = self.agents[router][1].epoch if router in self.agents else None
        return (epoch and epoch.hops.get(target)) or self.igp[router, target]

    def has_loop(self):
        try:
            for target in self.graph:
                TopologicalSorter({n: self.hops(n, target) for n in self.graph}).prepare()
        except CycleError:
            return True
        return False


def go_through_changes(seed):
    model = Model(seed)
    for router in model.graph:
        model.start(router)
    model.run(3)
    for _ in range(8):
        router, change = model.random.choice(sorted(model.graph)), model.random.randrange(3)
        if change == 0:
            model.change_metric()
        elif change == 1:
            model.troubled ^= {router}
        else:
            model.agents[router][1].end("A doubt.")
        model.run(model.random.choice([0.1, 0.7, 3]))
    model.run(4)
    return model


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_no_loop_lasts_and_nobody_waits_for_an_agent_in_trouble(seed):
    model = go_through_changes(seed)
    assert model.longest_loop_s < 1
    assert not model.has_loop()
    members = set(model.graph) - model.troubled
    for router in members:
        safe = {t for t in model.graph if router in naively_steering(model.graph, members, t)}
        assert set(model.agents[router][1].epoch.hops) == safe - {router}


def test_the_model_finds_loops_if_an_agent_falls_back_alone():
    model = Model(1)
    for router in model.graph:
        model.start(router)
    model.run(3)
    for router in ("r1", "r3", "r5"):
        model.agents[router][1].epoch.revoke()
    model.run(2)
    assert model.longest_loop_s > 1


def test_every_agent_learns_the_first_cause_of_a_fallback():
    model = Model(1)
    for router in model.graph:
        model.start(router)
    model.run(3)
    model.agents["r4"][1].end("A doubt.")
    model.run(3)
    assert {membership.own.cause for membership, _ in model.agents.values()} == {"r4: A doubt."}


def test_a_report_reads_back_and_a_damaged_one_is_rejected():
    report = AgentReport(
        router="né",
        diverted={3},
        prefixes={ip_network("10.0.0.0/8")},
        restless={RestlessLink("a", "b", 7)},
    )
    body = flooder.encode(letter := (True, Edition(b"12345678", 9, report)))
    assert flooder.decode(body) == letter
    for damaged in (body[:5], body[:30], body[:17] + b"not zlib"):
        with pytest.raises(Rejected):
            flooder.decode(damaged)
