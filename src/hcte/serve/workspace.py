"""The scenario that is open, the user's changes to it, and both as the page reads them."""

import secrets
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hcte.model.arrays import Floats
from hcte.model.assumptions import assumptions_of, consequential
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.model.units import exact_rate, format_time
from hcte.model.wording import counted
from hcte.report.map.drawing import bare_map_spec
from hcte.report.map.layout import lay_out
from hcte.routing.metrics import with_metrics_in_force
from hcte.runs.run import configured
from hcte.schemes.registry import IGP, SCHEMES, SIDE_BY_SIDE
from hcte.schemes.shortcuts import shortcuts_of
from hcte.serve import changes as page_changes
from hcte.studies.arguments import require_traffic

_MOST_LAYOUTS = 4


class Applied(NamedTuple):
    written: list[Any]
    changes: list[page_changes.PageChange]
    whole: Scenario  # with every matrix
    matrix: int | None  # the one that is shown, of a series
    scenario: Scenario  # as it is shown


@dataclass
class Workspace:
    """It keeps the last changes that were accepted, so that a reload loses none."""

    base: Scenario
    changes: list[Any]
    schemes: tuple[str, ...] = SIDE_BY_SIDE
    # By this, a page notices that another has opened other files.
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    _latest: Applied | None = None
    _layouts: dict[int, tuple[Floats, int]] = field(default_factory=dict)

    @classmethod
    def of(cls, scenario: Scenario) -> "Workspace":
        workspace = cls(configured(scenario), page_changes.opening_changes(scenario))
        workspace.scenario(workspace.changes)
        return workspace

    def scenario(self, changes: list[Any]) -> Scenario:
        return self.apply(changes).scenario

    def apply(self, changes: list[Any]) -> Applied:
        latest = self._latest
        if latest is None or latest.written != changes:
            read = page_changes.read_changes(changes)
            matrix = page_changes.shown_matrix(self.base, read)
            whole = page_changes.changed(self.base, read)
            latest = Applied(changes, read, whole, matrix, page_changes.held(whole, matrix))
            require_traffic(latest.scenario)
            self._latest = latest
        return latest

    def accept(self, changes: list[Any], schemes: tuple[str, ...]) -> dict[str, Any]:
        """Check the changes and remember them. Return all that the page shows beside its maps."""
        _, read, _, matrix, scenario = self.apply(changes)
        network = scenario.network
        schemes = tuple(configured(scenario, scheme=name).scheme for name in schemes)
        series = self.base.demands.series
        state = {
            "id": self.id,
            "name": scenario.name,
            "facts": [
                counted(int(network.is_router.sum()), "router"),
                counted(len(network.links), "directed link"),
                counted(len(scenario.demands), "demand"),
            ],
            "assumptions": [*consequential(assumptions_of(network)), *self._on_time()],
            "schemes": schemes,
            "known_schemes": [
                {
                    "name": name,
                    "summary": scheme.summary,
                    "is_igp": scheme is IGP,
                    "starts_on_igp": scheme is not IGP
                    and shortcuts_of(scheme).rests_below(scenario) > 0,
                }
                for name, scheme in SCHEMES.items()
            ],
            "changes": changes,
            "described": [
                {
                    "words": page_changes.in_words(self.base, network, change),
                    "links": page_changes.links_concerned(network, change),
                }
                for change in read
            ],
            "headroom": f"{scenario.parameters.control.headroom * 100:.6g}%",
            "matrices": list(map(self.base.demands.matrix_name, series.starts_s)) if series else [],
            "matrix": matrix,
        }
        self.changes = changes
        self.schemes = schemes
        return state

    def _on_time(self) -> list[str]:
        base = self.base
        if base.events or (not base.demands.series and len(base.change_times_s()) > 1):
            return ["The page shows the links and the demands as they are at the scenario's end."]
        return []

    def drawing(self, changes: list[Any], width: int) -> dict[str, Any]:
        """Return the map, and its routers and links. A new link moves no router."""
        network = self.scenario(changes).network
        layout = self._layouts.get(width) or lay_out(self.base.network, width)
        self._layouts = dict([*self._layouts.items(), (width, layout)][-_MOST_LAYOUTS:])
        points, height = layout
        in_force = with_metrics_in_force(network)
        return {
            "spec": bare_map_spec(network, points, width, height),
            "routers": network.names.tolist(),
            "links": _link_rows(in_force),
            "has_areas": network.has_areas,
            "has_metrics": in_force is network,
        }


def _link_rows(network: Network) -> list[dict[str, Any]]:
    return [
        {
            "from": link.source,
            "to": link.target,
            "circuit": network.circuit(number),
            "capacity": exact_rate(network.capacities_bps[number].item()),
            "delay": format_time(network.delays_s[number]),
            "metric": link.metric,
            "groups": link.risk_groups,
        }
        for number, link in enumerate(network.links)
    ]
