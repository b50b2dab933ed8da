"""`make bench`: the benchmarks of speed, one after the other. Name some to run only those."""

import subprocess
import sys

SPEED = (
    *("packets", "startup", "waiting", "settled", "placement", "flow_scale", "day"),
    *("optimum", "planning", "remote speed", "page", "reading", "counters", "workers"),
    *("agent", "full_table"),
)

failed = []
for name in sys.argv[1:] or SPEED:
    print(f"\n== {name}", flush=True)
    # A process each, so that none inherits another's memory or threads.
    if subprocess.run([sys.executable, "-m", *f"benchmarks.{name}".split()]).returncode:
        failed.append(name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
