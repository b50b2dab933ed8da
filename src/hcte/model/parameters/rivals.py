"""Parameters of the rival schemes."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from hcte.model.errors import InputError
from hcte.model.parameters.section import AnyCase, Fraction, Seconds, Section


def _pair(names: object) -> tuple[str, ...]:
    if not isinstance(names, list | tuple) or len(names) != 2:
        raise InputError(f"expected links in brackets, like [[A, B]], not {names!r:.60}.")
    return tuple(map(str, names))


Pair = Annotated[tuple[str, str], BeforeValidator(_pair)]


class Tuning(Section):
    """The search for the link weights of ecmp-tuned."""

    evaluations: Annotated[int, Field(ge=0, le=10**9)] | None = None
    """How many weight settings to try. By default 50,000, and fewer on large networks."""
    max_weight: Annotated[int, Field(ge=2, le=65535)] = 20
    """Weights that are all set anew run from 1 to this. A plan minds it only if it is given."""
    fail: Annotated[Literal["none", "links"], AnyCase] = "none"
    """With `links`, it lowers the highest utilisation under any single link failure."""
    max_changes: Annotated[int, Field(ge=0)] | None = None
    """The most metrics to change. Each direction counts, unless they are `symmetric`."""
    symmetric: bool = False
    """A link that is changed gets one metric for both directions."""
    frozen: tuple[Pair, ...] = ()
    """The links whose metrics must stay, each as its two routers."""

    @property
    def is_restrained(self) -> bool:
        return self.max_changes is not None or self.symmetric or bool(self.frozen)


class Mpls(Section):
    """The tunnels of mpls."""

    tunnels: Annotated[int, Field(ge=1, le=64)] = 1
    """Tunnels for each pair of routers, which carry equal parts of its traffic."""
    interval_s: Annotated[Seconds, Field(ge=0.001)] = 300.0
    """Between the times at which auto-bandwidth resizes and reroutes the tunnels."""
    margin: Fraction = 0.0
    """How much more than its rate a tunnel reserves."""
    reservable: Annotated[Fraction, Field(gt=0)] = 1.0
    """The share of each link that tunnels may reserve."""
