"""The matrix that fits some counters, and is otherwise nearest to a prior one in relative entropy.

Each demand is its prior times exp(the sum of a multiplier for each counter that it crosses). A
counter may be missed by its multiplier times `_SLACK`, so counters that contradict each other are
met half way.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from hcte.model.arrays import Floats

_SLACK = 1e-3
# A counter of zero is aimed at this part of the mean one, since a logarithm cannot reach zero.
_NOTHING = 1e-7
_TOLERANCE = 1e-4
_MOST_STEPS = 100
_MOST_INNER_STEPS = 200
_MOST_LOG_STEP = 3.0


def fitted(
    crossings: sparse.csr_array, counters_bps: Floats, prior: Floats, tolerance: float = 0.0
) -> Floats:
    """Return the rates that fit the counters, and are otherwise nearest to the prior.

    `crossings` is the part of each demand that each counter counts, by demand and counter.
    Counters that are noisy need only be met within a `tolerance`, as a part of each.
    """
    tolerance = max(tolerance, _TOLERANCE)
    unit_bps = counters_bps.mean()
    by_counter = crossings.T.tocsr()
    wanted = np.maximum(counters_bps / unit_bps, _NOTHING)
    rates = prior * wanted.sum() / (by_counter @ prior).sum()
    squares = by_counter.power(2)
    slack = _SLACK * wanted
    multipliers = np.zeros(len(wanted))
    for _ in range(_MOST_STEPS):
        excess = by_counter @ rates + slack * multipliers - wanted
        if np.abs(excess / np.maximum(wanted, _SLACK)).max() < tolerance:
            break
        # Newton's step on the dual, by conjugate gradients.
        curvature = LinearOperator(
            (len(wanted),) * 2,
            lambda v, r=rates: by_counter @ (r * (crossings @ v)) + slack * v,
            dtype=float,
        )
        scales = sparse.diags_array(1 / (squares @ rates + slack))
        step = cg(curvature, -excess, rtol=10 * tolerance, maxiter=_MOST_INNER_STEPS, M=scales)[0]
        change = crossings @ step
        size = min(1.0, _MOST_LOG_STEP / max(change.max(), _SLACK))
        # Halve it until the dual falls.
        while size > _NOTHING and (
            rates @ np.expm1(size * change)
            + size * step @ (slack * (multipliers + size * step / 2) - wanted)
            > 0
        ):
            size /= 2
        rates = rates * np.exp(size * change)
        multipliers = multipliers + size * step
    return rates * unit_bps
