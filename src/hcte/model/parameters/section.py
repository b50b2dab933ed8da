"""The base of every validated mapping, the types of its quantities, and its errors."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError

from hcte.model import units
from hcte.model.errors import InputError, unknown


def _schema(description: str) -> WithJsonSchema:
    return WithJsonSchema({"type": ["string", "number"], "description": description})


Seconds = Annotated[
    float,
    BeforeValidator(units.parse_time),
    PlainSerializer(units.exact_time),
    _schema("A time with its unit, such as 5ms"),
]
PositiveSeconds = Annotated[Seconds, Field(gt=0)]
Rate = Annotated[
    float,
    BeforeValidator(units.parse_rate),
    PlainSerializer(units.exact_rate),
    _schema("A rate with its unit, such as 10Gbps"),
]
Fraction = Annotated[float, BeforeValidator(units.parse_fraction), _schema("Such as 10% or 0.1")]
folded: Callable[[Any], Any] = lambda v: v.strip().casefold() if isinstance(v, str) else v  # noqa: E731
AnyCase = BeforeValidator(folded)


def key_of(written: object) -> str:
    """Return a key in its one spelling.

    Keys read in any letter case, and with hyphens or spaces for underscores.
    """
    return str(folded(written)).replace("-", "_").replace(" ", "_")


def key_in_files(field: str) -> str:
    """Return the key under which a file gives a field.

    Files leave the unit off a key, because the value carries it.
    """
    return field.removesuffix("_s").removesuffix("_bps")


class Section(BaseModel):
    """A mapping in a file. Keys read in any letter case, and an unknown one is an error."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        alias_generator=key_in_files,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        result = {}
        for written, value in data.items():
            key = key_of(written)
            if key not in known or key in result:
                repeated = f"the key {written!r} is given twice. Remove one."
                cause = repeated if key in result else str(unknown("key", written, known))
                raise PydanticCustomError("key", "{cause}", {"cause": cause, "key": written})
            result[key] = value
        return result

    def stated(self, field: str) -> Any:
        """Return the field's value if it was given, and None if it is only the default."""
        return getattr(self, field) if field in self.model_fields_set else None


Model = TypeVar("Model", bound=Section)


def first_problem(error: ValidationError) -> tuple[tuple[str | int, ...], str]:
    """Return the path to the first invalid value, and a sentence on what is wrong with it."""
    problem = error.errors()[0]
    path = problem["loc"]
    context = problem.get("ctx", {})
    if problem["type"] == "key":
        return (*path, context["key"]), problem["msg"]
    if problem["type"] == "value_error":
        return path, str(context["error"])
    if problem["type"] == "missing":
        return path[:-1], f"the key {path[-1]!r} is missing. Add it."
    if problem["type"] == "model_type":
        return path, f"expected keys and values, not {problem['input']!r:.60}."
    return path, f"{problem['msg'].replace('Input', 'the value', 1)}, not {problem['input']!r:.60}."


def validated(model: type[Model], data: Any, *place: str) -> Model:
    """Return the data as a section, or raise an error that starts with the value's dotted key."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        path, cause = first_problem(error)
        raise InputError(cause).at(".".join(map(str, (*place, *path)))) from None
