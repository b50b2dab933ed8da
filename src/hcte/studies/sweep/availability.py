"""Random outages from each link's availability, and what they say of a scheme's."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv

from hcte.model.errors import InputError, placed
from hcte.model.events import Outage, link_failures, subject
from hcte.model.scenario import Scenario
from hcte.model.units import parse_fraction
from hcte.studies.sweep.outages import MAX_OUTAGES

# A scheme counts as available while it leaves less than this share of the traffic uncarried.
_TOLERATED_LOSS = 1e-4
_TAIL = 0.025  # beyond each end of an interval


@dataclass(frozen=True)
class Draws:
    """Random outages.

    Only moments with some link down are drawn, since the chance of the others is known.
    """

    counts: Counter[Outage]
    chance: float  # that any link is down

    def estimate(self, intact: Mapping[str, Any], rows: list[dict[str, Any]]) -> dict[str, Any]:
        """Return the row of `Sweep.availability`, from a scheme's rows for every outage."""
        key = "lost_share" if intact["uncarried_share"] is None else "uncarried_share"
        loss_of = {row["failure"]: max(row[key], 0) for row in rows}
        losses = np.array([loss_of[subject(outage)] for outage in self.counts])
        counts = np.array(list(self.counts.values()))
        intact_loss = intact.get(key, 0)
        row: dict[str, Any] = {"samples": int(counts.sum())}
        for name, usual, drawn in (
            ("availability", intact_loss > _TOLERATED_LOSS, losses > _TOLERATED_LOSS),
            ("carried_share", intact_loss, losses),
        ):
            mean, least, most = _mean_with_interval(float(counts @ drawn), row["samples"])
            for suffix, loss in (("", mean), ("_low", most), ("_high", least)):
                row[name + suffix] = 1 - (1 - self.chance) * usual - self.chance * loss
        return row


def draw_outages(scenario: Scenario, samples: int, default: float | str | None) -> Draws:
    """Draw random outages.

    Links fail independently, in both directions. `default` is for those with no availability.
    """
    if not 1 <= samples <= MAX_OUTAGES:
        raise InputError(f"samples must be from 1 to {MAX_OUTAGES:,}, not {samples}.")
    events = link_failures(scenario.network)
    with placed("availability"):
        usual = None if default is None else parse_fraction(default)
    down = np.empty(len(events))
    for place, event in enumerate(events):
        own = (scenario.network.links[n].availability for n in event.links(scenario.network))
        if (least := min((a for a in own if a is not None), default=usual)) is None:
            raise InputError(
                f"{scenario.name}: {event.subject} has no availability. Give links `availability`, "
                "or one for all such links, like --availability 99.9%."
            )
        down[place] = 1 - least
    if not down.any():
        raise InputError(f"{scenario.name}: no link ever fails. Give an availability below 100%.")
    is_first_down = down * np.append(1, np.cumprod(1 - down)[:-1])
    chance = is_first_down.sum()
    random = np.random.default_rng(scenario.seed)
    counts: Counter[Outage] = Counter()
    for _ in range(samples):
        first = random.choice(len(events), p=is_first_down / chance)
        later = first + 1 + np.flatnonzero((random.random(len(events)) < down)[first + 1 :])
        counts[tuple(events[place] for place in (first, *later))] += 1
    return Draws(counts, float(chance))


def _mean_with_interval(total: float, count: int) -> tuple[float, float, float]:
    """Return a mean with Clopper and Pearson's interval.

    For values between 0 and 1, it errs on the wide side.
    """
    least = betaincinv(total, count - total + 1, _TAIL) if total > 0 else 0.0
    most = betaincinv(total + 1, count - total, 1 - _TAIL) if total < count else 1.0
    return total / count, float(least), float(most)
