"""Small networks as their owners describe them: with exits, bundles, groups and prices."""

from itertools import pairwise

from hypothesis import Phase, note, settings
from hypothesis import strategies as st

import hcte

MODULE_BPS = 5e6


def few(examples):
    """An example takes up to seconds, so shrinking one would take many minutes."""
    return settings(max_examples=examples, phases=[Phase.explicit, Phase.generate])


@st.composite
def owned_scenarios(draw, *, exits=True, candidates=0, stubs=True):
    """A ring with chords, and perhaps a router that hangs on one link."""
    count = draw(st.integers(4, 6))
    names = [f"r{n}" for n in range(count)]
    two = st.permutations(names).map(lambda order: order[:2])
    pairs = [*map(list, pairwise([*names, names[0]])), *draw(st.lists(two, max_size=2))]
    if stubs and draw(st.booleans()):
        pairs.append([names[0], "stub"])
        names = [*names, "stub"]

    def figures():
        metric, price = draw(st.sampled_from([1, 1, 2, 3])), draw(st.sampled_from([100, 100, 250]))
        return {"delay": f"{draw(st.integers(1, 3))}ms", "metric": metric, "module_cost": price}

    links = []
    for number, pair in enumerate(pairs):
        members = draw(st.integers(1, 3))
        links.append({"between": pair, "capacity": f"{5 * members}Mbps", **figures()})
        links[-1] |= {"members": members} if number == 0 or draw(st.booleans()) else {}
        is_in_duct = number == 0 or (stubs and draw(st.integers(0, 3)) == 0)
        links[-1] |= {"risk_groups": "duct"} if is_in_duct else {}
    document = {"links": links, "currency": "EUR", "engine": "flow"}
    document["candidates"] = [
        {"between": draw(two), "cost": draw(st.sampled_from([0, 50, 400])), **figures()}
        for _ in range(candidates)
    ]
    if exits:
        order = draw(st.permutations(names))
        groups = {"internet": order[: draw(st.integers(2, 3))]}
        groups |= {"cache": order[-draw(st.integers(1, min(2, len(order) - 3))) :]}
        document["exits"] = {
            name: {member: draw(st.integers(1, 2)) for member in members}
            for name, members in list(groups.items())[: draw(st.integers(1, 2))]
        }
    ends = st.permutations([*names, *document.get("exits", ())]).map(lambda order: tuple(order[:2]))
    document["demands"] = [
        {"from": a, "to": b, "rate": f"{draw(st.sampled_from([1, 3, 7]))}Mbps", "flows": 20}
        for a, b in dict.fromkeys([("r0", "r2"), *draw(st.lists(ends, min_size=1, max_size=4))])
    ]
    note(document)
    return hcte.load_scenario(document)
