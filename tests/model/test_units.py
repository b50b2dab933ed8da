import pytest
from hypothesis import given
from hypothesis import strategies as st

from hcte import InputError
from hcte.model import units


@pytest.mark.parametrize("text", ["2.5Gbps", "2.5 Gbit/s", "2500 mbps", "2,5 GBPS", "2.5e9bps"])
def test_spellings_of_a_rate(text):
    assert units.parse_rate(text) == 2.5e9


@pytest.mark.parametrize("text", ["4.06ms", "4060 us", "4060\N{MICRO SIGN}s", "0,00406 S"])
def test_spellings_of_a_time(text):
    assert units.parse_time(text) == 0.00406


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (100, "no unit"),
        ("-1Gbps", "negative"),
        ("5ms", "unknown unit"),
        ("1,000 Mbps", "1000 or 1.000"),
        ("100 MB/s", "bytes"),
        ("fast", "not a rate"),
        ("1e999Gbps", "too large"),
    ],
)
def test_bad_rates_name_their_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        units.parse_rate(text)


@given(st.floats(0, 1e15))
def test_exact_text_reads_back_the_same(value):
    assert units.parse_rate(units.exact_rate(value)) == value
    assert units.parse_time(units.exact_time(value)) == value
