"""Distances and delays on the Earth."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace

from hcte.model.network import Link, Router

EARTH_RADIUS_M = 6_371_000.0
LIGHT_M_PER_S = 299_792_458.0
SIGNAL_M_PER_S = 0.6 * LIGHT_M_PER_S


def distance_m(a: Router, b: Router) -> float | None:
    """Return the distance along the great circle, or None unless both routers have coordinates."""
    if a.latitude is None or a.longitude is None or b.latitude is None or b.longitude is None:
        return None
    north = math.radians(abs(b.latitude - a.latitude))
    east = math.radians(b.longitude - a.longitude)
    shrink = math.cos(math.radians(a.latitude)) * math.cos(math.radians(b.latitude))
    haversine = math.sin(north / 2) ** 2 + shrink * math.sin(abs(east) / 2) ** 2
    return 2 * EARTH_RADIUS_M * math.asin(min(1.0, math.sqrt(haversine)))


def delay_over(length_m: float) -> float:
    """Return the delay over a distance.

    It is rounded to the nanosecond, which keeps files readable and the same on every machine.
    """
    return round(length_m / SIGNAL_M_PER_S, 9)


def on_earth(longitude: float, latitude: float) -> bool:
    return abs(longitude) <= 180 and abs(latitude) <= 90


def look_geographic(points: Collection[tuple[float, float]]) -> bool:
    """Return whether unlabelled (x, y) are degrees.

    Drawings leave the range or use whole numbers.
    """
    fractional = any(x % 1 or y % 1 for x, y in points)
    return fractional and all(on_earth(x, y) for x, y in points)


def estimate_coordinates(routers: dict[str, Router], links: Iterable[Link]) -> list[str]:
    """Put routers without coordinates amid their placed neighbours, wave by wave, and name them."""
    neighbours: dict[str, set[str]] = {name: set() for name in routers}
    for link in links:
        neighbours[link.source].add(link.target)
        neighbours[link.target].add(link.source)
    unplaced = {name for name, router in routers.items() if router.latitude is None}
    missing = set(unplaced)
    wave = routers.keys() - unplaced
    while wave := {near for name in wave for near in neighbours[name] & unplaced}:
        for name in wave:
            latitude, longitude = _middle([routers[near] for near in neighbours[name] - unplaced])
            routers[name] = replace(routers[name], latitude=latitude, longitude=longitude)
        unplaced -= wave
    return [name for name in routers if name in missing and name not in unplaced]


def _middle(routers: list[Router]) -> tuple[float, float]:
    """Return the middle of some places.

    They are averaged as vectors, which is right across the date line too.
    """
    angles = [(math.radians(r.latitude or 0), math.radians(r.longitude or 0)) for r in routers]
    x = math.fsum(math.cos(north) * math.cos(east) for north, east in angles)
    y = math.fsum(math.cos(north) * math.sin(east) for north, east in angles)
    z = math.fsum(math.sin(north) for north, _ in angles)
    latitude = math.atan2(z, math.hypot(x, y))
    longitude = math.atan2(y, x)
    return round(math.degrees(latitude), 6), round(math.degrees(longitude), 6)
