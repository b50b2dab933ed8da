"""The shortcuts of hcte-plus on the fluid engine, each held to the long way."""

from dataclasses import replace

import numpy as np
import pytest

import hcte
from benchmarks.two_planes import at_peak
from hcte.engines.fluid.simulation import FluidSimulation
from hcte.model.events import Event
from hcte.runs.steady import states
from hcte.schemes.plus import constants
from hcte.schemes.plus.scheme import HctePlus


def backbone(peak):
    return replace(at_peak(hcte.load_scenario("backbone"), peak), scheme="hcte-plus")


def busiest_ends(scenario):
    links = hcte.run(scenario, "ecmp").links
    row = links[int(links["offered_utilization"].argmax())]
    return row["from"], row["to"]


@pytest.fixture
def ticks(monkeypatch):
    """The times of the ticks that are played."""
    played = []
    tick = FluidSimulation._tick
    monkeypatch.setattr(FluidSimulation, "_tick", lambda s: (played.append(s.now_s), tick(s)))
    return played


def test_the_board_gives_what_mailboxes_give(monkeypatch):
    scenario = backbone(1.3)
    failure = Event(10.0, False, busiest_ends(scenario))
    scenario = replace(scenario, events=(failure,), duration_s=30)
    board = hcte.run(scenario, engine="flow")
    monkeypatch.setattr(HctePlus, "passes_messages", False)
    mailboxes = hcte.run(scenario, engine="flow")
    assert board.summary["max_utilization"] > 0.95
    assert board.links["utilization"] == pytest.approx(mailboxes.links["utilization"], abs=1e-6)
    assert board.counters["probe_bytes"] == pytest.approx(mailboxes.counters["probe_bytes"])


def test_ignoring_the_least_gaps_spares_most_of_the_creeping_of_shares(monkeypatch):
    def travel():
        """How far all links' loads move, long after the congestion has gone."""
        scenario = backbone(1.2).with_parameters({"flow.stop_at_equilibrium": False})
        result = hcte.run(scenario, engine="flow", duration=200)
        loads = result.series["links"]["utilization"].reshape(-1, len(result.links))
        return np.abs(np.diff(loads[len(loads) // 4 :], axis=0)).sum()

    with_least_gap = travel()
    monkeypatch.setattr(constants, "CONSTANTS", constants.CONSTANTS._replace(least_gap=0.0))
    assert with_least_gap < travel() / 3


def test_a_sweep_plays_only_what_is_nearly_full_and_agrees_with_one_that_plays_all(ticks):
    scenario = backbone(0.8)
    hurried = hcte.failures(scenario, "hcte-plus", jobs=1).failures
    hurried_ticks = len(ticks)
    played = hcte.failures(replace(scenario, play=True), "hcte-plus", jobs=1).failures
    assert hurried_ticks < (len(ticks) - hurried_ticks) / 5
    assert np.count_nonzero(played["utilization"] > 0.95) >= 5
    hurried, played = (table.select(table["failure"].argsort()) for table in (hurried, played))
    assert hurried["utilization"] == pytest.approx(played["utilization"], rel=0.01)
    assert hurried["uncarried_share"] == pytest.approx(played["uncarried_share"], abs=0.001)


def test_on_a_large_network_paths_are_hurried_unless_they_are_to_be_played(monkeypatch, ticks):
    monkeypatch.setattr(states, "_LARGE_ENTRIES", 0)
    scenario = backbone(1.3)
    link = busiest_ends(scenario)
    hurried = hcte.paths(scenario, link=link).demands["load_bps"].sum()
    assert not ticks
    played = hcte.paths(replace(scenario, play=True), link=link).demands["load_bps"].sum()
    assert ticks
    assert hurried == pytest.approx(played, rel=0.01)


@pytest.mark.parametrize("goal", [{}, {"growth": 2}])
def test_a_plan_that_trusts_the_hurry_says_so_and_holds_when_it_is_played(monkeypatch, ticks, goal):
    monkeypatch.setattr(states, "_LARGE_ENTRIES", 0)
    scenario = hcte.load_scenario("backbone")
    found = hcte.plan(scenario, "hcte-plus", jobs=1, **goal)
    assert any("only the case that bounds the plan was played" in note for note in found.notes)
    grown = replace(scenario, demands=scenario.demands.scaled(found.schemes[0]["growth"]))
    planned = found.scenarios["hcte-plus"] if goal else grown
    played = hcte.failures(replace(planned, play=True), "hcte-plus", jobs=1).failures
    assert 0.99 < played["utilization"].max() < 1.01
    assert played["uncarried_share"].max() < 0.001
