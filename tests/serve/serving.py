"""A real `hcte serve`, and its page as a user works it. The benchmark uses these too."""

import json
import subprocess
import sys
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import parse_qs, quote, urlsplit

BROWSER_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


class Server:
    def __init__(self, process):
        self.process = process
        self.address = process.stdout.readline().strip()
        parts = urlsplit(self.address)
        self.port = parts.port
        [self.token] = parse_qs(parts.query)["token"]

    def send(self, method, path, body=None, headers=None):
        """Return the status, the headers and the text. Only the default headers have the token."""
        headers = {"Authorization": f"token {self.token}"} if headers is None else headers
        connection = HTTPConnection("127.0.0.1", self.port, timeout=300)
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        found = response.status, response.headers, response.read().decode()
        connection.close()
        return found

    def state(self):
        return json.loads(self.send("GET", "/api/scenario")[2])

    def question(self, **given):
        state = self.state()
        return {key: state[key] for key in ("id", "changes", "schemes")} | given

    def post(self, path, body):
        """Return the reply, or the last message of a stream."""
        return json.loads(self.send("POST", f"/api/{path}", json.dumps(body))[2].splitlines()[-1])

    def upload(self, name, content):
        return self.send("POST", f"/api/files?name={quote(name, safe='')}", content)


@contextmanager
def serving(*arguments, browse=False, **options):
    command = [sys.executable, "-m", "hcte", "serve", *map(str, arguments), "--port", "0"]
    command += [] if browse else ["--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield Server(process)
        finally:
            process.terminate()


def settled(page):
    """Wait until both schemes have answered the latest change."""
    page.wait_for_function(
        "() => document.body.ariaBusy === 'false' && [...document.querySelectorAll('.side')]"
        ".every((side) => ['done', 'failed'].includes(side.dataset.state))"
    )


def point_on_link(page, number, side=0):
    """Return where on the screen a directed link is, a little before its middle."""
    return page.evaluate(
        """([number, side]) => {
          const stage = document.querySelectorAll('.map')[side];
          const half = [...stage.querySelectorAll('g.link path, g.failure path')]
            .find((path) => path.__data__.datum.index === number);
          stage.scrollIntoView({ block: 'nearest' });
          const { half: length, middle } = half.__data__.datum;
          const { x, y } = new DOMPoint(0.8 * length, middle).matrixTransform(half.getScreenCTM());
          return [x, y];
        }""",
        [number, side],
    )


def loads(page, side):
    """Return the utilisation that each link is drawn with, or None if it is drawn as failed."""
    drawn = page.locator(".map").nth(side).locator("g.link path, g.failure path")
    rows = drawn.evaluate_all(
        "(all) => all.map(({ __data__: { datum, mark } }) =>"
        " [datum.index, mark.name === 'link' ? datum.load / 1000 : null])"
    )
    return [load for _, load in sorted(rows)]
