from dataclasses import replace

from hcte import Demand
from hcte.runs.choice import advice, choose_engine
from tests.networks import network_of, scenario_of

SMALL = scenario_of(network_of(("A", "B", 100, 1)), Demand("A", "B"))
HUGE = scenario_of(network_of(("A", "B", 4e6, 1)), Demand("A", "B"))


def test_packets_are_chosen_where_they_are_quick_or_scaled():
    assert (choose_engine(SMALL), advice(SMALL, "packet")) == ("packet", None)
    assert choose_engine(replace(HUGE, scale=1e-4)) == "packet"


def test_the_choice_of_flows_is_announced():
    assert choose_engine(HUGE) == "flow"
    assert "Using the fluid engine" in advice(HUGE, "flow")


def test_a_run_of_hours_says_so_and_its_suggested_scale_is_enough():
    said = advice(replace(HUGE, engine="packet"), "packet")
    scale = float(said.split("--scale ")[1].split(",")[0])
    assert "hours" in said
    assert advice(replace(HUGE, engine="packet", scale=scale), "packet") is None
