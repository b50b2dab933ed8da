"""Four routers beside FRR, of which A sends B about twice what their link carries.

So nearly all arrives only while agents steer, and A's detour by D goes against D's own route.
"""

import threading
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from types import SimpleNamespace

from benchmarks import faults, soak
from benchmarks.probes import Probes
from hcte.linux.lab.plan import plan_for
from hcte.linux.lab.testbed import running
from hcte.model.demands import Demand
from tests.linux.lab.operating import eventually, run_on
from tests.linux.lab.test_igp import KITE
from tests.networks import scenario_of

MOVING = "203.0.113.1"


class Kite(faults.Lab):
    probes: Probes

    def is_steered(self):
        return self.probes.delivered_share(0.7) > 0.9

    def is_left_to_the_igp(self):
        return self.probes.delivered_share(0.7) < 0.75

    def wait_for_steering(self):
        def is_whole(status):
            return status["settled"] and len(status["routes"]) == 3

        eventually(lambda: all(is_whole(self.status(r)) for r in "ABCD") and self.is_steered())

    def run(self, router, *command):
        return run_on(self.spaces, self.node(router), *command)

    @contextmanager
    def with_fault(self, fault):
        """It takes a turn each second."""
        stop = threading.Event()

        def keep_going():
            while not stop.wait(1):
                next(fault)

        with closing(fault):
            next(fault)
            (thread := threading.Thread(target=keep_going)).start()
            try:
                yield
            finally:
                stop.set()
                thread.join()

    def assert_harmless(self, seconds=6.5):
        """From now on, for longer than a gap may last."""
        since_s = time.monotonic()
        time.sleep(seconds)
        assert self.probes.longest_gap_s(since_s) < soak.MOST_EXTRA_GAP_S
        assert all(loop.seconds < soak.LONGEST_LOOP_S for loop in self.probes.loops(since_s - 1))

    @contextmanager
    def with_address_at_b(self):
        """Gives its probes, and a function that moves it to C and says how long nothing came."""
        self.ip("B", f"address add {MOVING}/32 dev lo")
        eventually(
            lambda: f"{MOVING} nhid" in self.run("A", "ip", "route", "show", "table", "20100")
        )
        with Probes(self.wiring, [("h0", MOVING)], ["r1", "r2"], 8, 50) as probes:

            def move():
                since_s = time.monotonic()
                self.ip("B", f"address del {MOVING}/32 dev lo")
                self.ip("C", f"address add {MOVING}/32 dev lo")
                time.sleep(6.5)
                return probes.longest_gap_s(since_s)

            try:
                yield SimpleNamespace(move=move, probes=probes)
            finally:
                for router in "BC":
                    self.ip(router, f"address flush dev lo to {MOVING}/32")


@contextmanager
def running_kite(igp):
    links = tuple(replace(link, metric=round(1e3 * link.delay_s)) for link in KITE.links)
    scenario = scenario_of(replace(KITE, links=links), Demand("A", "B", 1e5), scheme="hcte-plus")
    scenario = scenario.with_parameters({"lab.igp": igp, **soak.SETTINGS})
    with running(plan_for(scenario, False), threading.Event()) as testbed:
        kite = Kite(testbed, scenario)
        pairs = [("h0", testbed.wiring.host_address(1))]
        with Probes(testbed.wiring, pairs, ["h1"], 40, 1200) as kite.probes:
            yield kite
