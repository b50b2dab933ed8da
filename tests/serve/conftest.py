import json

import pytest

from tests.report.names import MARKUP
from tests.serve.serving import serving, settled


@pytest.fixture(scope="session")
def scenario_file(tmp_path_factory):
    """A ring with a chord, two circuits from A to B, a risk group and two matrices."""
    path = tmp_path_factory.mktemp("served") / "ring.yaml"
    path.write_text(
        f"""
defaults: {{capacity: 10Gbps, delay: 2ms}}
links:
  - {{between: [A, B], circuit: 1, metric: 10, risk_groups: duct}}
  - {{between: [A, B], circuit: 2, metric: 10}}
  - {{between: [B, C], metric: 10}}
  - {{between: [C, D], metric: 10}}
  - {{between: [D, {json.dumps(MARKUP)}], metric: 10}}
  - {{between: [{json.dumps(MARKUP)}, A], metric: 15, risk_groups: duct}}
  - {{between: [B, D], metric: 25, capacity: 5Gbps}}
demands:
  flows: 50
  csv: |
    time,from,to,rate (Gbps)
    00:00,A,C,2
    00:00,B,D,1
    00:00,{MARKUP},B,1
    08:00,A,C,8
    08:00,B,D,4
    08:00,{MARKUP},B,3
"""
    )
    return path


@pytest.fixture(scope="module")
def running(scenario_file):
    with serving(scenario_file) as server:
        yield server


@pytest.fixture
def server(running):
    """The ring's server, without the changes of earlier tests."""
    running.post("scenario", running.question(changes=[], schemes=["ecmp", "hcte-plus"]))
    return running


@pytest.fixture
def visit(browser):
    """Opens a server's page. The test fails if a script does, or if it asks another server."""
    page = browser.new_page(viewport={"width": 1400, "height": 900})
    page.set_default_timeout(300_000)  # an engine may have to compile
    problems = []
    page.on("pageerror", lambda error: problems.append(str(error)))

    def open_page(server):
        own = f"http://127.0.0.1:{server.port}/"
        page.on("request", lambda request: own in request.url or problems.append(request.url))
        page.goto(server.address)
        settled(page)
        return page

    yield open_page
    page.close()
    assert problems == []


@pytest.fixture
def page(visit, server):
    return visit(server)
