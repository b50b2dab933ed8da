"""Agents beside an IGP, with any loop-free scheme. After every change, no packet could loop."""

import heapq
import random
from graphlib import TopologicalSorter
from itertools import count

import networkx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hcte.linux.agent.igp.roster import Roster
from hcte.linux.agent.igp.succession import Succession
from hcte.linux.agent.igp.view import IgpLink, IgpView

STEP_S, LIFETIME_S = 0.05, 6


def view_of(graph, own):
    links = sorted(IgpLink(a, b, metric, True) for a, b, metric in graph.edges(data="metric"))
    return IgpView(own, tuple(links), (), ())


def igp_hops(graph, router, target):
    paths = networkx.all_shortest_paths(graph, router, target, "metric")
    return {path[1] for path in paths if len(path) > 1}


def naively_steering(graph, members, target):
    paths = {n: networkx.all_shortest_paths(graph, n, target, "metric") for n in graph}
    return {n for n, own in paths.items() if all(set(path) <= members for path in own)}


def random_graph(choose):
    mesh = networkx.connected_watts_strogatz_graph(7, 4, 0.5, seed=choose.randrange(10**6))
    graph = networkx.DiGraph(networkx.relabel_nodes(mesh, lambda n: f"r{n}"))
    for _, _, link in graph.edges(data=True):
        link["metric"] = choose.randint(1, 6)
    return graph


class AnyScheme:
    """An epoch whose detours follow a random order of the routers that steer.

    A scheme keeps its own moves free of loops, so all that have installed it turn at once.
    """

    def __init__(self, model, view, members, mark):
        self.model, self.own, self.mark, self.graph = model, view.own, mark, model.graph
        self.sets = {
            target: {n for n, steers in zip(view.routers, row, strict=True) if steers}
            for target, row in zip(view.routers, view.steering(members), strict=True)
        }
        self.steered = {t for t, own in self.sets.items() if view.own in own and t != view.own}
        self.shortest = {target: igp_hops(self.graph, view.own, target) for target in self.steered}
        self.turned = {target: self.detours(target) for target in self.steered}
        self.is_installed = True

    @property
    def hops(self):
        return self.turned if self.mark in self.model.resumed else self.shortest

    def resume(self):
        self.model.resumed.add(self.mark)

    def detours(self, target):
        choose, order = random.Random(self.mark + target.encode()), [target]
        while self.own not in order:
            beside = {n for placed in order for n in self.graph[placed]} & self.sets[target]
            order.append(choose.choice(sorted(beside - set(order))))
        return set(order) & set(self.graph[self.own])

    def release(self, destinations):
        self.steered -= set(destinations)

    def close(self):
        assert not self.steered


class Model:
    def __init__(self, seed):
        self.random, self.now_s, self.order = random.Random(seed), 0.0, count()
        self.agents, self.views, self.in_flight, self.sent = {}, {}, [], {}
        self.graph, self.resumed = random_graph(self.random), set()
        self.change_metric()

    def change_metric(self):
        """The IGP follows at once, and each agent within a second."""
        self.graph = self.graph.copy()
        self.graph.edges[self.random.choice(sorted(self.graph.edges))]["metric"] += 9
        self.igp = {(a, b): igp_hops(self.graph, a, b) for a in self.graph for b in self.graph}
        self.latest = {
            n: (view_of(self.graph, n), self.now_s + self.random.random()) for n in self.graph
        }

    def start(self, router):
        roster = Roster(LIFETIME_S)
        self.agents[router] = (
            roster,
            Succession(roster, b"", lambda *given: AnyScheme(self, *given)),
        )

    def run(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self.now_s += STEP_S
            while self.in_flight and self.in_flight[0][0] <= self.now_s:
                *_, sender, router, report = heapq.heappop(self.in_flight)
                if router in self.agents and self.agents[router][0].merge([report], self.now_s)[0]:
                    self.flood(router, report, sender)
            for router in list(self.agents):
                self.step(router)

    def step(self, router):
        (roster, succession), (latest, learned_s) = self.agents[router], self.latest[router]
        if self.now_s >= learned_s:
            self.views[router] = latest
        if router not in self.views:
            return
        before = roster.own, len(self.resumed)
        succession.advance(self.views[router], self.views[router] is latest, self.now_s)
        if (roster.own, len(self.resumed)) != before:
            self.check_for_loops()
        if self.random.random() < 2 * STEP_S:
            roster.refresh()
        if roster.own != self.sent.get(router):
            self.sent[router] = roster.own
            self.flood(router, roster.own)
        if roster.own.is_leaving and not succession.epoch and not succession.lagging:
            del self.agents[router]

    def flood(self, router, report, sender=None):
        for neighbor in self.graph[router]:
            if neighbor != sender and self.random.random() > 0.05:
                due_s = self.now_s + self.random.random() / 5
                heapq.heappush(self.in_flight, (due_s, next(self.order), router, neighbor, report))

    def hops(self, router, target):
        epoch = self.agents[router][1].epoch if router in self.agents else None
        return epoch.hops[target] if epoch and target in epoch.steered else self.igp[router, target]

    def check_for_loops(self):
        for target in self.graph:
            TopologicalSorter({n: self.hops(n, target) for n in self.graph}).prepare()

    def is_at_rest(self):
        return (
            all(
                succession.is_at_rest and self.views[router] is self.latest[router][0]
                for router, (_, succession) in self.agents.items()
            )
            and len({(r.own.generation, r.own.target) for r, _ in self.agents.values()}) <= 1
        )


def roll_in_and_out(seed):
    model = Model(seed)
    for router in model.graph:
        model.start(router)
    model.run(5)
    for _ in range(10):
        router = model.random.choice(sorted(model.graph))
        if model.is_at_rest() and model.random.random() < 0.4:
            model.change_metric()
            model.run(1)
        elif router in model.agents:
            model.agents[router][0].announce(is_leaving=True)
        else:
            model.start(router)
        model.run(model.random.choice([0.1, 0.5, 5]))
    model.run(15)
    return model


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_no_loop_while_agents_come_and_go_and_metrics_change(seed):
    model = roll_in_and_out(seed)
    for router, (roster, succession) in model.agents.items():
        heard = networkx.descendants(model.graph.subgraph(model.agents), router) | {router}
        safe = {t for t in model.graph if router in naively_steering(model.graph, heard, t)}
        assert succession.is_at_rest
        assert not roster.own.is_leaving
        assert succession.epoch.steered == safe - {router}


def test_the_model_finds_loops_if_routers_go_back_to_the_igp_in_any_order(monkeypatch):
    monkeypatch.setattr(IgpView, "depths", {})
    with pytest.raises(ValueError, match="cycle"):
        roll_in_and_out(1)


@given(st.integers(0, 10**6))
def test_a_views_depths_and_reasons(seed):
    choose = random.Random(seed)
    graph = random_graph(choose)
    view, members = view_of(graph, "r0"), {"r0", *choose.sample(sorted(graph), 5)}
    reasons = view.reasons(members)
    for target in graph:
        paths = list(networkx.all_shortest_paths(graph, "r0", target, "metric"))
        assert view.depths[target] == max(map(len, paths)) - 1
        absent = {router for path in paths for router in path} - members
        assert (target in reasons) == bool(absent)
        if absent and target in members:
            assert any(f"passes {router}," in reasons[target] for router in absent)
