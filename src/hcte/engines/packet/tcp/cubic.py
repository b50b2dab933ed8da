"""CUBIC's congestion window (RFC 9438), in packets. Section numbers are that RFC's."""

from hcte.engines.packet.records import NEVER, PS_PER_S, TcpFlow
from hcte.jit import inlined

INITIAL_WINDOW = 10.0  # RFC 6928
_C = 0.4  # section 5.1
_BETA = 0.7  # section 4.6
_RENO_BETA = 0.5  # coupled subflows follow Reno, with their own growth (RFC 6356)
# The growth a round trip that gives Reno's mean window with this beta (section 4.3).
_RENO_ALPHA = 3 * (1 - _BETA) / (1 + _BETA)
# The least windows after a loss and after a mark (section 4.6).
LEAST_AFTER_LOSS = 2.0
LEAST_AFTER_MARK = 1.0
_S_PER_PS = 1 / PS_PER_S


@inlined
def grow(flow: TcpFlow, now_ps: int) -> None:
    """Grow the window for one newly acknowledged packet, while the window limits the flow."""
    window = flow.window
    if window < flow.threshold:
        flow.window = window + 1
        return
    if flow.increase:
        flow.window = window + flow.increase / window
        return
    if flow.epoch_ps == NEVER:
        flow.epoch_ps = now_ps
        flow.reno_window = window
        flow.peak_window = max(flow.peak_window, window)
        flow.plateau_s = ((flow.peak_window - window) / _C) ** (1 / 3)
    per_packet = 1 / window
    # Past the window that it had before the reduction, it grows as fast as Reno itself.
    alpha = 1.0 if flow.reno_window >= flow.prior_window else _RENO_ALPHA
    flow.reno_window += alpha * per_packet
    past_plateau_s = (now_ps - flow.epoch_ps) * _S_PER_PS - flow.plateau_s
    if _cubic(flow, past_plateau_s) < flow.reno_window:
        flow.window = max(window, flow.reno_window)
    else:
        target = _cubic(flow, past_plateau_s + flow.smoothed_rtt_ps * _S_PER_PS)
        flow.window = window + (min(max(target, window), 1.5 * window) - window) * per_packet


@inlined
def _cubic(flow: TcpFlow, past_plateau_s: float) -> float:
    return _C * past_plateau_s * past_plateau_s * past_plateau_s + flow.peak_window


@inlined
def pause(flow: TcpFlow, idle_ps: int) -> None:
    """Time in which the application held the flow back must not count toward growth."""
    if flow.epoch_ps != NEVER:
        flow.epoch_ps += idle_ps


@inlined
def reduce(flow: TcpFlow, now_ps: int, least_window: float) -> None:
    """Answer a congestion event. One reduction answers everything that was sent before it."""
    window = flow.window
    flow.prior_window = window
    flow.prior_peak_window = flow.peak_window
    flow.prior_threshold = flow.threshold
    flow.prior_reno_window = flow.reno_window
    flow.prior_plateau_s = flow.plateau_s
    flow.prior_epoch_ps = flow.epoch_ps
    flow.prior_reduced_ps = flow.reduced_ps
    flow.undo_losses = 0
    flow.undo_from_ps = NEVER
    # Fast convergence: a flow whose peak has fallen makes room for newcomers.
    flow.peak_window = window * (1 + _BETA) / 2 if window < flow.peak_window else window
    flight_size = min(window, flow.in_flight + flow.sacked + 1.0)
    kept = flight_size * (_RENO_BETA if flow.increase else _BETA)
    flow.window = max(kept, min(least_window, window))
    flow.threshold = max(kept, LEAST_AFTER_LOSS)
    flow.epoch_ps = NEVER
    flow.reduced_ps = now_ps
    flow.marked_ps = NEVER


@inlined
def restart(flow: TcpFlow, now_ps: int) -> None:
    """Shrink the window after a time-out. Repeated ones leave the threshold as the first set it."""
    if flow.backoff == 1:
        reduce(flow, now_ps, LEAST_AFTER_LOSS)
    flow.window = 1.0
    flow.peak_window = 0.0
    flow.reduced_ps = now_ps


@inlined
def undo(flow: TcpFlow) -> None:
    """Take back a reduction whose losses were only late packets (section 4.9)."""
    flow.reduced_ps = flow.prior_reduced_ps
    if flow.window < flow.prior_window:
        flow.window = flow.prior_window
        flow.peak_window = flow.prior_peak_window
        flow.threshold = flow.prior_threshold
        flow.reno_window = flow.prior_reno_window
        flow.plateau_s = flow.prior_plateau_s
        flow.epoch_ps = flow.prior_epoch_ps
