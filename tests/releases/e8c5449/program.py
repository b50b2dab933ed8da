"""A user's program, written against release e8c5449: all that it added to release 07fd5f4.

It stands for programs that we cannot see, so it must never be edited to suit a later release.
Each function gives the JSON documents that it got, by a label. It runs in a scratch folder that
holds a copy of `files`.
"""

import json
from dataclasses import fields
from typing import ClassVar, NamedTuple

import hcte
from tests.releases.program import _command

RIVALS = "deft peft arpanet homeostasis tte halo texcp mate date sr swan cope mptcp"


class Load(NamedTuple):
    highest: float
    count: int


class Talker(hcte.Controller):
    """Splits by spare capacity."""

    defaults: ClassVar = {"pause_s": 0.5, "floor": 0.1}
    message = Load

    def __init__(self, routers):
        super().__init__(routers=routers)
        self.interval_s = self.options.pause_s

    def start(self):
        super().start()
        self.heard = 0

    def tick(self, now_s):
        for entry in self.entries():
            assert entry.traffic_bps >= 0
            entry.send(Load(max([0.0, *(hop.load for hop in entry.hops)]), len(entry.hops)))
            if entry.router != entry.destination:
                assert all(
                    h.via and h.cost > 0 and h.share + h.marks_per_s >= 0 for h in entry.hops
                )
                self.heard += sum(hop.heard is not None for hop in entry.hops)
                room = [
                    max(1 - hop.load, self.options.floor) * hop.capacity_bps for hop in entry.hops
                ]
                entry.set_shares(room)
        assert self.heard or now_s < 1


def use_the_functions():
    scenario, series = hcte.load_scenario("network.yaml"), hcte.load_scenario("series.yaml")
    hcte.register_scheme("talker", controller=Talker)
    scenario = scenario.with_parameters({"options.talker.pause": "250ms"})
    found = {}
    for scheme in [*RIVALS.split(), "talker", "minmax"]:
        for engine in ("packet", "flow"):
            found[f"run {scheme} {engine}"] = hcte.run(scenario, scheme, engine=engine, play=True)
    found["series"] = day = hcte.run(series, "hcte-plus")
    given = {field.name: getattr(day, field.name) for field in fields(day)}
    found["Result"] = hcte.Result(**given | dict(overall=day.overall, intervals=day.intervals))  # noqa: C408
    sized = hcte.Demand("A", "B", 1e6, size_bytes=1e4, size_law="fixed")
    demands = scenario.with_demands([sized]).demands
    built = hcte.Scenario(scenario.network, demands, duration_s=4, scheme="ecmp", play=True)
    found["Scenario"] = hcte.run(built)
    found["compare"] = hcte.compare(series, "ecmp,hcte-plus")
    found["failures"] = hcte.failures(
        series, "ecmp", fail="random", samples=20, availability="99%", jobs=1
    )
    found["study"] = hcte.study("study.yaml", jobs=1, parameters={"control.headroom": "10%"})
    found["estimate"] = hcte.estimate(
        network="network.yaml",
        counters="counters.csv",
        out="matrix.csv",
        default_delay="1ms",
        overwrite=True,
    )
    return {"list_schemes": {"schemes": hcte.list_schemes()}} | {
        label: outcome.to_dict() for label, outcome in found.items()
    }


def use_the_commands():
    defaults = "--default-capacity 10Mbps --default-delay 1ms"
    lines = [
        f"estimate network.yaml --counters counters.csv --out m.csv --top 2 {defaults} --force",
        "failures series.yaml --schemes ecmp --fail random --samples 20 --availability 99% -j 1",
        "run series.yaml --scheme minmax --play",
        "schemes",
        "study study.yaml --set control.headroom=10% --schemes ecmp -j 1",
    ]
    _command("estimate network.yaml --counters counters.csv -o n.csv")
    return {f"hcte {line.split()[0]}": json.loads(_command(f"{line} --json")) for line in lines}
