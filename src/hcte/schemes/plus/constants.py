"""The tuned constants of hcte-plus. The keys `plus.gain` and `plus.delay_weight` are two more.

`python -m benchmarks.constants` halves and doubles each of them.
"""

from typing import NamedTuple


class Constants(NamedTuple):
    # A link's price grows by a factor of e with every 2.5% more load.
    steepness: float = 40.0
    # A link without marks is free while it stays this far below its target. That leaves room for
    # one TCP flow's sawtooth.
    margin: float = 0.05
    # One mark in a million packets holds a window of over a thousand, so fewer hardly slow anyone.
    few_marks: float = 1e-6
    # Utilisation is averaged over a few steps, and the marks of a full link over several of CUBIC's
    # sawteeth. Both windows grow with the step.
    load_window_s: float = 0.4
    mark_window_s: float = 20.0
    # So many marks are an exact enough count, and waiting for more would make full links swing.
    enough_marks: float = 1000.0
    # A link with room forgets its marks sooner, or they would keep traffic from coming back.
    forgetting_s: float = 2.0
    # Traffic above a resting share must gain this much, so that noise alone diverts nothing.
    diversion_score: float = 0.25
    # However long a detour is, it must not outweigh a few percent of utilisation.
    most_detour_score: float = 0.8
    # A path without a price has more room than its score can show, so it is filled by larger steps.
    free_path_factor: float = 3.0
    # Smaller gaps in score move nothing, or shares would creep on for minutes. It is 0.1% of load.
    least_gap: float = 0.04
    # TCP needs at least a round trip to answer a step, and queues add to that.
    round_trips_a_step: float = 1.5
    # A pause in the congestion or the traffic must last this long to count as its end, and so must
    # a gap between two full paths before steps grow much.
    hold_s: float = 8.0


CONSTANTS = Constants()
