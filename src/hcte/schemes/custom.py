"""Schemes that users define."""

from collections.abc import Callable, Iterable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from hcte.control.checks import check_class
from hcte.control.controller import Controller
from hcte.control.entries import EntryView
from hcte.control.needs import PUBLIC_NEEDS, Needs
from hcte.control.scheme import Scheme, as_configured
from hcte.model.errors import InputError, unknown
from hcte.model.parameters.section import key_of
from hcte.model.scenario import Scenario
from hcte.routing.custom import Rule
from hcte.routing.nexthops import METHODS, NextHopChoice
from hcte.schemes.hcte import HCTE
from hcte.schemes.hop_by_hop.pi import PI
from hcte.schemes.probing import PROBING, Prober, probe_all_next_hops
from hcte.schemes.weights.ecmp.scheme import ECMP
from hcte.schemes.weights.shortest import SP

_SPLITTINGS = {"cheapest": SP, "even": ECMP, "pi": PI, "hcte": HCTE}


class PricedHop(NamedTuple):
    """One next hop, as a splitting rule sees it."""

    via: str
    share: float
    cost: int
    capacity_bps: float
    price: float  # summed along the path, as last probed; infinite if the probe was lost


SplittingRule = Callable[[Sequence[PricedHop]], Sequence[float]]


class _Ruled(Prober):
    """Prices and probes as hcte does, and lets a function set the shares."""

    rule: ClassVar[SplittingRule]

    def tick(self, now_s: float) -> None:
        super().tick(now_s)
        tables = self.plane.tables
        self.plane.call(probe_all_next_hops, tables, self.rounds, now_s, self.settings)
        for destination, router in np.argwhere(tables.entries["traffic_bps"] > 0).tolist():
            entry = EntryView(self.plane, destination, router)
            if len(entry.port_numbers) > 1:
                prices = tables.probes["price"][destination, entry.port_numbers].tolist()
                pairs = zip(entry.hops, prices, strict=True)
                hops = [
                    PricedHop(h.via, h.share, h.cost, h.capacity_bps, price) for h, price in pairs
                ]
                entry.set_shares(type(self).rule(hops))


def custom_scheme(
    name: str,
    nexthops: str | Rule | None,
    splitting: str | SplittingRule,
    controller: type[Controller] | None,
    needs: Iterable[str],
) -> Scheme:
    """Check the arguments of `register_scheme`, and make a scheme of them."""
    if not (nexthops is None or callable(nexthops) or nexthops in METHODS):
        raise unknown("next-hop method", nexthops, METHODS)
    wanted = [key_of(need) for need in ([needs] if isinstance(needs, str) else needs)]
    if stray := [need for need in wanted if need not in PUBLIC_NEEDS]:
        raise unknown("need", stray[0], PUBLIC_NEEDS)
    if controller is not None:
        if splitting != "hcte":
            raise InputError("give either `splitting` or `controller`, since each sets the shares.")
        check_class(controller)
        declared = Needs(**dict.fromkeys(wanted, True))
    elif wanted:
        raise InputError("`needs` goes with a `controller`.")
    elif callable(splitting):
        controller = type("Ruled", (_Ruled,), {"rule": staticmethod(splitting)})
        declared = PROBING
    elif splitting in _SPLITTINGS:
        controller = _SPLITTINGS[splitting].controller
        declared = _SPLITTINGS[splitting].needs
    else:
        raise unknown("way of splitting", splitting, _SPLITTINGS)

    def next_hops(scenario: Scenario) -> NextHopChoice:
        choice = as_configured(scenario)
        return choice._replace(method=nexthops) if nexthops else choice

    summary = (vars(controller).get("__doc__") or "Registered from Python").strip().splitlines()[0]
    return Scheme(
        name=name, summary=summary, controller=controller, needs=declared, next_hops=next_hops
    )
