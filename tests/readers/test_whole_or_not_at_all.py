"""Each case of times, rows, pixels and positions in tests/cases, in each form and in two zones."""

import math

import numpy as np
import pytest
from support import CASES

import wsn_cs
from wsn_cs.errors import InputError
from wsn_cs.readers.sites.reading import read_site
from wsn_cs.sensing.sources import read_signals

pytestmark = pytest.mark.usefixtures("zone")

# The seconds between rows, and what the one warning must say, if there is one.
LOGS = {
    "clock-column-dropped/log.csv": (3600, None),
    "clock-column-dropped/dotted-pm.csv": (900, None),
    "clock-column-dropped/duration.xlsx": (900, None),
    "clock-column-dropped/hhmm.csv": (3600, None),
    "clock-column-dropped/narrow-space.csv": (3600, None),
    "clock-column-dropped/zulu.csv": (3600, None),
    "date-as-digits/log.csv": (1800, None),
    "date-as-digits/hours.csv": (3600, None),
    "date-as-digits/days.csv": (86400, None),
    "zone-in-words/log.csv": (900, None),
    "zone-in-words/gmt-offset.csv": (900, None),
    "hour-24/log.csv": (3600, None),
    "hour-24/iso.csv": (3600, None),
    "short-year-first/log.csv": (3600, None),
    "excel-serial-dates/log.csv": (3600, None),
    "counter-wraps/log.csv": (1, "wraps on line 42"),
    "summary-rows/log.xlsx": (900, "line 98 ('Min'), 99 ('Max')"),
    "summary-rows/above.xlsx": (900, "line 2 ('Min'), 3 ('Max'), 4 ('Average')"),
    "channel-number-row/log.xlsx": (900, "line 2 ('Channel')"),
    "title-block-in-sheet/log.xlsx": (900, "titles: line 1, 2, 3, 4, 5;"),
    "title-block-in-text/log.txt": (900, "titles: line 1, 2, 3, 4."),
    "title-block-in-text/sections.csv": (900, "titles: line 1, 2, 4, 5, 6, 7, 9, 10, 11, 13."),
    "serial-number-as-unit/log.csv": (3600, None),
}
IMAGES = {
    "image-16-bit-colour/rgb.png": (105, 2485),
    "image-16-bit-colour/rgb.tif": (105, 2485),
    "image-16-bit-colour/grey-alpha.png": (105, 2485),
    "tiff-big-endian/field.tif": (1.05, 24.85),
    "tiff-big-endian/int16.tif": (-1395, 985),
    "tiff-sign/int8.tif": (-55, 64),
    "tiff-sign/uint32.tif": (1.26e8, 2.982e9),
    "pgm-12-bit/frame.pgm": (105, 2485),
    "image-called-damaged/float64.tif": (1.05, 24.85),
}


def signal_of(name, **keys):
    keys = {f"problem.{key}": value for key, value in {"file": CASES / name, **keys}.items()}
    (signal,) = read_signals(wsn_cs.load((CASES / name).with_name("scenario.yaml"), keys).problem)
    return signal


@pytest.mark.parametrize("resample", [False, True])
@pytest.mark.parametrize("name", LOGS)
def test_logs(name, resample):
    (step, said), signal = LOGS[name], signal_of(name, resample=resample)
    assert signal.times.tolist() == [step * k for k in range(96)]
    assert (signal.values[0], signal.values.mean()) == (20, pytest.approx(20.047, abs=5e-4))
    assert [said in warning for warning in signal.warnings] == [True] * bool(said)


@pytest.mark.parametrize("resample", [False, True])
def test_months_are_even_steps(resample):
    signal = signal_of("monthly-dates/log.csv", resample=resample)
    days = np.arange("2020-01", "2024-01", dtype="datetime64[M]").astype("datetime64[D]")
    assert (signal.times / 86400).tolist() == (days - days[0]).astype(int).tolist()
    assert (signal.values[:3].tolist(), signal.warnings) == ([20, 20.48, 20.84], [])


@pytest.mark.parametrize("resample", [False, True])
def test_a_blank_midnight_keeps_its_place(resample):
    signal = signal_of("blank-midnight/log.csv", resample=resample)
    written = np.loadtxt(CASES / "blank-midnight/log.csv", delimiter=",", skiprows=1, usecols=1)
    assert signal.values.tolist() == written.tolist()
    assert signal.times.tolist() == [600 * k for k in range(40)]


def test_what_the_header_and_the_first_time_say():
    assert signal_of("excel-serial-dates/log.csv").began == "2024-03-11 18:00:00"
    for name in ("serial-number-as-unit/log.csv", "title-block-in-sheet/log.xlsx"):
        assert signal_of(name).unit == "°C"


@pytest.mark.parametrize("name", ["log.csv", "hash.csv"])
def test_a_marker_with_a_digit_is_a_gap(name):
    signal = signal_of(f"gap-marker-with-digit/{name}")
    assert (len(signal.values), signal.values[9]) == (96, signal.values[[8, 10]].mean())
    assert "interpolated: line 11" in signal.warnings[0]


@pytest.mark.parametrize("name", IMAGES)
def test_images(name):
    signal = signal_of(name)
    assert (signal.values.min(), signal.values.max()) == pytest.approx(IMAGES[name], rel=1e-6)
    assert signal.warnings == []


@pytest.mark.parametrize("name", ["bigtiff.tif", "colour.ppm"])
def test_other_images_that_were_called_damaged(name):
    values = signal_of(f"image-called-damaged/{name}").values
    field = signal_of("image-called-damaged/float64.tif").values
    assert np.corrcoef(values.ravel(), field.ravel())[0, 1] > 0.9999


def test_nodata_is_missing_as_a_fill_value_of_an_array_is():
    with pytest.raises(InputError, match=r"6 values are missing \(-9999\).*problem\.missing"):
        signal_of("geotiff-nodata/field.tif")
    assert "6 values are far outside" in signal_of("geotiff-nodata/same.npy").warnings[0]
    image = signal_of("geotiff-nodata/field.tif", missing="interpolate")
    array = signal_of("geotiff-nodata/same.npy", missing="interpolate", fill_values=[-9999])
    assert (image.values.tolist(), image.values.min() > 0) == (array.values.tolist(), True)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("geojson-other-datum/site.geojson", None),
        ("geojson-some-heights/site.geojson", "3 of the points have no height"),
        ("geojson-unknown-height/site.geojson", None),
        ("geojson-unknown-height/null.geojson", None),
        ("wkt-positions/site.csv", None),
    ],
)
def test_positions(name, said):
    path = CASES / name
    found = wsn_cs.check(wsn_cs.load(path.with_name("scenario.yaml"), {"network.file": path}))
    assert (found["nodes"], found["links"]) == (6, 9)
    site = read_site(path)
    assert [said in warning for warning in site.warnings] == [True] * bool(said)
    # At 47.26° north, a degree of longitude is 75,687 m.
    assert math.dist(site.positions["s0"], site.positions["s4"]) == pytest.approx(151.37, abs=0.02)


@pytest.mark.parametrize(("crs", "links"), [(4326, 9), ("EPSG:4258", 9), ("metres", 15)])
def test_the_scenario_may_name_the_coordinate_system(crs, links):
    scenario = wsn_cs.load(CASES / "wkt-positions/scenario.yaml", {"network.crs": crs})
    assert wsn_cs.check(scenario)["links"] == links


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("workbook-with-password/log.xlsx", "has a password"),
        ("workbook-memory/stray.xlsx", "reaches to BZ1048576, but only 2 of"),
        ("workbook-memory/shared.xlsx", "repeats texts that come to"),
    ],
)
def test_workbooks_are_refused_for_their_true_cause(name, cause):
    with pytest.raises(InputError, match=cause):
        signal_of(name)
