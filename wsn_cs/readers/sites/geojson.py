"""The points of a GeoJSON file, as nodes."""

import json
import math
import re
from typing import Any

from wsn_cs.errors import InputError
from wsn_cs.memory import size_text
from wsn_cs.readers.files import error_at, too_large
from wsn_cs.readers.limits import MAX_DOCUMENT_BYTES, TOO_DEEP
from wsn_cs.readers.sites.builder import SiteBuilder, node_name
from wsn_cs.readers.sites.columns import role_of
from wsn_cs.readers.text import Text

_TYPE = re.compile(r'"type"\s*:\s*"(?:FeatureCollection|Feature|MultiPoint|Point)"')


def is_geojson(text: Text) -> bool:
    return re.match(r"\s*(?:(?://|/\*|#).*\s*)*+[{\[]", text.content) is not None and bool(
        _TYPE.search(text.content)
    )


def read_geojson(text: Text) -> SiteBuilder:
    """Raises InputError."""
    path, data = text.path, _parsed(text)
    builder = SiteBuilder(path, text.warnings, unit="deg")
    system = json.dumps(data.get("crs") or "CRS84")
    if not re.search("CRS84|4326|4258|4269", system):
        raise InputError(
            f"{path} is not in latitude and longitude; export it in WGS 84 (EPSG:4326)"
        )
    features = data.get("features", [data])
    points: list[tuple[dict[str, Any], Any]] = []
    others = 0
    for feature in map(_mapping, features if isinstance(features, list) else ()):
        geometry = _mapping(feature.get("geometry", feature))
        places = geometry.get("coordinates")
        if geometry.get("type") == "Point":
            points.append((feature, places))
        elif geometry.get("type") == "MultiPoint" and isinstance(places, list):
            points += [(feature, place) for place in places]
        else:
            others += 1
    if others:
        builder.warn(f"only points are nodes, so {others} other features were left out.")
    if not (names := _names([feature for feature, _ in points])) and points:
        builder.warn("the points have no ids of their own, and are numbered from 1.")
    for number, (_, place) in enumerate(points, start=1):
        name = names[number - 1] if names else str(number)
        numbers = isinstance(place, list) and all(type(part) is float for part in place)
        if not (numbers and len(place) >= 2 and all(map(math.isfinite, place))):
            raise InputError(f"{path}: give point {name} the coordinates [longitude, latitude]")
        builder.place(None, name, (place[0], place[1], place[2] if place[2:] else 0.0))
    return builder


def _parsed(text: Text) -> dict[str, Any]:
    if len(text.content) > MAX_DOCUMENT_BYTES:
        raise too_large(text.path, f"is {size_text(len(text.content))}", MAX_DOCUMENT_BYTES)
    try:
        data = json.loads(text.content, parse_int=_whole)
    except json.JSONDecodeError as error:
        reason = f"not valid GeoJSON ({error.msg}); mend it there, or export it again"
        raise error_at(text.path, error.lineno, reason) from None
    except RecursionError:
        raise error_at(text.path, None, TOO_DEEP) from None
    return data if isinstance(data, dict) else {"features": data}


def _whole(digits: str) -> float | str:
    """Parse a JSON integer as a float, or keep it as text if a float would lose digits of an id."""
    return float(digits) if len(digits) < 16 else digits


def _mapping(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _names(features: list[dict[str, Any]]) -> list[str]:
    """Node ids from the likeliest unique property, or else the features' own ids, or else []."""
    properties = [_mapping(feature.get("properties")) for feature in features]
    roles = ((role_of(key), key) for key in (properties[0] if properties else ()))
    keys = [
        key for _, key in sorted((role, key) for role, key in roles if role and role[0] == "id")
    ]
    columns = [[own.get(key) for own in properties] for key in keys]
    for column in (*columns, [feature.get("id") for feature in features]):
        names = [node_name(str(value).strip()) for value in column if value not in (None, "")]
        if len(set(names)) == len(features):
            return names
    return []
