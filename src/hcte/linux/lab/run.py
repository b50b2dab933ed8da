"""Running a scenario on real Linux routers, in network namespaces."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from hcte.formats.load import Loadable
from hcte.interrupt import deferred_interrupt
from hcte.linux import programs
from hcte.linux.lab.plan import plan_for
from hcte.model.errors import placed
from hcte.model.result import Progress, Result
from hcte.runs.run import configured

_CAPABILITIES = ("CAP_NET_ADMIN", "CAP_SYS_ADMIN")
_log = logging.getLogger("hcte")


def lab(
    scenario: Loadable,
    scheme: str | None = None,
    *,
    seed: int | None = None,
    duration: float | str | None = None,
    scale: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Run a scheme in real time, with agents and real TCP. It needs Linux and root.

    Ctrl-C ends the run early, and returns what there is with `partial` set.

    Args:
        scenario: The network, its traffic and its events.
        scheme: One that `list_schemes` gives the engine "lab". By default the scenario's.
        seed: Replaces the scenario's.
        duration: Replaces the scenario's, in seconds or as text such as "5min".
        scale: By default the scenario is scaled down to `lab.max_rate`.
        progress: Called now and then with the work done, and the work in all.

    >>> import hcte
    >>> link = {"between": ["A", "B"], "capacity": "10Mbps", "delay": "1ms"}
    >>> pair = hcte.load_scenario({"links": [link], "demands": [{"from": "A", "to": "B"}]})
    >>> hcte.lab(pair, "hcte", duration="2s").engine
    'lab'
    """
    scenario = configured(scenario, scheme=scheme, seed=seed, duration=duration, scale=scale)
    with placed(scenario.name or "the scenario"):
        plan = plan_for(scenario, choose_scale=scale is None)
    require_lab()
    from hcte.linux.lab.frr import require_frr
    from hcte.linux.lab.namespaces import clear_leftovers
    from hcte.linux.lab.testbed import running

    if scenario.parameters.lab.igp != "none":
        require_frr()
    _log.warning(
        "Starting %d agents. The scenario then takes %g s of real time, at scale %g.",
        *(len(scenario.network.routers), scenario.duration_s, plan.scenario.scale),
    )
    with deferred_interrupt() as stop, _stopped_by_termination(stop):
        clear_leftovers()
        with running(plan, stop) as testbed:
            result = testbed.play(stop, progress)
    return replace(result, partial=result.partial or stop.is_set())


def clean() -> int:
    """Remove the namespaces that killed labs left, and count them."""
    programs.require("the lab", ["ip"], _CAPABILITIES)
    from hcte.linux.lab.namespaces import clear_leftovers

    return clear_leftovers()


def require_lab() -> None:
    programs.require("the lab", ["ip", "tc", "nft", "iperf3", "setpriv"], _CAPABILITIES)


@contextmanager
def _stopped_by_termination(stop: threading.Event) -> Iterator[None]:
    """Treat `kill` and a closed terminal like Ctrl-C, unless the caller handles them."""
    numbers = [n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) is signal.SIG_DFL]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    for number in numbers:
        signal.signal(number, lambda *_: stop.set())
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
