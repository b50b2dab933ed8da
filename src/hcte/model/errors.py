"""The one error that bad input raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from hcte.model.wording import some

# Every list of hcte's own names is shorter, so only a user's routers and the like are cut off.
_MOST_CHOICES = 60


class InputError(ValueError):
    """Input that cannot be used. The message gives the place, the cause and the remedy.

    >>> import hcte
    >>> try:
    ...     hcte.run(hcte.load_scenario("abilene"), "ecmq")
    ... except hcte.InputError as error:
    ...     print("Did you mean 'ecmp'?" in str(error))
    True
    """

    # What a user could choose from to settle it, for a command or a page that can ask.
    question: object = None

    def at(self, place: object) -> "InputError":
        """Return the same error, with an enclosing place such as a file and line put in front."""
        return InputError(f"{place}: {self}")


@contextmanager
def placed(place: object) -> Iterator[None]:
    """Put an enclosing place in front of any InputError that is raised within."""
    try:
        yield
    except InputError as error:
        raise error.at(place) from None


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return an error for a name that does not exist, which suggests the nearest one that does."""
    by_folded = {choice.casefold(): choice for choice in known}
    nearest = get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        remedy = f"Did you mean {by_folded[nearest[0]]!r}?"
    else:
        remedy = f"Choose from {some(list(by_folded.values()), _MOST_CHOICES)}."
    return InputError(f"unknown {kind} {name!r}. {remedy}")


class TooLargeError(InputError):
    """A scheme cannot take a network of this size. Others may."""
