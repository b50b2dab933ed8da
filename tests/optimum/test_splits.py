import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hcte.optimum.arcs import FlowArcs
from hcte.optimum.splits import Splits
from tests.networks import networks


@given(networks(), st.integers(0, 1000))
def test_any_flows_give_splits_that_deliver_everything(network, seed):
    arcs = FlowArcs.of(network, np.array([0]), np.ones(len(network.links), dtype=bool))
    noise = np.random.default_rng(seed).choice([-1, 0, 0, 1e-3, 1e6, 3e6], len(arcs))
    sources = np.arange(1, len(network.routers))
    splits = Splits.of(arcs, noise)
    assert splits.path_sums(np.ones(len(network.links))).max() <= len(sources) + 1e-9
    flows = splits.flows(sources, np.ones(len(sources)))
    assert flows[arcs.heads == 0].sum() == pytest.approx(len(sources))
