"""A wrong controller gets a clear error: when it is registered, or else when it goes wrong."""

import math
from collections import namedtuple
from typing import NamedTuple

import numpy as np
import pytest

import hcte
from hcte import Demand, InputError
from tests.networks import network_of, scenario_of

TRIANGLE = network_of(("A", "B", 20, 5), ("A", "C", 50, 30), ("C", "B", 50, 30))
SCENARIO = scenario_of(TRIANGLE, Demand("A", "B", 1e6), duration_s=3, engine="flow")


class Named(NamedTuple):
    name: str


class Listed(NamedTuple):
    path: list[int]


class Count(NamedTuple):
    count: int


def tick(self, now_s):
    pass


async def awaiting(self, now_s):
    pass


def yielding(self, now_s):
    yield


def register(**members):
    hcte.register_scheme("mine", controller=type("Mine", (hcte.Controller,), members))


@pytest.mark.parametrize(
    ("members", "said"),
    [
        ({"tick": tick}, "has a `tick` but no `interval_s`"),
        *(
            ({"tick": tick, "interval_s": value}, "Mine.interval_s must be a number of seconds")
            for value in (0, -1, math.nan, "1s", None, 1e-9)
        ),
        ({"idle_until_s": None}, "Mine.idle_until_s must be a number"),
        ({"message": Named}, "field `name` of Named must be annotated as int, float or bool"),
        ({"message": Listed}, "field `path` of Listed"),
        ({"message": namedtuple("Bare", "load")}, "field `load` of Bare"),
        ({"message": Count(1)}, "must be a NamedTuple class"),
        ({"message": dict}, "must be a NamedTuple class"),
        ({"interval_s": 1, "tick": lambda self: None}, r"def tick\(self, now_s\)"),
        ({"interval_s": 1, "tick": awaiting}, "without `async` or `yield`"),
        ({"interval_s": 1, "tick": yielding}, "without `async` or `yield`"),
        ({"start": tick}, r"def start\(self\)"),
        ({"start": 0.0}, r"def start\(self\)"),
        ({"__init__": lambda self: None}, r"def __init__\(self, routers\)"),
        ({"defaults": [("step", 1)]}, "defaults must be a dict"),
    ],
)
def test_a_wrong_class_is_refused_when_it_is_registered(members, said):
    with pytest.raises(InputError, match=said):
        register(**members)


def test_needs_are_checked():
    with pytest.raises(InputError, match="Did you mean 'any_neighbor'"):
        hcte.register_scheme("mine", controller=hcte.Controller, needs=["any_neighbour"])
    with pytest.raises(InputError, match="goes with a `controller`"):
        hcte.register_scheme("mine", needs=["subflows"])


def setting_interval(value):
    def hook(self, now_s=None):
        self.interval_s = value

    return hook


@pytest.mark.parametrize("engine", ["packet", "flow"])
@pytest.mark.parametrize(
    ("members", "said"),
    [
        ({"tick": tick, "start": setting_interval(0)}, "interval_s must be"),
        ({"tick": tick, "start": setting_interval(math.inf)}, "no `interval_s`"),
        ({"interval_s": 1, "tick": setting_interval(-1)}, "interval_s must be"),
        ({"__init__": lambda self, routers: None}, r"must call super\(\).__init__"),
        ({"report": lambda self: {"moves": 1}}, "Return an hcte.Report"),
    ],
)
def test_what_shows_only_in_a_run_is_refused_there(engine, members, said):
    register(**members)
    with pytest.raises(InputError, match=said):
        hcte.run(SCENARIO, "mine", engine=engine)


@pytest.mark.parametrize(
    ("act", "said"),
    [
        (lambda r: r.set_shares([1, 2]), r"set_shares: .* shape \(1, 6\)"),
        (lambda r: r.set_shares(-1.0 * r.next_hops), "none negative or NaN"),
        (lambda r: r.set_shares(math.nan * r.next_hops), "none negative or NaN"),
        (lambda r: r.set_shares(np.where(r.next_hops, math.inf, 0)), "must be finite"),
        (lambda r: r.set_shares(None), "must be numbers"),
        (lambda r: r.set_shares(1), "from B to A is no next hop toward B"),
        (lambda r: r.set_metrics(0), "whole number from 1"),
        (lambda r: r.set_metrics(1.5), "whole number from 1"),
        (lambda r: r.limit_ingress(-1), "none negative"),
        (lambda r: r.count_control_bytes(-1), "none negative"),
        (lambda r: r.set_tunnels([0], [1], [1], [2], [0]), "as many links as all lengths"),
        (lambda r: r.set_tunnels([0], [2], [1], [1], [2]), "one of `destinations`"),
        (lambda r: r.set_tunnels([0], [1], [1], [1], [6]), "number of one in `network`"),
        (lambda r: r.set_tunnels([2, 0], [1, 1], [1, 1], [1, 1], [4, 0]), "sort the tunnels"),
        (lambda r: r.set_tunnels([0], [1], [1], [1], [2]), "tunnel 0 is no path"),
        (lambda r: r.set_tunnels([0], [1], [1], [1], [4]), "tunnel 0 is no path"),
        (lambda r: r.set_tunnels([0], [1], [1], [3], [2, 3, 0]), "repeats a router"),
        (lambda r: r.set_tunnels([0], [1], [0], [1], [0]), "weight above zero"),
        (lambda r: r.send((1,)), "Name a NamedTuple"),
        (lambda r: r.send(Count(0.5)), "`count` is int64, and cannot hold 0.5"),
        (lambda r: r.send(Count("one")), "cannot hold one"),
        (lambda r: r.send(Count([1, 2])), "must fit the shape"),
    ],
)
def test_wrong_arguments_are_named(act, said):
    register(message=Count, start=lambda self: act(self.routers))
    with pytest.raises(InputError, match=said):
        hcte.run(SCENARIO, "mine")


@pytest.mark.parametrize("name", ["shares", "next_hops", "up", "metrics", "loads"])
def test_a_write_to_an_array_is_not_lost_silently(name):
    register(start=lambda self: getattr(self.routers, name).fill(0))
    with pytest.raises(ValueError, match="read-only"):
        hcte.run(SCENARIO, "mine")


def test_replacing_a_built_in_scheme_is_warned_of():
    with pytest.warns(UserWarning, match="replaces the built-in one"):
        hcte.register_scheme("mate", splitting="even")
