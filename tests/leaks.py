"""Finds simulations that a reference cycle keeps alive."""

import gc

from hcte.engines.fluid.simulation import FluidSimulation


def _live_simulations():
    return sum(type(each) is FluidSimulation for each in gc.get_objects())


def leaked_simulations(work):
    """Count the simulations that a call leaves behind while the garbage collector is off."""
    work()  # a call that compiles leaves cycles of Numba's, which hold the caller's frames
    gc.collect()
    before = _live_simulations()
    gc.disable()
    try:
        work()
        return _live_simulations() - before
    finally:
        gc.enable()
