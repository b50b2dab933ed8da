"""The one target utilisation that a scenario gives to every scheme which has a target."""

from typing import Any

from hcte.control.routers import Routers


def target_utilization(routers: Routers, options: Any, key: str) -> float:
    """Return a scheme's option if that is stated, or else what `control.headroom` leaves.

    Without either, the scheme keeps its own default.
    """
    headroom = routers.scenario.parameters.control.headroom
    own: float = dict(options)[key]
    return 1 - headroom if headroom and options.stated(key) is None else own
