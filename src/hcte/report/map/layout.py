"""Where each router goes on the map."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree

from hcte.model.arrays import Flags, Floats
from hcte.model.network import Network

WIDTH = 900
_MARGIN = np.array([56.0, 34.0])
_HEIGHTS = (240, 640)
# Distances from this many routers shape the layout, which keeps it linear in the network's size.
_PIVOTS = 400
# On a larger map, no router can be clear of every link.
_MOST_TO_UNTANGLE = 100
_CLEARANCE = 30.0


def lay_out(network: Network, width: int = WIDTH) -> tuple[Floats, int]:
    """Return each router's (x, y) in pixels with y downward, and the height of the drawing.

    The map is schematic: crowds are opened up, and routers step off the links of others.
    """
    points = _given(network)
    known = np.isfinite(points.sum(axis=1))
    if len(np.unique(points[known], axis=0)) > len(points) / 2:
        points = _evened(_beside_neighbours(network, points, known))
    else:
        points = _by_stress(network)
    points, height = _fitted(points, width)
    return _spread(network, points, width, height), height


def _given(network: Network) -> Floats:
    """Return the coordinates in the network's file, with y upward; NaN where it has none."""
    nowhere = None, None
    drawn = np.array([router.position or nowhere for router in network.routers], dtype=np.float64)
    globe = np.array([(r.longitude, r.latitude) for r in network.routers], dtype=np.float64)
    known = np.isfinite(globe).all(axis=1)
    if known.sum() < np.isfinite(drawn).all(axis=1).sum() or not known.any():
        return drawn
    # The map's edge goes through the widest gap, so that a Pacific network stays in one piece.
    around = np.sort(globe[known, 0] % 360)
    west = around[np.diff(around, prepend=around[-1] - 360).argmax()]
    narrowing = max(np.cos(np.radians(globe[known, 1].mean())), 0.2)
    return np.column_stack([(globe[:, 0] % 360 - west) % 360 * narrowing, globe[:, 1]])


def _adjacency(network: Network) -> sparse.csr_array:
    count = len(network.routers)
    ends = (np.r_[network.tails, network.heads], np.r_[network.heads, network.tails])
    return (sparse.csr_array((np.ones(len(ends[0])), ends), shape=(count, count)) > 0) * 1.0


def _beside_neighbours(network: Network, points: Floats, known: Flags) -> Floats:
    points = np.where(known[:, None], points, points[known].mean(axis=0))
    adjacency = _adjacency(network)
    degrees = adjacency.sum(axis=1)
    free = ~known & (degrees > 0)
    for _ in range(50 if free.any() else 0):
        points[free] = (adjacency @ points)[free] / degrees[free, None]
    return points


def _evened(points: Floats) -> Floats:
    """Move the routers toward even spacing along each axis, which keeps east and north."""
    evened = points.copy()
    for axis, values in enumerate(points.T):
        ordered = np.sort(values)
        ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2
        evened[:, axis] = 0.55 * values + 0.45 * np.ptp(values) * ranks / len(values)
    return evened


def _by_stress(network: Network) -> Floats:
    """Make distances on paper follow those in the graph: classical scaling, then majorisation."""
    count = len(network.routers)
    if count < 3:
        return np.column_stack([np.arange(count), np.zeros(count)])
    adjacency = _adjacency(network).tocoo()
    degrees = adjacency.sum(axis=1)
    # Links between hubs are longer, which opens up a dense core.
    lengths = np.sqrt(np.minimum(degrees[adjacency.row], degrees[adjacency.col]))
    graph = sparse.csr_array((lengths, (adjacency.row, adjacency.col)), shape=adjacency.shape)
    random = np.random.default_rng(0)
    pivots = np.sort(random.permutation(count)[:_PIVOTS])
    wanted = shortest_path(graph, indices=pivots).T
    wanted[np.isinf(wanted)] = wanted[np.isfinite(wanted)].max() + 1
    squares = wanted**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    axes = np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
    start = centred @ axes
    start *= wanted.mean() / (np.abs(start).max() or 1)
    # As complex numbers, a step takes half as many passes over the arrays.
    places = (start + random.normal(0, 0.05, start.shape)) @ np.array([1, 1j])
    weights = np.divide(1, squares, out=np.zeros_like(squares), where=squares > 0)
    weights /= weights.sum(axis=1, keepdims=True)
    pulls = weights * wanted
    for _ in range(int(np.clip(1e7 / wanted.size, 15, 200))):
        apart = places[:, None] - places[pivots]
        aimed = weights @ places[pivots] + (apart * (pulls / (np.abs(apart) + 1e-9))).sum(axis=1)
        places += 0.9 * (aimed - places)
    points = np.column_stack([places.real, places.imag])
    points -= points.mean(axis=0)
    return points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]


def _fitted(points: Floats, width: int) -> tuple[Floats, int]:
    points = (points - (points.max(axis=0) + points.min(axis=0)) / 2) * [1, -1]
    spans = np.maximum(np.ptp(points, axis=0), 1e-12)
    tallest = min(_HEIGHTS[1], 300 + 25 * len(points), max(0.85 * width, 420))
    room = np.array([width, tallest]) - 2 * _MARGIN
    fits = room / spans
    # A little stretching uses the page better than true proportions.
    scales = np.minimum(fits, fits.min() * np.array([1.5, max(WIDTH / width, 1)]))
    height = int(np.clip(spans[1] * scales[1] + 2 * _MARGIN[1], *_HEIGHTS))
    return points * scales + [width / 2, height / 2], height


def _spread(network: Network, points: Floats, width: int, height: int) -> Floats:
    least = min(72.0, 0.55 * np.sqrt(width * height / len(points)))
    points = points + np.random.default_rng(0).normal(0, 0.01, points.shape)
    tails, heads = sparse.triu(_adjacency(network), k=1).nonzero()
    untangle = len(points) <= _MOST_TO_UNTANGLE and len(tails) <= 3 * len(points)
    for step in range(80):
        moves = _away_from_routers(points, least)
        if untangle and step < 70:
            moves += _away_from_links(points, tails, heads, min(_CLEARANCE, least / 2))
        points = (points + moves).clip(_MARGIN * 0.8, [width, height] - _MARGIN * 0.8)
    return points


def _away_from_routers(points: Floats, least: float) -> Floats:
    first, second = KDTree(points).query_pairs(least, output_type="ndarray").T
    push = _push(points[first] - points[second], least)
    moves = np.zeros_like(points)
    np.add.at(moves, first, push)
    np.add.at(moves, second, -push)
    return moves


def _away_from_links(points: Floats, tails: NDArray, heads: NDArray, least: float) -> Floats:
    """Move routers away from the links of others.

    A link that passes under a router would seem to end there.
    """
    along = points[heads] - points[tails]
    offsets = points[:, None] - points[tails]
    place = (offsets * along).sum(axis=2) / ((along**2).sum(axis=1) + 1e-9)
    routers, links = np.nonzero((place > 0.02) & (place < 0.98))
    place = place[routers, links, None]
    push = _push(offsets[routers, links] - place * along[links], least)
    moves = np.zeros_like(points)
    np.add.at(moves, routers, push)
    np.add.at(moves, tails[links], -push * (1 - place))
    np.add.at(moves, heads[links], -push * place)
    return moves


def _push(apart: Floats, least: float) -> Floats:
    distance = np.linalg.norm(apart, axis=1, keepdims=True) + 1e-9
    return apart / distance * np.maximum(least - distance, 0) / 3
