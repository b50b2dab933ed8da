"""What can be bought: capacity for a circuit, which is a link in both of its directions."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from hcte.formats.drafts.draft import opposite
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.errors import InputError
from hcte.model.network import Link, Network

# A need that passes a whole number of modules by less than this part of one is rounding.
_ROUNDING = 1e-9

Built = frozenset[int]  # the circuits of the candidates that a plan builds


@dataclass(frozen=True, eq=False)
class Circuits:
    """Today's circuits, and then the candidates. They keep their numbers whichever are built."""

    network: Network  # with the candidates that are on offer, each as if it had one module
    module_bps: float | None
    # By link of that network.
    of_link: Integers
    installed_bps: Floats  # a candidate has none
    # By circuit.
    costs: Floats  # of each bit/s
    build_costs: Floats
    is_unpriced: Flags  # it counts at the highest price, since it has none while others have

    @classmethod
    def of(cls, today: Network, module_bps: float | None) -> "Circuits":
        numbers = np.arange(len(today.links))
        leaders = np.where(today.paired, np.minimum(numbers, today.reverses), numbers)
        firsts, of_link = np.unique(leaders, return_inverse=True)
        count = len(today.candidates)
        of_link = np.append(of_link, len(firsts) + np.arange(count).repeat(2))
        size_bps = module_bps or float(np.median(today.capacities_bps))
        members = 1 if module_bps else None
        new = [replace(k.link, capacity_bps=size_bps, members=members) for k in today.candidates]
        links = (*today.links, *(each for link in new for each in (link, opposite(link))))
        costs = np.full(len(firsts) + count, np.nan)
        np.fmax.at(costs, of_link, [_cost_of_a_bps(link, module_bps) for link in links])
        is_money = bool(today.currency or count or any(link.module_cost for link in links))
        is_unpriced = np.isnan(costs) & is_money & ~np.isnan(costs).all()
        build_costs = np.append(np.zeros(len(firsts)), [each.cost for each in today.candidates])
        if np.isnan(costs).all() and (today.currency or build_costs.any()):
            raise InputError(
                "capacity has no price to set beside other costs. Give links `module_cost`, or "
                "all one price, like `defaults: {module_cost: 9000}`."
            )
        return cls(
            replace(today, links=links, candidates=()) if count else today,
            module_bps,
            of_link,
            np.append(today.capacities_bps, np.zeros(2 * count)),
            np.nan_to_num(costs, nan=np.nanmax(costs) if is_unpriced.any() else 1.0),
            build_costs,
            is_unpriced,
        )

    def __len__(self) -> int:
        return len(self.costs)

    @property
    def candidates(self) -> Built:
        return frozenset(self.of_link[self.installed_bps == 0].tolist())

    def built(self, added_bps: Floats) -> Built:
        return frozenset(number for number in self.candidates if added_bps[number] > 0)

    def links_with(self, built: Iterable[int]) -> Flags:
        """Return, by link, whether it exists if only these candidates are built."""
        return (self.installed_bps > 0) | np.isin(self.of_link, list(built))

    def only(self, built: Built) -> "Circuits":
        """Return the same offer without the other candidates."""
        kept = self.links_with(built)
        return replace(
            self,
            network=self.network.with_only(kept),
            of_link=self.of_link[kept],
            installed_bps=self.installed_bps[kept],
        )

    @property
    def costs_by_link(self) -> Floats:
        """Each circuit's cost, shared between its directions."""
        return np.asarray(self.costs[self.of_link] / np.bincount(self.of_link)[self.of_link])

    def cost(self, added_bps: Floats) -> float:
        cost = float(self.costs @ added_bps + self.build_costs @ (added_bps > 0))
        # A module's price has gone by way of that of a bit/s, which leaves a trace of rounding.
        return float(f"{cost:.14g}") if self.module_bps else cost

    def cost_to_reach(self, needed_bps: Floats) -> float:
        return self.cost(self.to_reach(needed_bps))

    def capacities_bps(self, added_bps: Floats) -> Floats:
        """Return each link's capacity with these additions, which are by circuit."""
        return np.asarray(self.installed_bps + added_bps[self.of_link])

    def to_reach(self, needed_bps: Floats) -> Floats:
        """Return the least additions that give each link the capacity that it needs."""
        own_bps = self.installed_bps
        lacking_bps = np.where(needed_bps > own_bps * (1 + _ROUNDING), needed_bps - own_bps, 0)
        added_bps = np.zeros(len(self))
        np.maximum.at(added_bps, self.of_link, lacking_bps)
        if self.module_bps is None:
            return added_bps
        return np.asarray(np.ceil(added_bps / self.module_bps - _ROUNDING) * self.module_bps + 0.0)

    def upgraded(self, added_bps: Floats) -> Network:
        """Return the network with these additions. A bundle gains members of its present size."""
        capacities_bps = self.capacities_bps(added_bps)
        growths = capacities_bps / self.network.capacities_bps - _ROUNDING
        links = [
            replace(
                link, capacity_bps=bps, members=link.members and int(np.ceil(link.members * by))
            )
            for link, bps, by in zip(
                self.network.links, capacities_bps.tolist(), growths, strict=True
            )
        ]
        return replace(self.network, links=tuple(links))


def _cost_of_a_bps(link: Link, module_bps: float | None) -> float:
    if link.module_cost is None:
        return np.nan if link.upgrade_cost is None else link.upgrade_cost
    if module_bps is None:
        raise InputError(
            f"the link {link.source}-{link.target} has a price for a module, so give the size of "
            "one, like --module 100Gbps."
        )
    return link.module_cost / module_bps
