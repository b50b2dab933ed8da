"""The parameters that schemes declare for themselves, under `options` and the scheme's name."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import Field, ValidationError, create_model

from hcte.model.errors import InputError
from hcte.model.parameters.section import Fraction, Rate, Seconds, Section, first_problem, key_of

# By scheme and key, as written. A scenario thus opens whether or not its scheme is registered.
Options = dict[str, dict[str, str | bool | int | float]]


class Ranged(NamedTuple):
    """A default, and the least and the most that a scenario may set."""

    default: float
    least: float
    most: float


def read_options(options: Options, scheme: str, defaults: Mapping[str, Any]) -> Any:
    """An object with an attribute for each default, whose value has that default's type.

    As everywhere, a name that ends in `_s` or `_bps` is written without that, and with a unit.
    """
    fields: Any = {name: _field(name, value) for name, value in defaults.items()}
    given = {key_of(name): values for name, values in options.items()}.get(key_of(scheme), {})
    if not fields:
        if given:
            raise InputError(f"options.{scheme}: this scheme has none. Remove them.")
        return None
    # The class has no source. Looking for its docstrings would search every loaded module.
    sourceless = {"use_attribute_docstrings": False}
    model = create_model("Options", __base__=Section, __cls_kwargs__=sourceless, **fields)
    try:
        return model.model_validate(given)
    except ValidationError as error:
        path, cause = first_problem(error)
        raise InputError(cause).at(".".join(map(str, ("options", scheme, *path)))) from None


def _field(name: str, declared: Any) -> tuple[Any, Any]:
    if not isinstance(declared, Ranged):
        return _type_of(name, declared), declared
    kind = _type_of(name, declared.default)
    kind = Fraction if kind is float and declared.most <= 1 else kind
    return Annotated[kind, Field(ge=declared.least, le=declared.most)], declared.default


def _type_of(name: str, default: Any) -> Any:
    if name.endswith("_s"):
        return Seconds
    return Rate if name.endswith("_bps") else type(default)
