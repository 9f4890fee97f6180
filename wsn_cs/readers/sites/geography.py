"""Latitude and longitude, and their projection to metres."""

import math
import re
from collections.abc import Collection
from statistics import median_low

from wsn_cs.readers.sites.site import Position

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"""([-NSEW]?) ?{_NUMBER} ?°? ?(?:{_NUMBER}['′] ?)?(?:{_NUMBER}["″] ?)?([NSEW]?)"""
)


def written_angle(cell: str) -> float | None:
    """The degrees in `52.5° N` or `13°24'18"W`."""
    if len(cell) > 40 or not (match := _ANGLE.fullmatch(cell)):
        return None
    parts = (float((part or "0").replace(",", ".")) for part in match.groups()[1:4])
    degrees = sum(part / 60.0**power for power, part in enumerate(parts))
    return -degrees if {match[1], match[5]} & {"-", "S", "W"} else degrees


def is_on_earth(longitude: float, latitude: float) -> bool:
    return -180 <= longitude <= 360 and abs(latitude) <= 90


def projected(places: dict[str, Position]) -> dict[str, Position]:
    """From longitude, latitude and height to metres east, north and up.

    The projection is azimuthal equidistant about the site's middle, on the WGS 84 ellipsoid.
    """
    from geographiclib.geodesic import Geodesic

    middle = [median_low(place[axis] for place in places.values()) for axis in (1, 0)]
    found = {}
    for name, (longitude, latitude, height) in places.items():
        way = Geodesic.WGS84.Inverse(*middle, latitude, longitude)
        bearing = math.radians(way["azi1"])
        found[name] = way["s12"] * math.sin(bearing), way["s12"] * math.cos(bearing), height
    return found


def look_like_degrees(positions: Collection[Position], reach: float | None) -> bool:
    """Whether x and y look like longitude and latitude.

    They do if the nodes are close together and far from the origin, and the radio's range, `reach`,
    is far larger than their extent.
    """
    if not all(is_on_earth(x, y) or is_on_earth(y, x) for x, y, _ in positions):
        return False
    axes = [[position[axis] for position in positions] for axis in (0, 1)]
    extent = max(max(axis) - min(axis) for axis in axes) if positions else 0
    offset = max(abs(value) for axis in axes for value in axis) if positions else 0
    return 0 < 5 * extent < offset and extent < ((reach or 1) / 10)
