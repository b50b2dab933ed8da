"""YAML as plain data that remembers its lines, and its validation against a `Section`.

Every scalar stays text until a field gives it a type, so `NO`, `on` and `01` survive as names.
Only the parser's events are used: tags build nothing, and aliases are counted before they expand.
"""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from hcte.formats.text.decoding import PlacedError, at_line, in_file, on_line, read_text
from hcte.model import limits
from hcte.model.errors import InputError
from hcte.model.parameters.section import Model, first_problem, key_of

FORMAT = 1
Step = str | int

_NULLS = {"~", "null", "Null", "NULL"}
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


@dataclass(frozen=True)
class Document:
    """Data, with the name of its file and the line of each key and item."""

    data: Any
    name: str
    # By the id of each mapping or list.
    lines: dict[int, dict[Step, int]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def locate(self, path: Sequence[Step]) -> tuple[int | None, str]:
        """Return the line of a value, and its path as written.

        Steps that the data lacks are skipped.
        """
        value = self.data
        line = None
        trail = ""
        for step in path:
            if isinstance(value, dict):
                keys = [k for k in value if k == step] or [k for k in value if key_of(k) == step]
                if not keys:
                    continue
                step = keys[0]
                trail += f".{step!s:.40}"
            elif isinstance(value, list | tuple) and isinstance(step, int):
                trail += f"[{step + 1}]"
            else:
                continue
            line = self.lines.get(id(value), {}).get(step, line)
            value = value[step]
        return line, trail.removeprefix(".")

    def error(self, path: Sequence[Step], cause: object) -> InputError:
        line, trail = self.locate(path)
        place = f"{self.name}, line {line}" if line else self.name
        error = PlacedError(": ".join(filter(None, (place, trail, str(cause)))))
        error.question = getattr(cause, "question", None)
        return error

    @contextmanager
    def at(self, *path: Step) -> Iterator[None]:
        """Give errors the file and line of this value."""
        try:
            yield
        except PlacedError:
            raise
        except InputError as error:
            raise self.error(path, error) from None

    def validate(self, model: type[Model]) -> Model:
        try:
            return model.model_validate(self._with_known_format())
        except ValidationError as error:
            raise self.error(*first_problem(error)) from None

    def _with_known_format(self) -> Any:
        """Refuse a file of a newer format.

        The version is checked first, because such a file would only fail on some new key.
        """
        data = self.data
        for key in data if isinstance(data, dict) else ():
            if key_of(key) == "format":
                if str(data[key]) != str(FORMAT):
                    cause = f"this hcte reads format {FORMAT}, not {data[key]!s:.20}."
                    raise self.error([key], f"{cause} Upgrade hcte to read a newer file.")
                return {**data, key: FORMAT}
        return data


def read_document(path: str | os.PathLike[str]) -> Document:
    with in_file(path):
        return parse_document(read_text(Path(path)), str(path))


def read_model(path: str | os.PathLike[str], model: type[Model]) -> Model:
    """Return a YAML file validated against a section. An error names the file and the line."""
    return read_document(path).validate(model)


def parse_document(text: str, name: str, name_keys: Collection[str] = ()) -> Document:
    """Parse YAML, and keep the line of each value. Under `name_keys`, even `null` is text."""
    # Text pasted from a web page has no-break spaces, which YAML takes for letters.
    builder = _Builder(text.replace("\u00a0", " "), name_keys)
    with in_file(name):
        try:
            return Document(builder.document(), name, builder.lines)
        except yaml.YAMLError as error:
            raise _broken(error, text) from None


def _broken(error: Any, text: str) -> InputError:
    mark = getattr(error, "problem_mark", None)
    opening = getattr(error, "context_mark", None)
    if mark is None:
        line = text.count("\n", 0, max(0, text.find(chr(max(0, error.character))))) + 1
        return at_line(line, "broken YAML: a control character. Remove it.")
    if "nesting depth" in str(error.problem):
        # The parser looks ahead, and so meets its own, higher limit first.
        with on_line(mark.line + 1):
            limits.check_nesting(limits.NESTING + 1)
    lines = text.rstrip().split("\n")
    line = min(mark.line + 1, len(lines))
    cause = f"broken YAML: {error.problem}"
    if opening and opening.line + 1 < line:
        cause += f" ({error.context} that starts on line {opening.line + 1})"
    if lines[line - 1].lstrip(" ").startswith("\t"):
        return at_line(line, f"{cause}. Indent with spaces, not tabs.")
    return at_line(line, f"{cause}. Check the brackets, quotes and indentation.")


class _Builder:
    def __init__(self, text: str, name_keys: Collection[str]) -> None:
        self._next = _LOADER(text).get_event
        self._name_keys = name_keys
        # Each anchor's value, how many values it holds, and how deep they nest.
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._values = self._aliased = self._deepest = 0
        self.lines: dict[int, dict[Step, int]] = {}

    def document(self) -> Any:
        self._next()
        if isinstance(self._next(), yaml.StreamEndEvent):
            raise InputError("the file is empty but for comments. Add its keys and values.")
        data = self._value(self._next(), 0)
        self._next()
        extra = self._next()
        if isinstance(extra, yaml.DocumentStartEvent) and getattr(self._next(), "value", True):
            raise at_line(_line(extra), "a second YAML document starts. Keep one in a file.")
        return data

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        before = self._values
        deepest_outside = self._deepest
        self._deepest = depth
        if isinstance(event, yaml.ScalarEvent):
            value: Any = event.value
            self._values += 1 + len(value) // 100
            if self._values > limits.VALUES:
                self._check(event, depth)
        else:
            self._values += 1
            self._check(event, depth)
            is_list = isinstance(event, yaml.SequenceStartEvent)
            value = self._list(depth + 1) if is_list else self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before, self._deepest - depth)
        self._deepest = max(self._deepest, deepest_outside)
        return value

    def _check(self, event: Any, depth: int) -> None:
        with on_line(_line(event)):
            limits.check_nesting(depth)
            limits.check(self._values, limits.VALUES, "values")
            limits.check(self._aliased, limits.ALIASED_VALUES, "values repeated by aliases")

    def _alias(self, event: Any, depth: int) -> Any:
        if event.anchor not in self._anchors:
            cause = (
                f"the alias *{event.anchor} has no anchor before it. Add one, or quote the text."
            )
            raise at_line(_line(event), cause)
        value, size, height = self._anchors[event.anchor]
        self._values += size
        self._aliased += size
        self._deepest = max(self._deepest, depth + height)
        self._check(event, depth + height)
        return value

    def _list(self, depth: int) -> list[Any]:
        items: list[Any] = []
        lines = self.lines[id(items)] = {}
        while not isinstance(event := self._next(), yaml.SequenceEndEvent):
            lines[len(items)] = _line(event)
            items.append(self._value(event, depth))
        return items

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        lines = self.lines[id(mapping)] = {}
        while not isinstance(event := self._next(), yaml.MappingEndEvent):
            key = self._value(event, depth)
            line = _line(event)
            if not isinstance(key, str):
                raise at_line(line, "a key must be plain text. Check the brackets and colons.")
            if key in mapping:
                raise at_line(line, f"the key {key!r:.60} is given twice. Remove one.")
            value = self._value(event := self._next(), depth)
            is_plain = isinstance(event, yaml.ScalarEvent) and not event.style
            if is_plain and (not value or (value in _NULLS and key_of(key) not in self._name_keys)):
                value = None
            mapping[key] = value
            lines[key] = line
        if "<<" in mapping:
            _merge(mapping, mapping.pop("<<"), lines["<<"])
        return mapping


def _merge(mapping: dict[str, Any], bases: Any, line: int) -> None:
    for base in bases if isinstance(bases, list) else [bases]:
        if not isinstance(base, dict):
            raise at_line(line, "<< merges keys and values. Give it an alias of a mapping.")
        mapping.update({key: value for key, value in base.items() if key not in mapping})


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
