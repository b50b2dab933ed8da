"""Every scheme by its name, and which of them commands run unless told otherwise."""

from types import MappingProxyType

from hcte.control.scheme import Scheme
from hcte.model.errors import unknown
from hcte.schemes.ecmp.scheme import ECMP
from hcte.schemes.hcte import HCTE
from hcte.schemes.mpls.scheme import MPLS
from hcte.schemes.optima import MINMAX, OPT, OPT_HBH
from hcte.schemes.pi import PI
from hcte.schemes.plus.scheme import HCTE_PLUS
from hcte.schemes.related.arpanet import ARPANET
from hcte.schemes.related.cope import COPE
from hcte.schemes.related.date import DATE
from hcte.schemes.related.exponential import DEFT, PEFT
from hcte.schemes.related.halo import HALO
from hcte.schemes.related.homeostasis import HOMEOSTASIS
from hcte.schemes.related.mate import MATE
from hcte.schemes.related.mptcp import MPTCP
from hcte.schemes.related.sr import SR
from hcte.schemes.related.swan import SWAN
from hcte.schemes.related.texcp import TEXCP
from hcte.schemes.related.tte import TTE
from hcte.schemes.shortest import INVCAP, SP
from hcte.schemes.tuned.scheme import ECMP_TUNED

_ALL = (
    *(SP, INVCAP, ECMP, ECMP_TUNED, DEFT, PEFT, ARPANET),
    *(PI, HOMEOSTASIS, TTE, HALO, HCTE, HCTE_PLUS),
    *(MPLS, TEXCP, MATE, DATE, SR),
    *(SWAN, COPE, MPTCP),
    *(MINMAX, OPT_HBH, OPT),
)
SCHEMES = {scheme.name: scheme for scheme in _ALL}
BUILT_IN = MappingProxyType(dict(SCHEMES))
# Later names stay free, since programs for an earlier release may register schemes of their own so.
RESERVED = frozenset(
    s.name for s in (SP, INVCAP, ECMP, ECMP_TUNED, MPLS, PI, HCTE, HCTE_PLUS, MINMAX, OPT_HBH, OPT)
)

STUDIED = (SP.name, HCTE.name, OPT_HBH.name, OPT.name)
# A sweep sets the scenario's own scheme beside this.
SWEPT = ECMP.name


def find_scheme(name: str) -> Scheme:
    if name not in SCHEMES:
        raise unknown("scheme", name, SCHEMES)
    return SCHEMES[name]


def is_built_in(name: str) -> bool:
    return SCHEMES[name] is BUILT_IN.get(name)


def described(name: str) -> Scheme:
    """For reports, since a saved result may be of a scheme that is not registered here."""
    return SCHEMES.get(name) or Scheme(name=name, summary="")


def compared(own: str, *, with_packets: bool, rate_limited: bool) -> list[str]:
    """The paper's rivals for packets, and a planner's for flows."""
    if with_packets:
        rivals = [SP, INVCAP, ECMP, PI]
    elif rate_limited:
        rivals = [SP, ECMP, ECMP_TUNED, MPLS, MINMAX]
    else:
        rivals = [SP, INVCAP, ECMP, MPLS, PI]
    schemes = (*rivals, HCTE, HCTE_PLUS, find_scheme(own), OPT_HBH, OPT)
    return list(dict.fromkeys(scheme.name for scheme in schemes))
