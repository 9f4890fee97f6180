import json
import math

import networkx as nx
import pytest

from wsn_cs.errors import InputError
from wsn_cs.readers.sites.reading import read_site, site_from_graph

# On WGS 84 at 45°, a degree is 78,847 m to the east and 111,132 m to the north.
PLACES = {"a": (7.0, 45.0), "b": (7.001, 45.0), "c": (7.0, 45.001)}


def assert_placed(site):
    a, b, c = site.positions.values()
    assert (b[0] - a[0], c[1] - a[1]) == pytest.approx((78.847, 111.132), abs=0.002)


def collection(features):
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1)


def point(place, **properties):
    geometry = {"type": "Point", "coordinates": place}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


@pytest.mark.parametrize(
    "header",
    ["id,lon,lat", "Name,Longitude (°),Latitude (°)", "id,gps_lng,gps_lat", "id,x [deg],y [deg]"],
)
def test_degrees_become_metres(write, header):
    assert_placed(
        read_site(write("\n".join([header, *(f"{n},{x},{y}" for n, (x, y) in PLACES.items())])))
    )


def test_hemispheres_minutes_and_the_date_line(write):
    site = read_site(write("id;lat;lon\n1;0°30' S;179.9995 E\n2;-0,5;179.9995 W\n"))
    assert math.dist(*site.positions.values()) == pytest.approx(111.315, abs=0.002)


def test_geojson_points(write):
    wall = {
        "type": "Feature",
        "geometry": {"type": "LineString", "coordinates": [[7, 45], [8, 45]]},
    }
    site = read_site(write(collection([*(point(p, name=n) for n, p in PLACES.items()), wall])))
    assert_placed(site)
    assert (site.nodes, len(site.warnings)) == (list("abc"), 1)
    assert read_site(
        write(collection([point(p, id=7 * k) for k, p in enumerate(PLACES.values())]))
    ).nodes == [0, 7, 14]


def test_graph_attributes():
    graph = nx.Graph()
    graph.add_nodes_from((n, {"Longitude": x, "Latitude": y}) for n, (x, y) in PLACES.items())
    assert_placed(site_from_graph(graph))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,lat,lon\n1,120.5,30.1\n", "line 2.*check their order"),
        (collection([point([500_000, 4e6])]), "give degrees"),
        (collection([point(["7", 45])]), "give point 1 the coordinates"),
        (collection([point([7, 45])])[:-9], "not valid GeoJSON"),
        ('{"type": "FeatureCollection", "crs": {"name": "EPSG:3857"}}', "no nodes"),
        (collection([point([7, 45])])[:-1] + ', "crs": "Moon"}', "is not known"),
    ],
)
def test_bad_places_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_site(write(text))


@pytest.mark.parametrize(
    ("top", "expected"),
    [
        ("id,x (ft),y (ft),z (in)", (3.048, 6.096, 0.762)),
        ("id,x_cm,y_cm,z", (0.1, 0.2, 0.3)),
        ("id,X [Kilometres],Y [km],Height (m)", (10_000, 20_000, 30)),
        ("id,x,y,z\n-,mm,mm,mm", (0.01, 0.02, 0.03)),
        ("id,xFeet,yFeet,zFeet", (3.048, 6.096, 9.144)),
    ],
)
def test_lengths_become_metres(write, top, expected):
    site = read_site(write(f"{top}\n1,0,0,0\n2,10,20,30\n3,5,5,5\n"))
    assert site.positions[2] == pytest.approx(expected)


def test_ids_that_look_alike_are_one_warning(write):
    site = read_site(write("source,target\nN-07,n7\nn7,r1.12\nr1.12,r11.2\nA b,a_b\n"))
    assert site.warnings[0].endswith(
        "'N-07' and 'n7', 'A b' and 'a_b' are different nodes. If they are one, use one spelling."
    )


@pytest.mark.parametrize(
    "crs",
    [
        {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::7844"}},
        {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG:6.6:4283"}},
        {"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC::CRS83"}},
        {"type": "name", "properties": {"name": "http://www.opengis.net/def/crs/EPSG/0/6668"}},
        {"type": "link", "properties": {"href": "http://example.org/ref/epsg/4674/proj4/"}},
        {"type": "EPSG", "properties": {"code": 4490}},
    ],
)
def test_other_systems_of_degrees(write, crs):
    data = json.loads(collection([point(place) for place in PLACES.values()]))
    assert_placed(read_site(write(json.dumps(data | {"crs": crs}))))


def test_a_map_is_not_taken_for_metres_on_the_ground(write):
    rows = ["id,x,y"]
    for name, place in PLACES.items():
        east, north = map(math.radians, place)  # Web Mercator stretches by 1.41 here
        rows.append(f"{name},{6378137 * east},{6378137 * math.atanh(math.sin(north))}")
    assert_placed(read_site(write("\n".join(rows)), crs="EPSG:3857"))
    with pytest.raises(InputError, match="do not fit"):
        read_site(write("id,lon,lat\n1,7,45\n2,7,45.1\n"), crs="EPSG:3857")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("name;geom\n", '{};"SRID=4258;POINT({} {})"'),
        ("name,geom\n", "{},SRID=4326;POINT({} {})"),
        ("id\tshape\n", "{}\tPoint Z ({} {} 300)"),
        ("", "{},POINT M ({} {} 17)"),
        ("id,WKT\n", '{},"MULTIPOINT (({} {}))"'),
    ],
)
def test_wkt_points(write, header, row):
    site = read_site(write(header + "\n".join(row.format(n, *p) for n, p in PLACES.items())))
    assert_placed(site)
    assert (site.nodes, site.positions["a"][2], site.warnings) == (
        list("abc"),
        300 * ("Z" in row),
        [],
    )


def test_wkt_points_that_could_be_metres_need_the_key(write):
    path = write("id,wkt\n1,POINT (0 0)\n2,POINT (30 40)\n")
    with pytest.raises(InputError, match=r"degrees or metres; set `network\.crs`"):
        read_site(path)
    assert read_site(path, crs="metres").positions[2] == (30, 40, 0)


@pytest.mark.parametrize("none", ["", "NA", "unknown"])
def test_a_missing_height_is_the_median_of_the_others(write, none):
    site = read_site(write(f"id,x,y,z\n1,0,0,570\n2,3,4,{none}\n3,5,5,574\n4,9,9,590\n"))
    assert (site.positions[2], "574: 2." in site.warnings[0]) == ((3, 4, 574), True)
