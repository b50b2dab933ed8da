import gc
import logging
import os
import shutil
import signal
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from io import StringIO
from pathlib import Path
from subprocess import CompletedProcess
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, settings

from hcte.cli import app
from hcte.linux.lab.run import require_lab
from hcte.model.errors import InputError
from hcte.schemes.registry import BUILT_IN, SCHEMES
from tests.serve.serving import BROWSER_FLAGS

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# A background job inherits an ignored SIGINT, and would pass that on to the commands under test.
signal.signal(signal.SIGINT, signal.default_int_handler)
# The workers fill both cores, so idle threads of BLAS would only spin in the commands' way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # compiling leaves a heap that is slow to search

_FIRST_GROUPS = {"labs": 0, "labs with faults": 1, "tests/packet/test_bounds.py": 2}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Each worker starts with something else, so that they seldom compile the same code.

    Labs run in real time, so they take turns on the first two. The third compiles with bounds
    checks.
    """
    items.sort(key=lambda item: _FIRST_GROUPS.get(_group(item), len(_FIRST_GROUPS)))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_group(item)))


def _group(item):
    if "root" not in item.fixturenames:
        return item.nodeid.partition("::")[0]
    return "labs with faults" if "test_falling_back" in item.nodeid else "labs"


@pytest.fixture(autouse=True)
def only_built_in_schemes():
    """A scheme that one test registers must not reach the next."""
    yield
    SCHEMES.clear()
    SCHEMES.update(BUILT_IN)


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference values beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the data in ../shared")
    return folder


@pytest.fixture
def cli(tmp_path):
    """Runs the command in a scratch folder, within this process: a new one would take seconds."""

    def run(*arguments):
        on_termination = signal.getsignal(signal.SIGTERM)
        with (
            chdir(tmp_path),
            patch.object(sys, "argv", ["hcte", *map(str, arguments)]),
            patch.object(logging.root, "handlers", []),  # so that the command adds its own
            patch.object(sys, "unraisablehook"),  # which the command sets for good
            redirect_stdout(StringIO()) as printed,
            redirect_stderr(StringIO()) as said,
            pytest.raises(SystemExit) as ended,
        ):
            app.main()
        signal.signal(signal.SIGTERM, on_termination)
        return CompletedProcess(arguments, ended.value.code, printed.getvalue(), said.getvalue())

    return run


@pytest.fixture(scope="module")
def root():
    """Skips, with the reason, where the lab cannot run."""
    try:
        require_lab()
        from hcte.linux.lab.namespaces import namespaces

        with namespaces() as spaces:
            spaces.add(["trial"])
    except (InputError, OSError) as error:
        pytest.skip(str(error))
    usual = os.nice(0)
    with suppress(PermissionError):
        os.nice(-10)  # a lab cannot wait for the processor, and the other tests can
    yield
    os.setpriority(os.PRIO_PROCESS, 0, usual)


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (program := next(found, None)):
        pytest.skip("needs chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=BROWSER_FLAGS)
