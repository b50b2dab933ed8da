"""The agents' protocol, on modelled links. The model checks for loops after every change."""

from dataclasses import replace
from itertools import permutations

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hcte
from hcte import Demand
from hcte.formats.load import load_network
from hcte.linux.agent.guard import Guard
from hcte.linux.agent.state import State
from hcte.linux.agent.wire import Message, RankRecall
from hcte.schemes import registry
from hcte.schemes.plus.records import Mode
from tests.linux.model_network import ModelNetwork
from tests.linux.sites import site_for
from tests.networks import network_of, networks, networks_with_metrics, scenario_of

SCHEMES = [name for name, scheme in registry.SCHEMES.items() if scheme.runs_on_linux]
RING = network_of(*((a, b, 10, 1) for a, b in ("AB", "BC", "CD", "DE", "EF")), ("F", "A", 10, 2))
MESH = network_of(
    *((a, b, 10, ms) for a, b, ms in (("A", "B", 1), ("B", "C", 1), ("C", "D", 1))),
    *((a, b, 10, ms) for a, b, ms in (("A", "C", 3), ("A", "D", 9), ("B", "D", 20))),
)


def pairs(model):
    return permutations(range(len(model.sites)), 2)


def assert_on_shortest_paths(model):
    network, graph = model.network, networkx.MultiDiGraph()
    for link, up in enumerate(model.carrier):
        if up:
            graph.add_edge(network.tails[link], network.heads[link], weight=network.delays_s[link])
    shortest = dict(networkx.all_pairs_dijkstra_path_length(graph))
    for source, target in pairs(model):
        if target in shortest.get(source, ()):
            steps = list(model.spread(source, target))[1:]
            delay_s = sum(part * network.delays_s[link] for _, link, part in steps)
            assert model.delivered(source, target) == pytest.approx(1)
            assert delay_s == pytest.approx(shortest[source][target], abs=1e-7)


def all_rest(model):
    modes = (agent.state.driver.controller.memory.own["mode"] for agent in model.agents.values())
    return all((each == Mode.RESTING).all() for each in modes)


def upset(model, rounds):
    """Links flap, and agents crash and start, faster than the network can settle."""
    choose = model.random
    for _ in range(rounds):
        router = choose.randrange(len(model.sites))
        if choose.random() < 0.6:
            model.set_link(choose.randrange(len(model.carrier)), choose.random() < 0.5)
        elif router not in model.agents or choose.random() < 0.5:
            model.start(router)
        else:
            model.crash(router)
        model.run(choose.choice([0.04, 0.2, 1.5]))


@pytest.mark.parametrize("scheme", SCHEMES)
@settings(max_examples=12)
@given(network=networks(6), seed=st.integers(0, 1000))
def test_no_loop_ever_and_shortest_paths_in_the_end(scheme, network, seed):
    quick = {"control": {"step": "10%", "price_window": "0.5s"}, "routing": {"reconvergence": 0}}
    model = ModelNetwork(network, scheme, seed, loss=0.1, jitter_s=0.1, **quick)
    model.demands = {(0, 1): 30e6, (1, len(model.sites) - 1): 15e6}
    model.run(3)
    upset(model, 15)
    model.loss, model.demands = 0.0, dict.fromkeys(pairs(model), 1.0) if scheme == "hcte" else {}
    for router in set(range(len(model.sites))) - model.agents.keys():
        model.start(router)
    model.run(25 if scheme == "hcte-plus" else 12)
    assert all(agent.is_settled() for agent in model.agents.values())
    if scheme == "sp" or min(network.delays_s) > 0:
        assert_on_shortest_paths(model)


def test_the_model_finds_loops_if_routers_switch_in_any_order(monkeypatch):
    def flap_a_link():
        model = ModelNetwork(MESH, "hcte", jitter_s=0.2, routing={"reconvergence": 0})
        model.demands = {(0, 3): 40e6, (2, 3): 40e6}
        for up in [True, False] * 8:
            model.set_link(4, up)
            model.run(2)

    flap_a_link()
    monkeypatch.setattr(Guard, "_uses", lambda *_: True)
    with pytest.raises(ValueError, match="cycle"):
        flap_a_link()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_traffic_goes_on_from_to_and_through_a_crashed_agent(scheme):
    network = network_of(("A", "B", 10, 1), ("B", "C", 10, 1), ("A", "C", 10, 3), ("C", "D", 10, 1))
    model = ModelNetwork(network, scheme)
    model.run(6)
    for router in range(4):
        for change in (model.crash, model.start):
            change(router)
            model.run(6)
            assert [model.delivered(*pair) for pair in pairs(model)] == pytest.approx([1] * 12)
        assert_on_shortest_paths(model)


def test_a_restarted_agent_passes_nothing_on_for_a_crashed_neighbor():
    """C forgets its rank while B, which cannot remind it, still forwards by it."""
    network = network_of(("A", "B", 10, 1), ("B", "C", 10, 1), ("C", "D", 10, 1), ("A", "C", 10, 9))
    model = ModelNetwork(network, "hcte-plus")
    model.run(6)
    model.crash(1)
    model.set_link(6, False)
    model.set_link(4, False)
    model.run(1)
    model.start(2)
    model.run(2)
    assert model.onward(3, 2, link_in=2) == []
    model.set_link(4, True)
    model.run(2)
    assert (model.delivered(2, 3), model.delivered(1, 3)) == (1, 0)
    model.start(1)
    model.run(6)
    assert_on_shortest_paths(model)


@pytest.mark.parametrize("router", [0, 1, 2])
def test_a_restarted_agent_takes_the_rank_that_it_is_reminded_of(router):
    """It is checked before the agent's first step, after which its rank would catch up anyway."""
    model = ModelNetwork(RING, "hcte-plus")
    model.demands = {(0, 2): 15e6}
    model.run(5)
    before = model.agents[router].state.driver.controller.ranks.own[2, router]
    model.start(router)
    agent = model.agents[router]
    agent.receive(0, Message.of(ranks=[RankRecall(2, 0, before)]), model.now_s)
    assert not agent.in_charge
    assert agent.state.driver.controller.ranks.own[2, router] == before > 0


def test_ranks_never_fall_across_restarts():
    model = ModelNetwork(RING, "hcte-plus", loss=0.2, jitter_s=0.05)
    model.demands = {(0, 2): 15e6}
    model.run(5)
    for router in (1, 2, 0, 1):
        states = [agent.state for agent in model.agents.values()]
        heard = max(
            rank
            for state in states
            for rank in state.driver.controller.ranks.heard[2, state.own_ports][
                state.ports["neighbor"] == router
            ]
        )
        model.start(router)
        agent = model.agents[router]
        while not agent.in_charge:
            model.run(0.02)
        assert agent.state.driver.controller.ranks.own[2, router] >= heard > 0
        model.run(3)


@pytest.mark.parametrize("scheme", ["hcte", "hcte-plus"])
def test_abilene_reaches_the_papers_splits_and_keeps_them_over_a_restart(scheme):
    network = load_network("abilene")
    sv, kc, atl, target = map(network.number, ("SV", "KC", "ATL", "IN"))
    model = ModelNetwork(network, scheme, control={"step": "1%", "price_window": "0.5s"})
    model.run(4)
    model.demands = {(sv, target): 400e6}
    model.run(40)
    bottlenecks = [network.between(name, "IN")[0] for name in ("KC", "ATL", "CH")]
    for restarted in (kc, atl):
        model.start(restarted)
        model.run(1)
        loads = model.loads_bps()
        assert [loads[link] for link in bottlenecks] == pytest.approx(
            [100e6, 200e6, 100e6], rel=0.2
        )


@settings(max_examples=12)
@given(network=networks_with_metrics(6))
def test_plus_rests_on_the_even_splits_of_the_topologys_metrics(network):
    """Its first ranks and its fingerprint still go by delay, as those of released agents do."""
    model = ModelNetwork(network, "hcte-plus")
    by_delay = site_for(network, "r0", scheme="hcte-plus", routing={"metric": "delay"})
    assert model.sites[0].fingerprint == by_delay.fingerprint
    first_ranks = (site.start_driver().controller.ranks.own for site in (model.sites[0], by_delay))
    assert np.array_equal(*first_ranks)
    model.demands = dict.fromkeys(pairs(model), 1e4)
    model.run(12)
    assert all_rest(model)
    demands = (Demand(*network.names[list(pair)], 1e4) for pair in pairs(model))
    ecmp = hcte.run(scenario_of(network, *demands), "ecmp", engine="flow").links
    loads_bps = [model.loads_bps()[link] for link in range(len(network.links))]
    assert loads_bps == pytest.approx(ecmp["utilization"] * ecmp["capacity_bps"], rel=0.01)


def test_a_silent_link_is_noticed_and_avoided():
    model = ModelNetwork(RING, "hcte")
    model.run(4)
    model.crash(1)
    model.run(0.9)
    assert [a.condition for a in model.agents[0].state.adjacencies] == ["silent", "up"]
    model.run(2)
    assert 1 not in [router for router, _, _ in model.spread(0, 2)]
    assert model.delivered(0, 2) == 1


def test_ranks_heal_when_a_destination_restarts_together_with_its_neighbor():
    """A reminds B of a high rank, and nobody remembers D's."""
    model = ModelNetwork(network_of(("A", "B", 10, 1), ("B", "D", 10, 1)), "hcte-plus")
    model.demands = {(0, 2): 15e6}
    model.run(60)
    model.start(1)
    model.start(2)
    model.run(4)
    assert model.delivered(0, 2) == 1


def test_agents_fall_silent_while_a_destination_is_unreachable():
    model = ModelNetwork(
        network_of(*((a, b, 10, 1) for a, b in ("AB", "BC", "CA", "CD"))), "hcte-plus"
    )
    model.run(4)
    model.set_link(6, False)
    model.run(20)
    assert all_rest(model)


@pytest.mark.parametrize("jitter_s", [0, 0.4])
def test_a_seqno_request_dies_away_however_late_its_echoes_are(jitter_s):
    model = ModelNetwork(RING, "hcte-plus", jitter_s=jitter_s)
    model.run(6)
    model.set_link(0, False)
    model.run(40)
    assert all_rest(model)


def test_agents_turn_a_ring_round_without_waiting_for_their_steps():
    model = ModelNetwork(RING, "hcte-plus", plus={"interval": "5s"})
    model.demands = dict.fromkeys(pairs(model), 1e3)
    model.run(12)
    model.set_link(0, False)
    model.run(0.3)
    assert [model.delivered(*pair) for pair in pairs(model)] == pytest.approx([1] * 30)


def test_an_agent_that_restarts_into_an_older_view_closes_no_loop(monkeypatch):
    """A never hears that B-D failed, and C forgets it, while B sends to C because of it."""
    links = ("A", "B", 10, 1), ("B", "C", 10, 1), ("C", "A", 10, 1), ("B", "D", 10, 1)
    network = network_of(*links, ("C", "D", 10, 9))
    slow = [replace(k, delay_s=0.003) if k.source + k.target == "CB" else k for k in network.links]
    network = replace(network, links=tuple(slow))

    def restart():
        model = ModelNetwork(network, "sp", dead_after="2s")
        model.sites[2] = site_for(network, "C", scheme="sp")  # is back before it is missed
        model.run(5)
        model.censored = {n for n, link in enumerate(network.links) if link.target == "A"}
        model.set_link(network.between("B", "D")[0], False)
        model.run(4)
        model.censored = {n for n, link in enumerate(network.links) if link.source != "A"}
        model.start(network.number("C"))
        model.run(4)
        model.censored = set()
        model.run(4)
        assert_on_shortest_paths(model)

    restart()
    shares = State.shares
    monkeypatch.setattr(State, "shares", lambda own, route: shares(own, replace(route, doubted=())))
    with pytest.raises(ValueError, match="cycle"):
        restart()
