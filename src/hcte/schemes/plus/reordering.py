"""Keeps a router that sprays packets from doing more harm than good.

Standard TCP takes packets that are overtaken by far for lost, and backs off. So a diversion of much
traffic is on trial. If it leaves the router with less than it had before, much longer paths are
shunned for a while, and for longer after each failed trial.
"""

from hcte.control.averages import moving_average
from hcte.jit import inlined
from hcte.schemes.plus.records import Trial

# A path this many times as long as the cheapest can outrun RACK's reordering window.
MUCH_LONGER = 1.5
# Less traffic than this part of its path cannot be told from the noise of all the rest.
_LEAST_PART = 0.25
_WINDOW_S = 1.0
# A trial may fail from the first time on, and has passed at the second.
_EARLIEST_S, _LATEST_S = 2.0, 10.0
_HARM = 0.98
_FIRST_PAUSE_S, _PAUSE_GROWTH, _LONGEST_PAUSE_S = 30.0, 8.0, 1000.0


@inlined
def judge(
    trial: Trial, diverted: bool, traffic_bps: float, width_bps: float, now_s: float, step_s: float
) -> None:
    """`width_bps` is that of the cheapest path."""
    if trial.age_s == 0 and not (diverted and trial.before_bps > _LEAST_PART * width_bps):
        trial.before_bps = moving_average(trial.before_bps, traffic_bps, step_s, _WINDOW_S)
        return
    trial.age_s += step_s
    trial.bits += traffic_bps * step_s
    if _EARLIEST_S < trial.age_s < _LATEST_S:
        if trial.bits >= _HARM * trial.before_bps * trial.age_s:
            return
        trial.pause_s = min(max(trial.pause_s * _PAUSE_GROWTH, _FIRST_PAUSE_S), _LONGEST_PAUSE_S)
        trial.shuns_until_s, trial.before_bps = now_s + trial.pause_s, 0.0
    elif diverted or trial.age_s <= _EARLIEST_S:
        return
    trial.age_s = trial.bits = 0.0
