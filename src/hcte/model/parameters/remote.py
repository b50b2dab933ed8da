"""Parameters of hcte-remote."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from hcte.model.errors import InputError
from hcte.model.parameters.section import Fraction, Seconds, Section, folded

_MOST_WEIGHT = 65536


def _names(written: object) -> tuple[str, ...]:
    names = written.split(",") if isinstance(written, str) else written
    if not isinstance(names, list | tuple) or not all(isinstance(n, str | int) for n in names):
        raise InputError(f"expected routers in brackets, like [A, B], not {written!r:.60}.")
    return tuple(dict.fromkeys(filter(None, (str(name).strip() for name in names))))


def _weights(written: object) -> int | Literal["even"]:
    if folded(written) == "even":
        return "even"
    if not (str(written).strip().isdecimal() and 2 <= int(str(written)) <= _MOST_WEIGHT):
        raise InputError(
            f"give a whole number from 2 to {_MOST_WEIGHT}, or `even`, not {written!r:.60}."
        )
    return int(str(written))


Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
Whole = int | Literal["even"]


class Remote(Section):
    """The process that steers a few routers from outside, and the counters that it gets."""

    routers: Names | None = None
    """The routers that it steers. By default all."""
    barred: Names = ()
    """The routers that cannot be steered, whatever `routers` says."""
    period_s: Annotated[Seconds, Field(ge=0.1, le=86400)] = 10.0
    """Between two readings of the counters."""
    weights: Annotated[Whole, PlainValidator(_weights, json_schema_input_type=Whole)] = 64
    """The sum of one route's whole weights, or `even` for routers that can only split evenly."""
    late_s: Seconds | None = None
    """From the end of a period until its counters are read. By default a tenth of the period."""
    noise: Annotated[Fraction, Field(le=0.5)] = 0.0
    """The standard deviation of each reading, as a part of it."""
    missing: Fraction = 0.0
    """The chance that a link's reading is lost."""
