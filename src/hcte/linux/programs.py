"""The system's programs, and the privileges that they need."""

import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from hcte.model.errors import InputError

_PACKAGES = {
    "ip": "iproute2",
    "tc": "iproute2",
    "nft": "nftables",
    "iperf3": "iperf3",
    "setpriv": "util-linux",
}
_CAPABILITIES = {"CAP_NET_ADMIN": 12, "CAP_SYS_ADMIN": 21}


def require(who: str, programs: Iterable[str], capabilities: Iterable[str]) -> None:
    """Raise one error that lists everything that is missing."""
    if sys.platform != "linux":
        raise InputError(f"{who} needs Linux. Use `hcte run` to simulate on this system.")
    needs = []
    status = Path("/proc/self/status").read_text()
    held = int(status.partition("CapEff:")[2].split()[0], 16)
    if lacking := [name for name in capabilities if not held >> _CAPABILITIES[name] & 1]:
        needs.append(f"root ({' and '.join(lacking)}): run it with sudo")
    if missing := [program for program in programs if not shutil.which(program)]:
        packages = " ".join(dict.fromkeys(_PACKAGES[program] for program in missing))
        needs.append(f"{', '.join(missing)} on the PATH: install {packages}")
    if needs:
        raise InputError(f"{who} needs {'; and '.join(needs)}.")


def run(*command: str, script: str = "") -> None:
    """Run a program to its end. It has its own session, so Ctrl-C cannot stop it halfway."""
    done = subprocess.run(
        command, input=script, capture_output=True, text=True, start_new_session=True
    )
    if done.returncode:
        said = " ".join(done.stderr.split())[:300]
        raise OSError(f"`{' '.join(command)}` failed: {said}")
