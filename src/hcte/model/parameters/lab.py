"""Parameters of the namespace lab."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from hcte.model.parameters.section import Rate, Seconds, Section


class Lab(Section):
    max_rate_bps: Annotated[Rate, Field(gt=0)] = 40e6
    """Unless a scale is given, the lab scales the scenario down to send at most this."""
    flows: Annotated[int, Field(ge=1, le=4000)] = 384
    """About how many connections share the peak load. Routers split by connection."""
    greedy: bool = False
    """Leave unlimited demands uncapped, with just their own flows. That can hide wrong splits."""
    ip_version: Annotated[
        Literal[4, 6], BeforeValidator(lambda value: {"4": 4, "6": 6}.get(str(value), value))
    ] = 4
    """Of all addresses in the lab."""
    dead_after_s: Annotated[Seconds, Field(ge=0.5)] = 3.0
    """The silence after which agents give a neighbour up. Long, because they share the CPU."""
    igp: Annotated[
        Literal["none", "isis", "ospf"],
        BeforeValidator(lambda value: str(value).casefold().replace("-", "")),
    ] = "none"
    """Run FRR on every router, and have the agents learn the network from it."""
    delay: bool = True
    """Give links their delays. Without netem a relay does that, at some cost in CPU."""
