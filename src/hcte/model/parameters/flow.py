"""Parameters of the fluid engine."""

from typing import Annotated

from pydantic import Field

from hcte.model.parameters.section import Fraction, Section


class Flow(Section):
    stop_at_equilibrium: bool = True
    """Stop computing at an equilibrium, and hold it until the demands or the links change."""
    tolerance: Annotated[Fraction, Field(gt=0)] = 0.01
    """In equilibrium, loads and throughputs move by less than this in 30 s, on average."""
