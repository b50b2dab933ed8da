"""One router's decisions for one destination, in words and figures."""

import math
from typing import Any

from hcte.control.controller import Report
from hcte.control.plane import ControlPlane
from hcte.control.tables import NO_LINK, WHOLE
from hcte.schemes.plus import law
from hcte.schemes.plus.price import FREE_PRICE
from hcte.schemes.plus.ranks import is_feasible
from hcte.schemes.plus.records import Action, Mode, Route, Settings
from hcte.schemes.plus.resting import is_at_rest

MOST_DECISIONS = 10_000
_ACTIONS = {
    Action.FOLLOWED_IGP: "It takes the IGP's shares, as far as they are feasible.",
    Action.SHIFTED: "It moves traffic to {via}, which scores best.",
    Action.REPOINTED: "It has no traffic, and points at {via}, which scores best.",
    Action.WAITED: "It waits for {via} to become feasible.",
    Action.REPAIRED: "It gives up the next hops that lead nowhere.",
}

Decision = dict[str, Any]


def decision_of(route: Route, plane: ControlPlane, settings: Settings) -> Decision:
    """Return what the router did in its latest step, why, and how its hops stand now."""
    names = plane.network.names[route.ports["neighbor"]].tolist()
    mode = Mode(route.own.mode)
    hops = [
        {"via": names[n], "link": port.link, **_standing(route, n, settings)}
        for n, port in enumerate(route.ports)
        if port.link != NO_LINK
    ]
    return {
        "mode": mode.name.lower(),
        "why": " ".join(filter(None, (_cause(route, names), _action(route, names)))),
        "traffic_bps": float(route.entry.traffic_bps / plane.scenario.scale),
        "next_hops": hops,
    }


def _standing(route: Route, n: int, settings: Settings) -> dict[str, Any]:
    """Return one next hop's figures for a trace.

    A router that rests hears no prices, and works out no scores.
    """
    price = score = None
    if route.own.mode != Mode.RESTING and route.peers[n].score < math.inf:
        price = float(law.path_price(route, n, settings))
        price = price if price > FREE_PRICE else 0.0
        score = float(law.score_to_add(route, n, settings))
    return {
        "share": route.hops[n].share / WHOLE,
        "resting_share": route.peers[n].resting_share / WHOLE,
        "price": price,
        "score": score,
        "feasible": bool(route.ports[n].up and is_feasible(route.own, route.peers[n])),
    }


def _cause(route: Route, names: list[str]) -> str:
    own = route.own
    if own.path_metric == math.inf:
        return "It has no route."
    if own.mode == Mode.RESTING:
        return "It knows of no congestion, and forwards as the IGP does."
    if own.mode == Mode.RETURNING:
        return "Links have changed, or congestion has ended."
    for name, hop, meter in zip(names, route.hops, route.meters, strict=True):
        if hop.share > 0 and meter.congested:
            return f"Its link to {name} is congested."
    return "It has diverted traffic." if own.is_steered else "Other routers report congestion."


def _action(route: Route, names: list[str]) -> str:
    own = route.own
    if own.mode == Mode.RESTING or own.path_metric == math.inf:
        return ""
    if own.action != Action.KEPT:
        return _ACTIONS[Action(own.action)].format(via=names[own.target])
    if own.mode == Mode.BALANCING:
        return "No feasible hop scores better than those in use."
    return "It has the IGP's shares." if is_at_rest(route) else "It cannot use all the IGP's hops."


class Trace:
    """The decisions of a run for one entry. One that only repeats the last is left out."""

    def __init__(self, destination: int, router: int) -> None:
        self.destination = destination
        self.router = router
        self._decisions: list[Decision] = []
        self._latest: Any = None
        self._cut_s: float | None = None

    def add(self, now_s: float, decision: Decision) -> None:
        gist = decision["why"], decision["next_hops"]
        if gist == self._latest or self._cut_s is not None:
            return
        self._latest = gist
        if len(self._decisions) == MOST_DECISIONS:
            self._cut_s = now_s
        else:
            self._decisions.append({"time_s": round(now_s, 9), **decision})

    def report(self, plane: ControlPlane) -> Report:
        names = plane.network.names
        trace = {
            "router": names[self.router],
            "destination": names[plane.tables.destinations[self.destination]],
            "decisions": self._decisions,
        }
        if self._cut_s is None:
            return Report({"trace": trace})
        note = f"The trace ends at {self._cut_s:g} s, after {MOST_DECISIONS:,} decisions."
        return Report({"trace": trace}, (note,))
