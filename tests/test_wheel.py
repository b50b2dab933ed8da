"""The package as users get it: installed outside the checkout, in a folder it cannot write to."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def pip(*arguments):
    options = "--quiet", "--no-deps", "--no-build-isolation", "--no-index"
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *options], check=True)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_runs_and_writes_nothing_into_itself(origin, tmp_path):
    if origin == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
        source = next(tmp_path.glob("*.whl"))
    elif (ROOT / ".git").exists() and shutil.which("git"):
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs a git checkout")
    site = tmp_path / "site"
    pip("install", source, "--target", site, "--no-compile")
    # Root can write there all the same, so the test also checks that nothing was written.
    installed = sorted(site.rglob("*"))
    for path in installed:
        path.chmod(path.stat().st_mode & ~0o222)
    environment = os.environ | {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}

    def run(*command, **variables):
        return subprocess.check_output(
            command, cwd=tmp_path, env=environment | variables, text=True
        )

    assert run(sys.executable, "-c", "import hcte; print(hcte.__file__)").startswith(str(site))
    # Each copy compiles anew. The routing code is enough to show where the compiled code goes.
    if origin == "wheel":
        assert json.loads(run(site / "bin" / "hcte", "routes", "abilene", "--json"))["routes"]
    engine = "packet" if origin == "wheel" else "flow"
    options = "--engine", engine, "--duration", "5s", "--scale", "0.2", "--out", "result"
    printed = run(site / "bin" / "hcte", "run", "abilene", *options, NUMBA_DISABLE_JIT="1")
    assert printed.rstrip().endswith("report.html")
    assert "<html" in (tmp_path / "result" / "report.html").read_text()
    summary = json.loads((tmp_path / "result" / "result.json").read_text())["summary"]
    assert summary["throughput_bps"] == pytest.approx(30e6, rel=0.01)
    for package in ("serve", "report"):
        assets = (root / "hcte" / package / "assets" for root in (site, ROOT / "src"))
        assert sorted(os.listdir(next(assets))) == sorted(os.listdir(next(assets)))
    assert sorted(site.rglob("*")) == installed
