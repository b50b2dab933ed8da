import pytest

from tests.linux.lab.kite import running_kite


@pytest.fixture(scope="module")
def shared_kite(root):
    with running_kite("ospf") as kite:
        yield kite


@pytest.fixture
def kite(shared_kite):
    shared_kite.wait_for_steering()
    return shared_kite
