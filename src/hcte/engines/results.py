"""The result of a run that a controller steered."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcte.control.controller import Controller
from hcte.engines.ledger import Ledger, Offered
from hcte.model.measurement import Floats, Measurement
from hcte.model.recorder import Recorder
from hcte.model.result import Result
from hcte.model.scenario import Scenario
from hcte.traffic.steady import offered_utilization, routed_result


class Log:
    """All that a runtime keeps of a run's samples."""

    def __init__(self, scenario: Scenario, controller: Controller) -> None:
        self._scenario, self._controller = scenario, controller
        self._recorder, self._ledger = Recorder(scenario), Ledger(scenario)

    @property
    def time_s(self) -> float:
        return self._recorder.time_s

    def add(self, time_s: float, measured: Measurement, offered: Offered | None = None) -> None:
        """Record the means since the last call.

        Unless `offered` is given, a matrix that ends is placed over this sample's shares.
        """
        self._recorder.add(time_s, measured)
        placed = partial(_offered, self._scenario, self._controller, measured.shares, time_s)
        self._ledger.add_measured(time_s, measured, offered or placed)

    def result(self, engine: str, shares: Floats | None = None, **rest: Any) -> Result:
        """The offered load is placed over these shares; by default those of the closing window."""
        measured = self._recorder.closing_means()
        return controlled_result(
            self._scenario,
            engine,
            self._controller,
            measured,
            measured.shares if shares is None else shares,
            simulated_s=self.time_s,
            series=self._recorder.series(),
            **self._ledger.fields(),
            **rest,
        )


def controlled_result(
    scenario: Scenario,
    engine: str,
    controller: Controller,
    measured: Measurement,
    shares: NDArray[np.floating],
    *,
    simulated_s: float,
    **rest: Any,
) -> Result:
    """With the offered load placed over these shares, and what the controller has to report."""
    offered = _offered(scenario, controller, shares, simulated_s)
    result = routed_result(scenario, engine, measured, offered, simulated_s=simulated_s, **rest)
    return controller.report().added_to(result)


def _offered(
    scenario: Scenario, controller: Controller, shares: NDArray[np.floating], time_s: float
) -> Floats | None:
    routers = controller.routers
    return offered_utilization(scenario, time_s, routers.tables, shares, routers.next_hops)
