"""CUBIC's window (RFC 9438), in packets."""

from hcte.control.state import Record
from hcte.jit import inlined
from hcte.packet.state import NEVER, PS_PER_S

INITIAL_WINDOW = 10.0
_C = 0.4
_BETA = 0.7
# As in Linux, it stays at this past the last peak, where the RFC recommends raising it to one.
_RENO_ALPHA = 3 * (1 - _BETA) / (1 + _BETA)
_S_PER_PS = 1 / PS_PER_S


@inlined
def grow(flow: Record, now_ps: int) -> None:
    """For one newly acknowledged packet, while the window is what limits the flow."""
    window = flow.window
    if window < flow.threshold:
        flow.window = window + 1
        return
    if flow.epoch_ps == NEVER:
        flow.epoch_ps = now_ps
        flow.reno_window = window
        flow.peak_window = max(flow.peak_window, window)
        flow.plateau_s = ((flow.peak_window - window) / _C) ** (1 / 3)
    per_packet = 1 / window
    flow.reno_window += _RENO_ALPHA * per_packet
    past_plateau_s = (now_ps - flow.epoch_ps) * _S_PER_PS - flow.plateau_s
    if _cubic(flow, past_plateau_s) < flow.reno_window:
        flow.window = max(window, flow.reno_window)
    else:
        target = _cubic(flow, past_plateau_s + flow.smoothed_rtt_ps * _S_PER_PS)
        flow.window = window + (min(max(target, window), 1.5 * window) - window) * per_packet


@inlined
def _cubic(flow: Record, past_plateau_s: float) -> float:
    return _C * past_plateau_s * past_plateau_s * past_plateau_s + flow.peak_window


@inlined
def pause(flow: Record, idle_ps: int) -> None:
    """Time in which the application held the flow back must not count toward growth."""
    if flow.epoch_ps != NEVER:
        flow.epoch_ps += idle_ps


@inlined
def reduce(flow: Record, now_ps: int) -> None:
    window = flow.window
    flow.undo_window, flow.undo_peak_window = window, flow.peak_window
    flow.undo_threshold = flow.threshold
    flow.undo_losses = 0
    flow.undo_from_ps = NEVER
    # Fast convergence: a flow whose peak has fallen makes room for newcomers.
    flow.peak_window = window * (1 + _BETA) / 2 if window < flow.peak_window else window
    flow.window = flow.threshold = max(min(window, flow.in_flight + 1.0) * _BETA, 2.0)
    flow.epoch_ps = NEVER
    flow.reduced_ps = now_ps


@inlined
def restart(flow: Record, now_ps: int) -> None:
    """After a time-out. Repeated ones leave the threshold as the first set it."""
    if flow.backoff == 1:
        reduce(flow, now_ps)
    flow.window = 1.0
    flow.peak_window = 0.0
    flow.reduced_ps = now_ps


@inlined
def undo(flow: Record) -> None:
    if flow.window < flow.undo_window:
        flow.window, flow.peak_window = flow.undo_window, flow.undo_peak_window
        flow.threshold = flow.undo_threshold
        flow.epoch_ps = NEVER
