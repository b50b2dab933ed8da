"""GEANT's measured day, scaled so that its least highest utilisation peaks at 0.9."""

from pathlib import Path
from xml.etree import ElementTree

from benchmarks.matrices import DATA

TOTEM = DATA.parent / "totem"
FACTOR = 2.6


def days_as_csv(folder: Path, days: int) -> dict:
    """A scenario that repeats the day, in files that a release without TOTEM's reader takes too."""
    for number, path in enumerate(sorted((TOTEM / "2005-02-22").iterdir()) * days):
        sources = ElementTree.parse(path).find("IntraTM")
        rows = (f"{a.get('id')},{b.get('id')},{b.text}\n" for a in sources for b in a)
        (folder / f"{number}.csv").write_text("from,to,rate (kbps)\n" + "".join(rows))
    links = [
        {end: link.find(end).get("node") for end in ("from", "to")}
        | {"capacity": f"{link.find('capacity').get('value')}kbps", "delay": "5ms"}
        for link in ElementTree.parse(TOTEM / "topology-anonymised.xml").find("topology/links")
    ]
    demands = {"file": str(folder), "interval": "15min"}
    return {
        "links": links,
        "demands": demands,
        "demand_factor": FACTOR,
        "duration": f"{24 * days}h",
    }
