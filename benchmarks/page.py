"""How soon the page of `hcte serve` answers a click, and its memory over a thousand questions.

Usage: python -m benchmarks.page [clicks|memory]. It needs Chromium and Playwright.
"""

import json
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from benchmarks.matrices import DATA
from hcte.cli.output import print_table
from tests.serve.serving import BROWSER_FLAGS, Server, point_on_link, serving, settled

CLICKS = 7
QUESTIONS = 1000
_ECMP_DONE = "body[aria-busy=false] .side:first-child[data-state=done]"
# Clicks the button, and notes when each side has first been painted in each state.
_TIMED_CLICK = """async () => {
  const started = performance.now();
  const painted = () => new Promise((r) => requestAnimationFrame(() => setTimeout(r)));
  const until = async (side, isReached) => {
    const card = document.querySelectorAll(".side")[side];
    const changed = () => new Promise((r) => new MutationObserver((_, own) => r(own.disconnect()))
      .observe(card, { attributes: true, subtree: true, childList: true }));
    while (card.dataset.state !== "waiting") await changed();
    while (!isReached(card.dataset.state, card.querySelector(".status").title)) await changed();
    await painted();
    return (performance.now() - started) / 1000;
  };
  let longest = 0;
  const watcher = new PerformanceObserver((tasks) => {
    longest = Math.max(longest, ...tasks.getEntries().map((task) => task.duration / 1000));
  });
  watcher.observe({ type: "longtask" });
  const times = Promise.all([
    until(0, (state) => state === "done"),
    until(1, (state) => state !== "waiting"),
    until(1, (state, words) => state === "done" || words.includes("at ")),
  ]);
  document.querySelector("#selection .primary").click();
  return [...(await times), longest];
}"""


@contextmanager
def opened(scenario: str | Path) -> Iterator[tuple[Server, Any]]:
    from playwright.sync_api import sync_playwright

    with serving(scenario) as server, sync_playwright() as driver:
        program = shutil.which("chromium")
        browser = driver.chromium.launch(executable_path=program, args=BROWSER_FLAGS)
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.set_default_timeout(600_000)
        page.goto(server.address)
        settled(page)
        yield server, page


def command_s(scenario: Path) -> float:
    times_s = []
    for _ in range(3):
        started = time.perf_counter()
        command = [sys.executable, "-m", "hcte", "run", scenario, "--scheme", "ecmp"]
        subprocess.run(command, check=True, capture_output=True)
        times_s.append(time.perf_counter() - started)
    return median(times_s)


def timed_clicks(name: str, folder: Path) -> list[str]:
    files = {"topology": f"{name}.graph", "demands": f"{name}.0000.demands"}
    intact = folder / "intact.yaml"
    intact.write_text(json.dumps({k: str(DATA / v) for k, v in files.items()} | {"engine": "flow"}))
    rows = []
    with opened(intact) as (_, page):
        links = page.locator(".map").first.locator("g.link path").count()
        for number in range(links // CLICKS // 2, links, links // CLICKS):
            page.mouse.click(*point_on_link(page, number))
            rows.append(page.evaluate(_TIMED_CLICK))
            with page.expect_download() as download:
                page.click("#download")
            download.value.save_as(folder / "changed.yaml")
            page.keyboard.press("Escape")
            # The next click then finds hcte-plus still at work on this.
            page.click("#undo")
            page.locator(_ECMP_DONE).wait_for()
        started = time.perf_counter()
        settled(page)
        settling_s = time.perf_counter() - started
    ecmp_s, *others_s, _ = map(median, zip(*rows, strict=True))
    shell_s = command_s(folder / "changed.yaml"), command_s(intact)
    return [
        f"{ecmp_s:.2f}",
        *(f"{ecmp_s / each_s:.2f} of {each_s:.1f} s" for each_s in shell_s),
        *(f"{each_s:.2f}" for each_s in (*others_s, settling_s)),
        f"{max(row[-1] for row in rows):.2f}",
    ]


def clicks() -> None:
    labels = (
        *("ecmp is redrawn", "... over hcte run of the download", "... over hcte run, intact"),
        *("hcte-plus shows its start", "... its first move", "... its end", "longest stall"),
    )
    with TemporaryDirectory() as folder:
        columns = [timed_clicks(f"{name}_real_hard", Path(folder)) for name in ("rf3967", "rf1239")]
    rows = zip(labels, *columns, strict=True)
    print_table("Seconds from the click that fails a link", ("", "79 routers", "315"), rows)


def memory() -> None:
    rows = []
    with opened("backbone") as (server, page):
        tools = page.context.new_cdp_session(page)
        parent = psutil.Process(server.process.pid)
        for number in range(1, QUESTIONS + 1):
            page.fill("#traffic", f"{0.5 + number / QUESTIONS:g}")
            page.press("#traffic", "Enter")
            # Most answers of hcte-plus are cancelled by the next question.
            page.locator(_ECMP_DONE).wait_for()
            if number % 10 == 0:
                settled(page)
            if number in (100, QUESTIONS // 2, QUESTIONS):
                used = sum(p.memory_info().rss for p in (parent, *parent.children()))
                tools.send("HeapProfiler.collectGarbage")
                heap = tools.send("Runtime.getHeapUsage")["usedSize"]
                rows.append([str(number), f"{used / 1e6:.0f}", f"{heap / 1e6:.1f}"])
    print_table("Memory in MB", ("questions", "server and workers", "the page's heap"), rows)


if __name__ == "__main__":
    if not (DATA.is_dir() and shutil.which("chromium") and find_spec("playwright")):
        sys.exit(print(f"Skipped: needs Chromium, Playwright and the REPETITA files in {DATA}."))
    for part in sys.argv[1:] or ("clicks", "memory"):
        {"clicks": clicks, "memory": memory}[part]()
