"""One outcome of each kind, on a network whose names are markup and formulas."""

import shutil

import pytest

import hcte
from hcte.model.demands import Demand
from hcte.model.events import Event
from tests.networks import network_of, scenario_of
from tests.report.names import FORMULA, MARKUP, ODD


@pytest.fixture(scope="session")
def scenario():
    """MARKUP has a short narrow way to FORMULA, and a longer one that fails at 90 s."""
    network = network_of(
        (MARKUP, FORMULA, 10, 1),
        (MARKUP, ODD, 10, 2),
        (ODD, FORMULA, 10, 2),
        ("01", MARKUP, 100, 1),
        ("01", ODD, 100, 9),
    )
    return scenario_of(
        network,
        Demand("01", FORMULA, flows=10),
        Demand(ODD, "01", 1e6),
        events=(Event(90.0, False, (ODD, FORMULA)),),
        duration_s=100.0,
        engine="flow",
        name="<i>net",
    )


@pytest.fixture(scope="session")
def study_file(scenario):
    return {
        "networks": [{"topology": scenario.network, "name": MARKUP}],
        "pairs": 1,
        "runs": 4,
        "schemes": ["sp", "hcte", "opt"],
        "engine": "flow",
        "duration": "20s",
    }


@pytest.fixture(scope="session")
def outcomes(scenario, study_file):
    limited = scenario.with_demands([Demand("01", FORMULA, 8e6, flows=10)])
    return {
        "run": hcte.run(scenario),
        "solved": hcte.run(scenario, "opt"),
        "comparison": hcte.compare(scenario, ["sp", "hcte", "mpls", "ecmp-tuned", "opt"]),
        "study": hcte.study(study_file, jobs=1),
        "sweep": hcte.failures(scenario, ["ecmp", "hcte"], jobs=1),
        "plan": hcte.plan(limited, ["ecmp", "hcte-plus"], growth=3, jobs=1),
    }


@pytest.fixture(scope="session")
def saved(outcomes, tmp_path_factory):
    """The folder of each outcome. A test that changes one takes `copy_of` it."""
    root = tmp_path_factory.mktemp("saved")
    return {kind: hcte.save(outcome, root / kind).parent for kind, outcome in outcomes.items()}


@pytest.fixture
def copy_of(saved, tmp_path):
    return lambda kind: shutil.copytree(saved[kind], tmp_path / kind)


@pytest.fixture
def visit(browser):
    """Opens a file. The test fails if the page complains, or asks for anything else."""
    page, problems, opened = browser.new_page(), [], set()
    page.set_default_timeout(120_000)
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda request: request.url in opened or problems.append(request.url))

    def open_file(path, framed=False):
        opened.add(path.as_uri())
        page.goto(path.as_uri())
        shown = page.frame_locator("iframe") if framed else page
        shown.locator("body[data-ready]").wait_for()
        return shown

    yield open_file
    page.close()
    assert problems == []
