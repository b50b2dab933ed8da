"""A piece of work that can be sent to another process, and how it fails."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from hcte.control.scheme import Scheme
from hcte.model.errors import InputError
from hcte.schemes.registry import BUILT_IN, SCHEMES, is_built_in


@dataclass(frozen=True)
class Failed:
    """Stands in for the value of a piece of work that raised an exception."""

    message: str
    bad_input: bool = False


class Underway(NamedTuple):
    """Stands in for the value of a piece of work until it is done."""

    share: float


@dataclass(frozen=True)
class Work:
    """A function of a piece's number. It goes to each worker once, and may keep a cache there."""

    function: Callable[..., Any]
    count: int
    # Workers know only the built-in schemes, so those that a user registered travel too. None is
    # for a built-in one, which an earlier study on the same worker may have replaced.
    schemes: Mapping[str, Scheme | None]
    tells_progress: bool = False  # the function takes a `Progress` too

    def do(self, number: int, tell: Callable[[int, Underway], None]) -> Any:
        SCHEMES.update({name: own or BUILT_IN[name] for name, own in self.schemes.items()})
        try:
            if self.tells_progress:
                return self.function(
                    number, lambda done, total: tell(number, Underway(done / total))
                )
            return self.function(number)
        except Exception as error:
            return failed(error)


def to_send(names: Iterable[str]) -> dict[str, Scheme | None]:
    return {name: None if is_built_in(name) else SCHEMES[name] for name in names}


def failed(error: Exception) -> Failed:
    if isinstance(error, InputError):
        return Failed(str(error), bad_input=True)
    return Failed(f"{type(error).__name__}: {error}")
