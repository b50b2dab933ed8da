import re
from pathlib import Path

from hcte.formats import gml
from hcte.formats.draft import Draft
from hcte.formats.quantities import Units
from hcte.formats.scenario_schema import NAME_KEYS
from hcte.formats.text import read_text
from hcte.formats.yaml_document import Document, parse_document


def read_network(path: Path, label: str, units: Units) -> Draft | Document:
    text = read_text(path)
    if re.search(r"(?m)^graph\s*\[", text[:10_000]):
        return gml.read(text, units)
    return parse_document(text, label, NAME_KEYS)
