"""Everything that can be tuned. Each section is a top-level key of a scenario file."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field

from hcte.model.errors import InputError
from hcte.model.parameters.control import Control, Plus, Routing
from hcte.model.parameters.flow import Flow
from hcte.model.parameters.lab import Lab
from hcte.model.parameters.optimum import Optimum
from hcte.model.parameters.packet import Packets, Queue
from hcte.model.parameters.remote import Remote
from hcte.model.parameters.rivals import Mpls, Tuning
from hcte.model.parameters.section import Section, key_in_files, key_of, validated

# By scheme and key, as written. A scenario thus opens whether or not its scheme is registered.
Options = dict[str, dict[str, str | bool | int | float]]
# By section: the fields that a scheme fits to the network unless they are stated. So stating one
# means something even at its default.
_FITTED = {"routing": ("metric",), "plus": ("interval_s", "drain_s"), "tuning": ("max_weight",)}


class Parameters(Section):
    routing: Routing = Field(default_factory=Routing)
    control: Control = Field(default_factory=Control)
    plus: Plus = Field(default_factory=Plus)
    remote: Remote = Field(default_factory=Remote)
    queue: Queue = Field(default_factory=Queue)
    packets: Packets = Field(default_factory=Packets)
    flow: Flow = Field(default_factory=Flow)
    tuning: Tuning = Field(default_factory=Tuning)
    mpls: Mpls = Field(default_factory=Mpls)
    optimum: Optimum = Field(default_factory=Optimum)
    lab: Lab = Field(default_factory=Lab)
    options: Options = Field(default_factory=dict)
    """By scheme: the parameters that it declares for itself."""

    def as_written(self, *, with_defaults: bool) -> dict[str, dict[str, Any]]:
        """Return the sections as a file gives them, which read back with the same meaning."""
        whole = self.model_dump(mode="json")
        sections = self.model_dump(mode="json", exclude_defaults=not with_defaults)
        for name, fields in _FITTED.items():
            for field in fields:
                key = key_in_files(field)
                section = sections.setdefault(name, {})
                if getattr(self, name).stated(field) is None:
                    section.pop(key, None)
                else:
                    section[key] = whole[name][key]
        return {name: sections[name] for name in whole if sections.get(name)}

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """Return a copy with values set by dotted key, such as ``control.step``."""
        data = self.model_dump(exclude_unset=True)
        for dotted, value in changes.items():
            section, dot, key = dotted.casefold().replace("-", "_").partition(".")
            if not dot:
                raise InputError(f"{dotted}: name a section and a key, like control.step.")
            if section == "options":
                _set_option(data.setdefault(section, {}), key, value)
            else:
                data.setdefault(section, {})[key] = value
        return validated(type(self), data)


def _set_option(options: Options, dotted: str, value: Any) -> None:
    """Set one of a scheme's options.

    `dotted` is a scheme and a key, or only a scheme if the value is a mapping.
    """
    scheme, _, key = (dotted, "", "") if isinstance(value, Mapping) else dotted.rpartition(".")
    if not scheme:
        raise InputError(f"options.{dotted}: name a scheme and a key, like options.mine.step.")
    scheme = next((name for name in options if key_of(name) == scheme), scheme)
    given = {**options.get(scheme, {}), **({key: value} if key else value)}
    options[scheme] = {key_of(name): each for name, each in given.items()}
