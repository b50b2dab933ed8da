"""Sized connections: their arrivals, their completion times, and the records that they take."""

import math
from dataclasses import replace
from itertools import islice
from threading import Event as Flag

import numpy as np
import pytest

import hcte
from hcte import Demand
from hcte.engines.packet import arrivals, connections
from hcte.engines.packet.engine import PacketSimulation
from hcte.model.events import Event
from hcte.schemes.registry import find_scheme
from tests.networks import network_of, scenario_of

TRIANGLE = network_of(("A", "B", 10, 1), ("A", "C", 10, 2), ("C", "B", 10, 2))


def one_link(mbps, delay_ms, load, size_bytes, law="fixed", **fields):
    demand = Demand("A", "B", load * mbps * 1e6, size_bytes=size_bytes, size_law=law)
    return scenario_of(network_of(("A", "B", mbps, delay_ms)), demand, engine="packet", **fields)


def first_arrivals(scenario, blocks):
    found = [block for block, _ in islice(arrivals.arrivals_in_blocks(scenario), blocks)]
    return arrivals.Arrivals(*map(np.concatenate, zip(*found, strict=True)))


@pytest.mark.parametrize("packets", [1, 10, 11, 30, 31, 100, 1000])
def test_on_an_idle_link_slow_start_takes_its_closed_form(packets):
    """Round k sends 10 * 2**k packets, which leave back to back."""
    packet_s, rtt_s = 12_000 / 1e9, 0.040 + (12_000 + 416) / 1e9
    rounds = math.ceil(math.log2(packets / 10 + 1))
    in_last_round = packets - 10 * (2 ** (rounds - 1) - 1)
    scenario = one_link(1000, 20, 1e-6 * packets, 1448 * packets, duration_s=1000)
    summary = hcte.run(scenario, "sp").summary
    expected_s = rounds * rtt_s + (in_last_round - 1) * packet_s
    assert summary["fct_median_s"] == pytest.approx(expected_s, rel=1e-4)


@pytest.mark.parametrize("load", [0.3, 0.5, 0.8])
def test_under_load_long_connections_share_the_link_like_a_processor(load):
    """M/G/1 with processor sharing: the time alone, over 1 - load."""
    result = hcte.run(one_link(50, 1, load, 1448 * 700, duration_s=2000), "sp")
    assert result.summary["fct_mean_s"] == pytest.approx(700 * 12e3 / 50e6 / (1 - load), rel=0.15)
    assert result.links["utilization"][0] > 0
    assert result.overall["carried_share"] > 0.999


def test_arrivals_are_poisson_and_offer_each_demands_rate():
    demands = (
        Demand("A", "B", 3e6, size_bytes=100),
        Demand("A", "C", 9e6, size_bytes=4000, size_law=((0, 0), (1, 1))),
        Demand("C", "B", 1e6, start_s=50, stop_s=60, size_bytes=1449, size_law="fixed"),
    )
    found = first_arrivals(scenario_of(TRIANGLE, *demands, scale=0.5), 40)
    bits = np.bincount(found.demands, found.packets * 12_000.0) / 0.5
    assert bits / [found.times_s[-1], found.times_s[-1], 10] == pytest.approx([3e6, 9e6, 1e6], 0.1)
    assert bits[1] / found.times_s[-1] == pytest.approx(9e6, rel=0.01)
    assert (
        50 < found.times_s[found.demands == 2].min() < found.times_s[found.demands == 2].max() < 60
    )
    gaps_s = np.diff(found.times_s[found.demands == 1])
    assert gaps_s.std() == pytest.approx(gaps_s.mean(), rel=0.02)


def test_the_default_law_is_a_bounded_pareto():
    sizes = first_arrivals(one_link(1000, 1, 0.5, 1e5, "pareto"), 500).sizes_bytes
    assert sizes.mean() == pytest.approx(1e5, rel=0.02)
    assert 0.9e8 < sizes.max() <= 1e8
    assert np.mean(sizes > 1e6) / np.mean(sizes > 1e5) == pytest.approx(10**-1.2, rel=0.03)


def test_one_seed_gives_every_scheme_the_same_arrivals():
    scenario = scenario_of(TRIANGLE, Demand("A", "B", 15e6, size_bytes=2e4), duration_s=200)
    runs = [hcte.run(scenario, s, seed=n) for s, n in (("sp", 1), ("hcte-plus", 1), ("sp", 2))]
    counts = [[row["connections"] for row in run.details["fct_by_size"]] for run in runs]
    assert counts[0] == counts[1] != counts[2]
    assert (
        runs[0].summary["unfinished_connections"] > 100 > runs[1].summary["unfinished_connections"]
    )


def test_connections_that_never_finish_make_the_figures_worse():
    healthy = one_link(10, 5, 0.3, 5e4, duration_s=100)
    broken = replace(healthy, events=(Event(90, False, ("A", "B")),))
    good, bad = (hcte.run(scenario, "sp") for scenario in (healthy, broken))
    assert bad.summary["connections"] == good.summary["connections"]
    stranded = bad.summary["unfinished_connections"] / bad.summary["connections"]
    assert stranded == pytest.approx(10 / 75, rel=0.3)
    # Each has waited for 15 s on average, and would need that again for each of its packets.
    assert bad.summary["fct_mean_s"] > 15 * stranded > 10 * good.summary["fct_mean_s"]
    assert bad.summary["fct_median_s"] == pytest.approx(good.summary["fct_median_s"], rel=0.2)
    assert any("Still unfinished" in note for note in bad.notes)


def test_figures_are_those_of_the_single_connections(monkeypatch):
    seen, add = [], connections.Completions.add

    def spy(self, sizes_bytes, times_s, unfinished):
        seen.append(np.c_[sizes_bytes, times_s])
        add(self, sizes_bytes, times_s, unfinished)

    monkeypatch.setattr(connections.Completions, "add", spy)
    scenario = one_link(20, 5, 0.6, 2e4, "pareto", duration_s=200)
    result, (sizes, times_s) = hcte.run(scenario, "sp"), np.concatenate(seen).T
    arrived_s = first_arrivals(scenario, 5).times_s
    assert result.summary["connections"] == np.count_nonzero((arrived_s >= 50) & (arrived_s < 200))
    figures = [result.summary[f"fct_{name}_s"] for name in ("mean", "median", "p99")]
    assert figures == pytest.approx([times_s.mean(), *np.quantile(times_s, [0.5, 0.99])], rel=0.01)
    row = result.details["fct_by_size"][1]
    assert (row["above_bytes"], row["up_to_bytes"]) == (1e4, 1e5)
    assert row["fct_mean_s"] == pytest.approx(times_s[(sizes > 1e4) & (sizes <= 1e5)].mean())


def test_records_are_used_again_and_nothing_leaks_under_loss():
    demands = (Demand(*ends, 7e6, stop_s=150, size_bytes=4000) for ends in ("AB", "CB", "BA"))
    changes = {"queue.ecn": False, "queue.buffer": "2ms", "queue.min_buffer_packets": 5}
    scenario = scenario_of(TRIANGLE, *demands, duration_s=600).with_parameters(changes)
    simulation = PacketSimulation(find_scheme("pi").start(scenario))
    simulation.run(Flag(), lambda *_: None)
    world, run = simulation.world, simulation.world.run[0]
    assert run.retransmitted > 1000
    assert len(world.flows) < 3 * arrivals.BLOCK < run.delivered / 20
    assert (run.spare_segments, run.spare_packets) == (
        len(world.segments) - 1,
        len(world.packets) - 1,
    )
    assert simulation.result(0, False).overall["lost_bits"] == 0


def test_too_many_connections_at_once_are_refused(monkeypatch):
    monkeypatch.setattr(connections, "MAX_FLOWS", 5000)
    with pytest.raises(hcte.InputError, match="more than 5,000 connections are in progress"):
        hcte.run(one_link(1, 5, 50, 1448), "sp")


def test_an_unfinished_connection_counts_with_the_time_that_the_rest_would_take():
    """One connection of 100 MB has a link of 10 Mbit/s to itself, so it takes 83 s."""
    packets = 69_000
    for seed in range(100):
        scenario = one_link(10, 1, 2, 1448 * packets, duration_s=20, seed=seed)
        arrived_s = first_arrivals(scenario, 1).times_s
        if 5 < arrived_s[0] < 15 and arrived_s[1] > 22:
            break
    summary = hcte.run(scenario, "sp").summary
    assert summary["connections"] == summary["unfinished_connections"] == 1
    assert summary["fct_mean_s"] == pytest.approx(packets * 12_000 / 10e6, rel=0.02)
