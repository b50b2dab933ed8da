"""Schemes that users define."""

import re
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from hcte.control.controller import Controller
from hcte.control.entries import EntryView
from hcte.control.scheme import Scheme, as_configured
from hcte.model.errors import InputError, unknown
from hcte.model.scenario import Scenario
from hcte.routing.custom import Rule
from hcte.routing.nexthops import METHODS, NextHopChoice
from hcte.schemes.ecmp.scheme import Even
from hcte.schemes.hcte import Hcte
from hcte.schemes.pi import LeastPending
from hcte.schemes.registry import RESERVED, SCHEMES

_SPLITTINGS = {"cheapest": Controller, "even": Even, "pi": LeastPending, "hcte": Hcte}


class NextHop(NamedTuple):
    """One next hop, as a splitting rule sees it."""

    via: str
    share: float
    cost: int
    capacity_bps: float
    price: float  # summed along the path, as last probed; infinite if the probe was lost


SplittingRule = Callable[[Sequence[NextHop]], Sequence[float]]


class _Ruled(Hcte):
    """Prices and probes as hcte does, and lets a function set the shares."""

    only_probes = True
    rule: ClassVar[SplittingRule]

    def tick(self, now_s: float) -> None:
        super().tick(now_s)
        tables = self.routers.tables
        for row, router in np.argwhere(tables.entries["traffic_bps"] > 0).tolist():
            entry = EntryView(self.routers, None, row, router)
            if len(entry.hop_numbers) > 1:
                prices = tables.probes["price"][row, entry.hop_numbers].tolist()
                pairs = zip(entry.hops, prices, strict=True)
                hops = [
                    NextHop(h.via, h.share, h.cost, h.capacity_bps, price) for h, price in pairs
                ]
                entry.set_shares(type(self).rule(hops))


def register_scheme(
    name: str,
    *,
    nexthops: str | Rule | None = None,
    splitting: str | SplittingRule = "hcte",
    controller: type[Controller] | None = None,
) -> None:
    """Make a scheme that `run`, `compare`, `study` and `failures` accept by this name.

    Args:
        name: Letters, digits and hyphens. A scheme of yours that has it already is replaced.
        nexthops: "lfid", "downward", "mara", "ecmp" or "shortest"; or `rule(graph, destination)`,
            which gives the (router, neighbour) pairs that may be used. By default the scenario's.
        splitting: "hcte", "pi", "even" or "cheapest"; or `rule(hops)`, which gives a weight for
            each of one router's next hops. They come cheapest first, with `via`, `share`, `cost`,
            `capacity_bps` and `price`.
        controller: In place of `splitting`, a subclass of `Controller`, which can have its own
            state, messages and parameters.

    >>> import hcte
    >>> hcte.register_scheme("spread", nexthops="downward", splitting="even")
    >>> hcte.run(hcte.load_scenario("abilene"), "spread", engine="flow", duration="9s")
    <Result of spread on 'abilene', flow engine>
    """
    if not re.fullmatch(r"\w[\w.+-]*", name):
        raise InputError(f"{name!r} cannot name a scheme. Use letters, digits and hyphens.")
    if name.casefold() in RESERVED:
        raise InputError(f"{name!r} is a built-in scheme. Choose another name.")
    if not (nexthops is None or callable(nexthops) or nexthops in METHODS):
        raise unknown("next-hop method", nexthops, METHODS)
    if controller is None:
        controller = _controller_for(splitting)
    elif not (isinstance(controller, type) and issubclass(controller, Controller)):
        raise InputError(f"controller: expected a subclass of hcte.Controller, not {controller!r}.")
    elif splitting != "hcte":
        raise InputError("give either `splitting` or `controller`, since each sets the shares.")

    def next_hops(scenario: Scenario) -> NextHopChoice:
        choice = as_configured(scenario)
        return choice._replace(method=nexthops) if nexthops else choice

    summary = (vars(controller).get("__doc__") or "Registered from Python").strip().splitlines()[0]
    SCHEMES[name.casefold()] = Scheme(
        name=name.casefold(), summary=summary, controller=controller, next_hops=next_hops
    )


def _controller_for(splitting: str | SplittingRule) -> type[Controller]:
    if callable(splitting):
        return type("Ruled", (_Ruled,), {"rule": staticmethod(splitting)})
    if splitting not in _SPLITTINGS:
        raise unknown("way of splitting", splitting, _SPLITTINGS)
    return _SPLITTINGS[splitting]
