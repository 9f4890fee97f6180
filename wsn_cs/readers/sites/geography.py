"""Latitude and longitude, other coordinate systems, and their projection to metres."""

import math
import re
from collections.abc import Collection
from statistics import median_low

from wsn_cs.readers.files import quoted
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
    from pyproj import Geod

    longitudes, latitudes, heights = zip(*places.values(), strict=True)
    east, north = ([median_low(axis)] * len(places) for axis in (longitudes, latitudes))
    bearings, _, ways = Geod(ellps="WGS84").inv(east, north, longitudes, latitudes)
    return {
        name: (way * math.sin(bearing), way * math.cos(bearing), height)
        for name, bearing, way, height in zip(
            places, map(math.radians, bearings), ways, heights, strict=True
        )
    }


def in_degrees(places: dict[str, Position], system: str, unit: str | None) -> dict[str, Position]:
    """From a coordinate system to longitude and latitude on its own datum. Raises ValueError.

    East comes first. `unit` is `deg` or `m` if the file says that the places are in that.
    """
    from pyproj import CRS, Transformer
    from pyproj.crs import GeographicCRS
    from pyproj.exceptions import ProjError

    try:
        crs = CRS(system)
        if not (crs.is_geographic or crs.is_projected):
            raise ValueError(f"{quoted(crs.name)} is no system of degrees, nor of a map")
        if unit not in (None, "deg" if crs.is_geographic else "m"):
            raise ValueError(f"the header's names or units do not fit {quoted(crs.name)}")
        flat = crs.to_2d()
        way = Transformer.from_crs(flat, GeographicCRS(datum=flat.datum), always_xy=True)
    except ProjError:
        raise ValueError(f"the coordinate system {quoted(system)} is not known") from None
    sizes = [axis.unit_conversion_factor for axis in crs.axis_info]
    across = 1 / sizes[0] if unit == "m" else 1.0
    up = sizes[2] if sizes[2:] and unit is None else 1.0
    return {
        name: (*way.transform(x * across, y * across), z * up) for name, (x, y, z) in places.items()
    }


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
