"""The rules' records as plain objects, so that their tests need no engine."""

import math
from types import SimpleNamespace

import numpy as np

from hcte.control.policy import Splitting
from hcte.control.state import ENTRY, HOP, WHOLE, settings_for
from hcte.model.parameters import Parameters


def record(dtype, **fields):
    zeros = dict(zip(dtype.names, np.zeros(1, dtype)[0].tolist(), strict=True))
    return SimpleNamespace(**zeros | fields)


def hops_with(*shares):
    """Next hops to the neighbours 0, 1, ..., cheapest first."""
    return [
        record(
            HOP, cost=n + 1, share=round(share * WHOLE), link=n, neighbor=n, up=True, allowed=True
        )
        for n, share in enumerate(shares)
    ]


def new_entry(**fields):
    return record(ENTRY, probed_all_s=-math.inf, **fields)


def shares_of(hops):
    return [hop.share / WHOLE for hop in hops]


def settings(splitting=Splitting.HCTE, **changes):
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return settings_for(Parameters().changed(dotted), splitting)
