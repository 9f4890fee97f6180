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
    builder = SiteBuilder(path, text.warnings, system=_system(data.get("crs")))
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
        x, y, z = map(
            _number, [*place, None, None, None][:3] if isinstance(place, list) else [None] * 3
        )
        if math.isnan(x + y):
            raise InputError(f"{path}: give point {name} the coordinates [longitude, latitude]")
        builder.place(None, name, (x, y, z))
    return builder


def _system(crs: object) -> str:
    """The system in a `crs` member, which may be a name, a link or a code."""
    if not crs:
        return "OGC:CRS84"
    own = _mapping(_mapping(crs).get("properties", crs))
    if "code" in own:
        return f"EPSG:{own['code']}".removesuffix(".0")
    name = str(own.get("name") or own.get("href") or crs)
    code = (
        re.search(r"(?i)epsg\b.*?\b(\d{4,6})\b\D*\d?\D*$", name) if name.count("EPSG") < 2 else None
    )
    return "OGC:CRS84" if "CRS84" in name else f"EPSG:{code[1]}" if code else name


def _number(value: object) -> float:
    """NaN for anything but a finite number."""
    return value if type(value) is float and math.isfinite(value) else math.nan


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
