"""Every scheme by its name, and which of them commands run unless told otherwise."""

import re
import warnings
from collections.abc import Iterable
from types import MappingProxyType

import numpy as np

from hcte.control.controller import Controller
from hcte.control.scheme import Scheme
from hcte.model.errors import InputError, unknown
from hcte.model.scenario import Scenario
from hcte.routing.custom import Rule
from hcte.routing.metrics import igp_or_delay
from hcte.schemes.central.cope import COPE
from hcte.schemes.central.lcm import LCM
from hcte.schemes.central.swan import SWAN
from hcte.schemes.custom import SplittingRule, custom_scheme
from hcte.schemes.hcte import HCTE
from hcte.schemes.hop_by_hop.halo import HALO
from hcte.schemes.hop_by_hop.homeostasis import HOMEOSTASIS
from hcte.schemes.hop_by_hop.pi import PI
from hcte.schemes.hop_by_hop.tte import TTE
from hcte.schemes.hosts.mptcp import MPTCP
from hcte.schemes.ideals import MINMAX, OPT, OPT_HBH
from hcte.schemes.ingress.date import DATE
from hcte.schemes.ingress.mate import MATE
from hcte.schemes.ingress.mpls.scheme import MPLS
from hcte.schemes.ingress.sr import SR
from hcte.schemes.ingress.texcp import TEXCP
from hcte.schemes.plus.scheme import HCTE_PLUS
from hcte.schemes.remote import HCTE_REMOTE
from hcte.schemes.weights.arpanet import ARPANET
from hcte.schemes.weights.ecmp.scheme import ECMP
from hcte.schemes.weights.exponential import DEFT, PEFT
from hcte.schemes.weights.shortest import INVCAP, SP
from hcte.schemes.weights.tuned.scheme import ECMP_TUNED
from hcte.schemes.weights.tuned.usual import ECMP_BEST

_ALL = (
    *(SP, INVCAP, ECMP, ECMP_BEST, ECMP_TUNED, DEFT, PEFT, ARPANET),
    *(PI, HOMEOSTASIS, TTE, HALO, HCTE, HCTE_PLUS, HCTE_REMOTE),
    *(MPLS, TEXCP, MATE, DATE, SR),
    *(LCM, SWAN, COPE, MPTCP),
    *(MINMAX, OPT_HBH, OPT),
)
SCHEMES = {scheme.name: scheme for scheme in _ALL}
BUILT_IN = MappingProxyType(dict(SCHEMES))
# Later names stay free, since programs for an earlier release may register schemes of their own so.
RESERVED = frozenset(
    s.name for s in (SP, INVCAP, ECMP, ECMP_TUNED, MPLS, PI, HCTE, HCTE_PLUS, MINMAX, OPT_HBH, OPT)
)

STUDIED = (SP.name, HCTE.name, OPT_HBH.name, OPT.name)
# What the network's routers do today, and the best that any routing could.
IGP = ECMP
FREE_ROUTING = MINMAX
PLANNED = (ECMP.name, ECMP_TUNED.name, HCTE_PLUS.name, MINMAX.name)
STEERED = HCTE_REMOTE
SIDE_BY_SIDE = (ECMP.name, HCTE_PLUS.name)
# It chooses the metrics of a network that has none.
BASELINE = ECMP_BEST


def register_scheme(
    name: str,
    *,
    nexthops: str | Rule | None = None,
    splitting: str | SplittingRule = "hcte",
    controller: type[Controller] | None = None,
    needs: Iterable[str] = (),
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
        needs: What the controller needs from a runtime: "any_neighbor", "least_pending" or
            "subflows". docs/reference/controller.md explains them.

    >>> import hcte
    >>> hcte.register_scheme("spread", nexthops="downward", splitting="even")
    >>> hcte.run(hcte.load_scenario("abilene"), "spread", engine="flow", duration="9s")
    <Result of spread on 'abilene', flow engine>
    """
    if not re.fullmatch(r"\w[\w.+-]*", name):
        raise InputError(f"{name!r} cannot name a scheme. Use letters, digits and hyphens.")
    if (key := name.casefold()) in RESERVED:
        raise InputError(f"{name!r} is a built-in scheme. Choose another name.")
    scheme = custom_scheme(key, nexthops, splitting, controller, needs)
    if key in SCHEMES and is_built_in(key):
        warnings.warn(f"Your scheme {name!r} replaces the built-in one.", stacklevel=2)
    SCHEMES[key] = scheme


def find_scheme(name: str) -> Scheme:
    if name not in SCHEMES:
        raise unknown("scheme", name, SCHEMES)
    return SCHEMES[name]


def is_built_in(name: str) -> bool:
    return SCHEMES[name] is BUILT_IN.get(name)


def described(name: str) -> Scheme:
    """Return a scheme, or a blank one: a saved result may be of a scheme that is not registered."""
    return SCHEMES.get(name) or Scheme(name=name, summary="")


def compared(scenario: Scenario, engine: str) -> list[str]:
    """Return the paper's rivals for packets, and a planner's for flows."""
    # A series is a planner's question on either engine.
    if engine == "packet" and not scenario.demands.series:
        rivals = [SP, INVCAP, ECMP, PI]
    elif np.isfinite(scenario.demands.rates_bps).all():
        rivals = [SP, ECMP, ECMP_TUNED, MPLS, MINMAX]
    else:
        rivals = [SP, INVCAP, ECMP, MPLS, PI]
    if igp_or_delay(scenario.network) != "igp":
        rivals.insert(rivals.index(ECMP) + 1, ECMP_BEST)
    schemes = (*rivals, HCTE, HCTE_PLUS, find_scheme(scenario.scheme), OPT_HBH, OPT)
    return list(dict.fromkeys(scheme.name for scheme in schemes))
