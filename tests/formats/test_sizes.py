import pytest

import hcte
from hcte import InputError, load_scenario

POINTS = ((1000.0, 0.0), (10_000.0, 0.5), (1e6, 1.0))
MEAN_BYTES = 0.5 * 5500 + 0.5 * 505_000


def scenario_text(size, rest="rate: 1Mbps"):
    return f"topology: abilene\ndemands:\n  - {{from: SV, to: IN, {rest}, size: {size}}}\n"


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        ("1MB", (1e6, "pareto")),
        ("64 KiB", (65536, "pareto")),
        ("{mean: 1.5kb, law: Fixed}", (1500, "fixed")),
        ("cdf.txt", (MEAN_BYTES, POINTS)),
        ("{mean: 2MB, law: cdf.txt}", (2e6, POINTS)),
        ("{law: [[1kB, 0], [10kB, 0.5], [1MB, 1]]}", (MEAN_BYTES, POINTS)),
    ],
)
def test_sizes_are_read_and_written_back(write, size, expected):
    write("1000 0\n10000 0.5\n1000000 1\n", "cdf.txt")
    scenario = load_scenario(write(scenario_text(size)))
    assert next(scenario.demands.rows(scenario.network))[-2:] == expected
    assert load_scenario(write(hcte.convert(scenario))) == scenario


@pytest.mark.parametrize(
    "cdf",
    [
        "1000 1 0\n10000 1 50\n1e6 1 100",
        "Size (kB),CDF\n1,0\n10,0.5\n1000,1",
        "CDF,size_kb,source\n0,1,web\n0.5,10,web\n1,1000,web",
        "size;cdf\r\n1 kB;0\r\n10 kB;0,5\r\n1 MB;1",
        "# web\n1kB\t0%\n10kB\t50 %\n1MB\t100%",
    ],
)
def test_a_cdf_in_other_forms(write, cdf):
    write(cdf, "cdf.txt")
    assert load_scenario(write(scenario_text("cdf.txt"))).demands.size_laws[0] == POINTS


def test_a_size_beside_a_matrix_is_for_every_demand(write):
    scenario = load_scenario(
        write("topology: geant2001\ndemands: {gravity: {total: 1G}, size: 9kB}")
    )
    assert set(scenario.demands.sizes_bytes) == {9000}
    assert load_scenario(write(hcte.convert(scenario))) == scenario


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (scenario_text("1000"), "line 3.*has no unit"),
        (scenario_text("1Mb"), "line 3.*may mean bits"),
        (scenario_text("0B"), "line 3.*from 1 B to 1 TB"),
        (scenario_text("{law: fixed}"), "line 3.*'mean' is missing"),
        (scenario_text("{mean: 1MB, law: paretto}"), "line 3.*Did you mean 'pareto'"),
        (scenario_text("{law: [[1kB, 0.5]]}"), "line 3.*last probability must be 1"),
        (scenario_text("1MB", "flows: 2"), "line 3.*need a rate"),
        (scenario_text("1MB", "rate: 1Mbps, constant: true"), "line 3.*are TCP"),
        (scenario_text("falling.txt"), "falling.txt, line 2: .*must not fall"),
        (scenario_text("cut.txt"), "cut.txt: the last cumulative probability"),
    ],
)
def test_faults_are_placed(write, text, message):
    write("100 0.5\n50 1\n", "falling.txt")
    write("100 0.5\n200 0.7\n", "cut.txt")
    with pytest.raises(InputError, match=message):
        load_scenario(write(text))
