"""Parameters of the solvers."""

from collections.abc import Iterable

from hcte.model.parameters.section import PositiveSeconds, Section


class Optimum(Section):
    time_limit_s: PositiveSeconds = 300.0
    """For one solution of a large network. After that, the best so far is given with a note."""


STOPPED = "The solver stopped at its time limit"


def first_stop(notes: Iterable[str]) -> tuple[str, ...]:
    """Return the first note that tells of the time limit, if any of these does."""
    return tuple(note for note in notes if note.startswith(STOPPED))[:1]
