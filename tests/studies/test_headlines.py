"""Short versions of the studies behind the headline figures."""

import numpy as np

import hcte
from benchmarks.real_world import on_network


def completion_times(study, schemes, runs, column="relative_completion_time", **options):
    table = hcte.study(study, schemes=schemes, runs=runs, jobs=1, **options).runs.to_frame()
    assert not table.looped_packets.any()
    return table.pivot(index="case", columns="scheme", values=column)


def test_one_pair_on_geant_meets_the_papers_figures():
    times = completion_times("geant-1", "sp,hcte,hcte-plus", runs=5)
    medians = times.drop(["CH to UK", "NL to FR"]).median()
    assert medians["sp"] > 1.5
    assert medians["hcte"] < 1.06
    assert times["hcte-plus"].max() < 1.02
    # LFID's next hops allow no better than 1.75.
    assert 1.75 < times["hcte"]["CH to UK"] < 1.9


def test_five_pairs_on_geant_meet_the_papers_figures_and_the_engines_agree():
    packet, flow = (
        completion_times("geant-5", "hcte,hcte-plus", runs=3, engine=engine)
        for engine in ("packet", "flow")
    )
    assert packet["hcte"].median() < 1.14
    assert packet["hcte-plus"].median() < 1.05
    factors = np.maximum(flow / packet, packet / flow)
    assert (factors.median() < 1.1).all()
    assert (factors.max() < 1.5).all()


def test_the_readmes_table_on_its_smallest_network():
    schemes = "ecmp-best", "texcp", "hcte-plus", "minmax"
    ecmp, texcp, plus, minmax = on_network("topohub:gabriel/15/0", 1, schemes)
    # ECMP has room here, so adapting gains next to nothing, and must cost little.
    assert 0.99 * ecmp.time_s < plus.time_s < 1.04 * ecmp.time_s
    assert plus.time_s < 1.05 * texcp.time_s < 1.05 * minmax.time_s
    assert (plus.carried > 0.95, plus.moved < 0.01) == (True, True)


def test_standard_tcp_cannot_be_sprayed_over_paths_of_very_different_length():
    study = {"networks": "geant2001", "pairs": [["CH", "UK"]], "scale": 0.02, "duration": "60s"}
    study["grid"] = {"packets.reordering": ["unbounded", "bounded"]}
    tolerant, standard = hcte.study(study, schemes="hcte-plus", jobs=1).runs
    assert tolerant["relative_completion_time"] < 1.05 < 1.5 < standard["relative_completion_time"]
