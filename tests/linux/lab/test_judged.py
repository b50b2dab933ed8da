import pytest

from tests.linux.lab.judged import judge


@pytest.mark.parametrize("protocol", ["ospf", "isis"])
def test_ecmp_has_the_next_hops_of_frr_with_areas_and_levels_and_after_failures(root, protocol):
    assert min(judge(protocol, 1)) > 30
