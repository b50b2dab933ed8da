"""Reads the samples of the manual."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
# A block, and the file name that may end the sentence before it.
_BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def blocks_of(page):
    return _BLOCK.findall(page.read_text())


def commands_of(language, body):
    """Each with the output that is shown for it."""
    if language == "sh":
        return [(line, "") for line in body.splitlines()]
    return re.findall(r"(?m)^\$ (.*)\n((?:[^$].*\n)*)", body) if language == "console" else []


def is_shown(shown, printed):
    """Digits may differ from machine to machine, and three dots leave something out."""

    def plain(text):
        return re.sub(r"\d[\d.,]*", "0", " ".join(text.split()))

    place, printed = 0, plain(printed)
    for part in re.split(r"\n|\.\.\.", shown):
        if (place := printed.find(plain(part), place)) < 0:
            return False
    return True


def assert_shown(shown, printed):
    assert is_shown(shown, printed), f"The manual shows\n{shown}\nbut this was printed:\n{printed}"
