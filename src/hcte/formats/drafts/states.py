"""Whether a link is in service, by a column or an attribute that says so."""

import re

from hcte.formats.tables.headings import folded
from hcte.model.wording import counted, some

_STATE = re.compile(
    r"(if|interface|intf)?(admin|oper|link|port|circuit|service|line|protocol|lifecycle|install)?"
    r"(istrative|ational)?(status|state|zustand|etat|estado)|\w*status"
)
_WHETHER_UP = {
    "up",
    "isup",
    "active",
    "isactive",
    "enabled",
    "isenabled",
    "inservice",
    "operational",
    "live",
}
_WHETHER_DOWN = {
    "down",
    "isdown",
    "disabled",
    "shutdown",
    "drained",
    "inactive",
    "failed",
    "planned",
}
_YES = {"yes", "y", "true", "1", "x", "ja"}
_NO = {"no", "n", "false", "0", "nein"}
_UP = _WHETHER_UP | {
    "upup",
    "ok",
    "on",
    "online",
    "connected",
    "production",
    "inproduction",
    "installed",
    "inuse",
    "full",
    "aktiv",
    "is",
}
_DOWN = re.compile(
    r"(admin\w*|oper\w*|up|down|lowerlayer)?down|disabled?|errdisabled|inactive|inaktiv|shut(down)?|off(line)?"
    r"|plan(ned|ning)?|geplant|future|proposed|ordered|onorder|pending|provisioning|(under)?construction"
    r"|decom\w*|retired|removed|cancell?ed|ceased|disconnected|notconnect(ed)?|notpresent"
    r"|drain(ed)?|(in|under)?maint(enance)?|fail(ed)?|faulty?|outofservice|notinservice|oos"
)


def is_state(heading: str) -> bool:
    name = folded(heading)
    return bool(_STATE.fullmatch(name)) or name in _WHETHER_UP | _WHETHER_DOWN


def are_states(cells: list[str]) -> bool:
    """Return whether a column holds states, whatever its heading: some are up, and some down."""
    words = {folded(cell[:100]) for cell in cells} - {""}
    down = {word for word in words if _DOWN.fullmatch(word)}
    return bool(down) and words - down <= _UP and bool(words - down or "down" in down)


def is_down(heading: str, value: str) -> bool | None:
    """Return whether a state means that a link is down, or None if it is not understood.

    A blank one says nothing against the link.
    """
    word = folded(value[:100])
    # IF-MIB numbers the states, and SNMP's tools print them as down(2).
    if folded(heading).startswith("if") and word.isdecimal():
        return word != "1"
    word = re.sub(r"(?<=[a-z])\d$", "", word)
    is_inverted = folded(heading) in _WHETHER_DOWN
    if word in _YES or word in _NO:
        return (word in _YES) == is_inverted
    if not word or word in _UP:
        return False
    return True if _DOWN.fullmatch(word) else None


class States:
    """Judges links one by one, and says at the end what it did."""

    def __init__(self) -> None:
        self._down: list[str] = []
        self._unknown: dict[str, None] = {}

    def is_up(self, source: str, target: str, states: dict[str, str]) -> bool:
        verdicts = {heading: is_down(heading, value) for heading, value in states.items()}
        self._unknown |= {f"{h} {states[h][:40]!r}": None for h, v in verdicts.items() if v is None}
        causes = [states[heading].strip()[:40] for heading, verdict in verdicts.items() if verdict]
        self._down += [f"{source}-{target} ({cause})" for cause in causes[:1]]
        return not causes

    def notes(self) -> list[str]:
        notes = []
        if self._down:
            left_out = counted(len(self._down), "link")
            notes.append(f"Left out {left_out} marked as not in service: {some(self._down)}.")
        if self._unknown:
            notes.append(
                f"Links count as up whose state is not understood: {some(list(self._unknown))}. "
                "Write up or down."
            )
        return notes
