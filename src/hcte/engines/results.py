"""The result of a run that a controller steered."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcte.control.driver import Driver, with_report
from hcte.fluid.steady import offered_utilization, routed_result
from hcte.measuring.measurement import Measurement
from hcte.measuring.overall import Offered, OverallSums
from hcte.measuring.recorder import SeriesRecorder
from hcte.model.arrays import Floats
from hcte.model.result import Result
from hcte.model.scenario import Scenario


class ResultBuilder:
    """Collects a runtime's samples, and makes the Result of them."""

    def __init__(self, scenario: Scenario, driver: Driver) -> None:
        self._scenario = scenario
        self._driver = driver
        self._recorder = SeriesRecorder(scenario)
        self._overall = OverallSums(scenario)

    @property
    def time_s(self) -> float:
        return self._recorder.time_s

    def add(self, time_s: float, measured: Measurement, offered: Offered | None = None) -> None:
        """Record the means since the last call.

        Unless `offered` is given, a matrix that ends is placed over this sample's shares.
        """
        self._recorder.add(time_s, measured)
        placed = partial(_offered, self._scenario, self._driver, measured.shares, time_s)
        self._overall.add_measured(time_s, measured, offered or placed)

    def result(self, engine: str, shares: Floats | None = None, **rest: Any) -> Result:
        """Return the result of the samples so far.

        The offered load is placed over these shares; by default those of the closing window.
        """
        measured = self._recorder.closing_means()
        return controlled_result(
            self._scenario,
            engine,
            self._driver,
            measured,
            measured.shares if shares is None else shares,
            simulated_s=self.time_s,
            series=self._recorder.series(),
            **self._overall.fields(),
            **rest,
        )


def controlled_result(
    scenario: Scenario,
    engine: str,
    driver: Driver,
    measured: Measurement,
    shares: NDArray[np.floating],
    *,
    simulated_s: float,
    **rest: Any,
) -> Result:
    """Return a result with the offered load on these shares, and with the controller's report."""
    offered = _offered(scenario, driver, shares, simulated_s)
    result = routed_result(scenario, engine, measured, offered, simulated_s=simulated_s, **rest)
    return with_report(result, driver.report())


def _offered(
    scenario: Scenario, driver: Driver, shares: NDArray[np.floating], time_s: float
) -> Floats | None:
    plane = driver.plane
    return offered_utilization(scenario, time_s, plane.tables, shares, plane.next_hops)
