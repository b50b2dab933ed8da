import os
import subprocess
import sys
from pathlib import Path


def test_no_index_leaves_its_array():
    """Compiled code does not check bounds, so the random scenarios run once more with checks."""
    scenarios = Path(__file__).with_name("test_engine.py")
    command = [sys.executable, "-m", "pytest", "-q", scenarios, "-k", "accounted"]
    compiler = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "1"}  # which halves the time to compile
    checked = subprocess.run(command, env=os.environ | compiler, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
