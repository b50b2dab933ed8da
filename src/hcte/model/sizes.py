"""The laws by which the sizes of connections vary about their mean."""

from functools import cache

import numpy as np

from hcte.model.arrays import Floats
from hcte.model.errors import InputError, unknown

# A name, or the points of a distribution function: bytes, and the probability of at most so many.
SizeLaw = str | tuple[tuple[float, float], ...]

PARETO = "pareto"
FIXED = "fixed"
MOST_MEAN_BYTES = 1e12
_SHAPE = 1.2
_CAP = 1000.0  # in means


def relative_sizes(law: SizeLaw, chances: Floats) -> Floats:
    """Return the law's quantiles, in multiples of its mean.

    Even chances give sizes that follow it.
    """
    if law == FIXED:
        return np.ones(len(chances))
    if isinstance(law, str):
        least = _least_pareto_size()
        return least * (1 - chances * (1 - (least / _CAP) ** _SHAPE)) ** (-1 / _SHAPE)
    sizes, probabilities = np.transpose(law)
    return np.interp(chances, probabilities, sizes) / mean_of(law)


@cache
def _least_pareto_size() -> float:
    """Return the lower bound at which the bounded law has a mean of one."""
    least = 1.0
    for _ in range(50):
        ratio = least / _CAP
        least = (_SHAPE - 1) / _SHAPE * (1 - ratio**_SHAPE) / (1 - ratio ** (_SHAPE - 1))
    return least


def mean_of(points: tuple[tuple[float, float], ...]) -> float:
    """Return the mean of a distribution of sizes.

    Sizes are spread evenly between two points, and none is below the first.
    """
    sizes, probabilities = np.transpose(points)
    return float(sizes[0] * probabilities[0] + np.trapezoid(sizes, probabilities))


def check_law(law: SizeLaw) -> None:
    if isinstance(law, str):
        if law not in (PARETO, FIXED):
            raise unknown("law of sizes", law, (PARETO, FIXED))
        return
    points = np.array(law, dtype=np.float64).reshape(-1, 2)
    rising = np.isfinite(points).all() and (np.diff(points, axis=0, prepend=0) >= 0).all()
    if not (len(points) and rising and points[-1, 1] == 1 and mean_of(law) > 0):
        raise InputError(
            "sizes and their cumulative probabilities must both rise, and the last probability "
            "must be 1."
        )
