"""Every scheme by its name, and which of them commands run unless told otherwise."""

from hcte.control.scheme import Scheme
from hcte.model.errors import unknown
from hcte.schemes.ecmp.scheme import ECMP
from hcte.schemes.hcte import HCTE
from hcte.schemes.mpls.scheme import MPLS
from hcte.schemes.optima import MINMAX, OPT, OPT_HBH
from hcte.schemes.pi import PI
from hcte.schemes.plus.scheme import HCTE_PLUS
from hcte.schemes.shortest import INVCAP, SP
from hcte.schemes.tuned.scheme import ECMP_TUNED

_ALL = (SP, INVCAP, ECMP, ECMP_TUNED, MPLS, PI, HCTE, HCTE_PLUS, MINMAX, OPT_HBH, OPT)
SCHEMES = {scheme.name: scheme for scheme in _ALL}
BUILT_IN = frozenset(SCHEMES)

STUDIED = (SP.name, HCTE.name, OPT_HBH.name, OPT.name)
# A sweep sets the scenario's own scheme beside this.
SWEPT = ECMP.name


def find_scheme(name: str) -> Scheme:
    if name not in SCHEMES:
        raise unknown("scheme", name, SCHEMES)
    return SCHEMES[name]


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
