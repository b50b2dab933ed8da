import numpy as np
import pytest

from hcte import Demand
from hcte.measuring.measurement import Measurement
from hcte.measuring.recorder import MAX_SAMPLES, SeriesRecorder, sample_times
from tests.networks import network_of, scenario_of


@pytest.mark.parametrize(("duration_s", "opens_s"), [(0.3, 0.225), (41, 30.75), (1e6, 1e6 - 30)])
def test_samples_are_bounded_and_one_opens_the_window(duration_s, opens_s):
    times = sample_times(scenario_of(network_of(("A", "B", 1, 1)), duration_s=duration_s))
    assert len(times) <= MAX_SAMPLES + 1
    assert times[-1] == duration_s
    assert opens_s in times


@pytest.mark.parametrize(("duration_s", "mean"), [(40, 35.5), (200, 185.5)])
def test_closing_means_cover_the_last_quarter_or_30_s(duration_s, mean):
    recorder = SeriesRecorder(scenario_of(network_of(("A", "B", 1, 1)), Demand("A", "B")))
    for second in range(1, duration_s + 1):
        by_demand, by_link = np.array([float(second)]), np.zeros(2)
        splits = np.array([1]), np.zeros((1, 2)), np.zeros((1, 2), bool)
        recorder.add(
            second, Measurement(by_demand, np.ones(1), np.ones(1), by_link, by_link, *splits)
        )
    assert recorder.closing_means().throughput_bps[0] == pytest.approx(mean)
    assert len(recorder.series()["links"]) == 2 * duration_s
