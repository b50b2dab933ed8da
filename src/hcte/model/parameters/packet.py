"""Parameters of the packet engine."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hcte.model.errors import InputError
from hcte.model.parameters.section import AnyCase, Fraction, PositiveSeconds, Seconds, Section

# A queue of fewer packets runs empty so often that REM could not fill its link.
REM_LEAST_TARGET_PACKETS = 6.0


class Queue(Section):
    aqm: Annotated[Literal["codel", "red", "rem", "none"], AnyCase] = "codel"
    """How a queue signals congestion before it is full."""
    ecn: bool = True
    """Mark packets of TCP instead of dropping them."""
    buffer_s: PositiveSeconds = 0.1
    """The buffer, as the time that the link needs to drain it."""
    min_buffer_packets: Annotated[int, Field(ge=1, le=10**6)] = 100
    """The least that a buffer holds, in full-size packets."""
    target_s: PositiveSeconds = 0.005
    """The standing delay that CoDel accepts, and that REM aims at."""
    interval_s: PositiveSeconds = 0.1
    """How long CoDel lets the delay stay above the target."""
    red_min_s: PositiveSeconds = 0.005
    """The mean queueing delay at which RED starts to signal."""
    red_max_s: PositiveSeconds = 0.015
    """The mean queueing delay at which RED signals with `red_probability`."""
    red_probability: Annotated[Fraction, Field(gt=0)] = 0.1
    """From here RED's probability rises to one at twice `red_max`."""

    @model_validator(mode="after")
    def _ordered_thresholds(self) -> Self:
        if self.red_min_s >= self.red_max_s:
            raise InputError("red_min must be less than red_max.")
        return self


class Packets(Section):
    splitting: Annotated[Literal["packet", "flow", "flowlet"], AnyCase] = "packet"
    """What a router keeps together on one next hop."""
    flowlet_gap_s: PositiveSeconds = 0.05
    """A pause this long starts a new flowlet."""
    reordering: Annotated[Literal["bounded", "unbounded"], AnyCase] = "bounded"
    """How late a packet may be: by RFC 8985, or as late as any that its flow has seen."""
    size_bytes: Annotated[int, Field(ge=128, le=9216)] = 1500
    """A data packet on the wire, of which 52 bytes are headers."""
    control_loss: Fraction = 0.0
    """The chance that a link loses a probe or an advert, besides what its queue drops."""

    warm_up_s: Seconds = 0.0
    """For so long the scheme first meets the opening traffic as a fluid, which is not measured."""

    @property
    def size_bits(self) -> float:
        return 8.0 * self.size_bytes
