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
        ('{"type": "FeatureCollection", "crs": {"name": "EPSG:3857"}}', "export it in WGS 84"),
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
