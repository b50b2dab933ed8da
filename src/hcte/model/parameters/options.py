"""The parameters that schemes declare for themselves, under `options` and the scheme's name."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import Field, create_model

from hcte.model.errors import InputError
from hcte.model.parameters import Parameters
from hcte.model.parameters.section import (
    Fraction,
    Rate,
    Seconds,
    Section,
    key_in_files,
    key_of,
    validated,
)


class Ranged(NamedTuple):
    """A default for a controller's `defaults`, with the least and most that a scenario may set.

    >>> import hcte
    >>> hcte.Ranged(0.05, least=0, most=1).default
    0.05
    """

    default: float
    least: float
    most: float


def read_options(parameters: Parameters, scheme: str, defaults: Any) -> Any:
    """Return an object with an attribute for each default, whose value has that default's type.

    As everywhere, a name that ends in `_s` or `_bps` is written without that, and with a unit.
    `defaults` may also be a `Section`, whose keys then have aliases in the scenario's sections.
    """
    written = {key_of(name): values for name, values in parameters.options.items()}
    given = written.get(key_of(scheme), {})
    if not defaults:
        if given:
            raise InputError(f"options.{scheme}: this scheme has none. Remove them.")
        return None
    model = _model_of(defaults) if isinstance(defaults, Mapping) else defaults
    stated = parameters.model_dump(exclude_unset=True)
    for section, keys in aliases_of(model).items():
        unset = keys.difference(map(key_of, given))
        given = {key: v for key, v in stated.get(section, {}).items() if key in unset} | given
    return validated(model, given, "options", scheme)


def aliases_of(model: type[Section]) -> dict[str, set[str]]:
    """Return the keys that also set these options, by the section of a scenario that has them."""
    sections: dict[str, Any] = {name: f.annotation for name, f in Parameters.model_fields.items()}
    del sections["options"]
    return {
        name: {key_in_files(field) for field in base.model_fields}
        for name, section in sections.items()
        for base in reversed(section.__mro__[: section.__mro__.index(Section)])
        if issubclass(model, base)
    }


def _model_of(defaults: Mapping[str, Any]) -> type[Section]:
    fields: Any = {name: _field(name, value) for name, value in defaults.items()}
    # The class has no source. Looking for its docstrings would search every loaded module.
    sourceless = {"use_attribute_docstrings": False}
    return create_model("Options", __base__=Section, __cls_kwargs__=sourceless, **fields)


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
