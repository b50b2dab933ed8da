"""Lists of shared-risk groups, in their usual spellings."""

import re
from functools import lru_cache
from typing import Any

from hcte.formats.text.decoding import clean_name
from hcte.formats.text.quantities import is_blank

_HEADING = re.compile(r"(?i)srlg|(\b|_)srgs?(\b|_|\d)|shared.?risk|risk.?group|fate.?shar|^risks?$")
_SURE_MARKS = re.compile(r"[;,|\n]|\s[/+&]\s|\sand\s")
_DOUBTFUL_MARKS = re.compile(r"[/+&\s]+")


@lru_cache(maxsize=256)
def is_of_risks(heading: str) -> bool:
    return bool(_HEADING.search(heading)) and not re.search("(?i)count|number of", heading)


def risk_groups(value: Any) -> tuple[str, ...]:
    """Return the groups of a list, of text such as `[10, 20]` or `10 20`, or of several such."""
    if isinstance(value, list | tuple | set):
        # The items of a list inside a list are names as they stand.
        found = (
            name
            for part in value
            for name in (map(str, part) if isinstance(part, list | tuple) else risk_groups(part))
        )
        return tuple(dict.fromkeys(clean_name(name) for name in found if not is_blank(name)))
    text = str(value).strip()
    if text[:1] + text[-1:] in ("[]", "()", "{}"):
        text = text[1:-1]
    names: list[str] = []
    for part in _SURE_MARKS.split(text):
        quoted = re.findall(r"""(?<!\w)["']([^"']+)["']""", part)
        # "duct 1" is one group, but "101 102" and "S1/S2" are two.
        pieces = _DOUBTFUL_MARKS.split(part.strip())
        names += quoted or (pieces if all(re.search(r"\d", p) for p in pieces) else [part])
    return tuple(dict.fromkeys(clean_name(name) for name in names if not is_blank(name)))
