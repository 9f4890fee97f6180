"""Times, series, markers and later headers, under other names and in other forms."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wsn_cs.errors import InputError
from wsn_cs.readers.signals.logs import read_column
from wsn_cs.readers.signals.oddities import far_outside

WAVE = np.round(20 + 3 * np.sin(np.arange(40) / 5), 2)
START = datetime(2024, 5, 1, 22)
CLOCKS = {
    "when": lambda t: f"{t:%Y-%m-%dT%H:%M:%S}+02:00",
    "Zeit": lambda t: f"{t:%d.%m.%Y %H:%M}",
    "day first": lambda t: f"{t:%d/%m/%Y %H:%M}",
    "month first": lambda t: f"{t:%m/%d/%y %I:%M:%S %p}",
    "words": lambda t: f"{t:%d %b %Y %H:%M}",
    "date,clock": lambda t: f"{t:%Y-%m-%d,%H:%M:%S}",
    "clock alone": lambda t: f"{t:%H:%M}",
    "YY,MM,DD,hh,mm": lambda t: f"{t:%Y,%m,%d,%H,%M}",
    "date,hour,minute": lambda t: f"{t:%Y/%m/%d,%H,%M}",
    "created": lambda t: f"{(t - datetime(1970, 1, 1)).total_seconds() * 1000:.0f}",
    "elapsed (min)": lambda t: f"{(t - START).total_seconds() / 60:g}",
    "t_ms": lambda t: f"{(t - START).total_seconds() * 1000:.0f}",
}


def log(header, steps):
    rows = (f"{CLOCKS[header](START + timedelta(minutes=10 * k))},{WAVE[k]}" for k in steps)
    return "\n".join([f"{header},level", *rows])


@pytest.mark.parametrize("header", CLOCKS)
def test_times_are_read_across_midnight(write, header):
    signal = read_column(write(log(header, range(40))), "level")
    assert (signal.times.tolist(), signal.warnings) == ([600 * k for k in range(40)], [])


@pytest.mark.parametrize("header", CLOCKS)
def test_uneven_times_are_one_warning_and_can_be_mended(write, header):
    steps = [*range(15), 14, *range(17, 30), 31, 30, *range(32, 40)]
    path = write(log(header, steps))
    (warning,) = read_column(path, "level").warnings
    for part in ("goes back on line 32", "repeats on line 17", "usual 10 min, on line 18"):
        assert part in warning
    mended = read_column(path, "level", resample=True, start=2, count=30)
    expected = np.interp(range(40), sorted(set(steps)), WAVE[sorted(set(steps))])
    np.testing.assert_allclose(mended.values, expected[2:32])


def test_a_log_that_runs_backwards_is_noticed_and_its_time_is_not_its_signal(write):
    rows = [(1_714_521_600 - 600 * k, v) for k, v in enumerate(WAVE)]
    assert "goes back on line 3, 4" in read_column(write(table("ts,v", rows)), "v").warnings[0]
    mended = read_column(write(table("time,v", rows)), None, resample=True)
    assert mended.values.tolist() == WAVE[::-1].tolist()


def test_a_wrong_date_is_not_resampled_into_millions_of_values(write):
    with pytest.raises(InputError, match="mend any wrong date"):
        read_column(
            write(log("when", range(40)) + "\n1970-01-01T00:00:00Z,20"), "level", resample=True
        )


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize(
    "text",
    [
        table("time,probe,v", [(k, p, v) for k, v in enumerate(WAVE) for p in (7, 9)]),
        table("time,probe,v", [(k, p, v) for p in "ab" for k, v in enumerate(WAVE)]),
        table(
            "time,probe,v", [(2 * k + p, p, v + 30 * p) for k, v in enumerate(WAVE) for p in (0, 1)]
        ),
        table("probe,v", [(p, v + 30 * (p == "in")) for p in ("in", "out") for v in WAVE]),
        table("time,probe,v", [(60 * k + p, p, v) for k, v in enumerate(WAVE) for p in (0, 1)]),
        table("time,probe,v", [(k, p, v) for k, v in enumerate(WAVE) for p in (0.5, 1.5)]),
        table(
            "time,probe,b,v",
            [(k, *p, v) for k, v in enumerate(WAVE) for p in ("ax", "ay", "bx", "by")],
        ),
    ],
    ids=[
        "same times",
        "one after the other",
        "in turn",
        "no times",
        "alike",
        "depths",
        "two columns",
    ],
)
def test_any_column_that_splits_a_log_is_named(write, text):
    assert "problem.where: {probe: " in read_column(write(text), "v").warnings[0]


def test_columns_that_do_not_split_it_are_not(write):
    rows = [(k, "ok" if k % 7 else "low", int(v > 20), k // 10, v) for k, v in enumerate(WAVE)]
    assert read_column(write(table("time,battery,heater,lap,v", rows)), "v").warnings == []


@pytest.mark.parametrize("marker", [-9999, -127, 0, 85, 6553.5, 9.96921e36])
@pytest.mark.parametrize("places", [[0], [3, 39], list(range(10, 24))])
def test_any_marker_is_found(marker, places):
    values = WAVE.copy()
    values[places] = marker
    assert np.flatnonzero(far_outside(values)).tolist() == places


def test_peaks_steps_and_noise_are_not_markers():
    import pywt

    rng = np.random.default_rng(0)
    signals = [pywt.data.ecg(), np.r_[WAVE, WAVE + 50], np.arange(50) % 2, np.eye(1, 50, 7)[0]]
    signals += [rng.standard_normal(size) for size in (8, 30, 1000) for _ in range(20)]
    assert not any(far_outside(np.asarray(signal, float)).any() for signal in signals)


@given(
    order=st.permutations(["time", "a", "v", "b"]),
    cut=st.integers(2, 38),
    mark=st.sampled_from(["", "# "]),
)
def test_a_later_header_may_order_its_columns_in_any_way(tmp_path_factory, order, cut, mark):
    rows = [{"time": k, "a": 60, "v": v, "b": 3.1} for k, v in enumerate(WAVE)]
    parts = [(["time", "v", "a"], rows[:cut]), (order, rows[cut:])]
    path = tmp_path_factory.getbasetemp() / "joined.csv"
    path.write_text(
        "\n".join(
            table(mark + ",".join(names), [map(r.get, names) for r in own]) for names, own in parts
        )
    )
    assert read_column(path, "v").values.tolist() == WAVE.tolist()


def test_a_later_table_without_the_column_gives_no_values_of_another(write):
    first = table("time,v", enumerate(WAVE))
    assert len(read_column(write(f"{first}\ntime,volts\n40,3.1"), "v", missing="skip").values) == 40
    with pytest.raises(InputError, match="line 42: a second table"):
        read_column(write(f"{first}\nwhen,volts\n40,3.1"), "v", missing="skip")


def test_later_units_must_be_the_same_and_a_remark_is_no_header(write):
    first = table("time,v,u\ns,°C,V", [(k, v, 3) for k, v in enumerate(WAVE)])
    assert len(read_column(write(f"{first}\nv,time,u\n°C,s,V\n20,40,3"), "v").values) == 41
    with pytest.raises(InputError, match="line 44: the units change"):
        read_column(write(f"{first}\ntime,v,u\ns,°F,V\n40,70,3"), "v", missing="skip")
    spaced = f"{first}\ntime,sync,lost\n40,20,3".replace(",", " ")
    assert read_column(write(spaced), "v", missing="skip").values[-1] == 20


@pytest.mark.parametrize(
    ("top", "unit"),
    [
        ("time,v (°C),n", "°C"),
        ("time,v （°C）,n", "°C"),
        ("time,v,n\ns,m/s,1", "m/s"),
        ("time,v,n\n-,-,-", None),
        ("# time,v,n\n# [s],[hPa],%", "hPa"),
        ("# time,v,n\ns,K,-", "K"),
    ],
)
def test_units_in_a_header(write, top, unit):
    signal = read_column(write(table(top, [(k, v, 3) for k, v in enumerate(WAVE)])), "v")
    assert (signal.values.tolist(), signal.name, signal.unit) == (WAVE.tolist(), "v", unit)


def test_a_first_reading_that_is_missing_is_no_row_of_units(write):
    with pytest.raises(InputError, match="line 2"):
        read_column(write("t,v\n1,-\n2,20\n3,21\n"), "v")


@pytest.mark.parametrize(
    "form", ["%I:%M %p", "%I:%M:%S%p", "%Y-%m-%d,%I:%M %p", "%m/%d/%Y %I:%M %p"]
)
@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_a_twelve_hour_clock_is_read_across_noon_and_midnight(write, form, case):
    rows = (f"{case(f'{START + timedelta(minutes=50 * k):{form}}')},{WAVE[k]}" for k in range(40))
    header = "date,clock,level" if "," in form else "clock,level"
    signal = read_column(write("\n".join([header, *rows])), "level")
    assert (signal.times.tolist(), signal.warnings) == ([3000 * k for k in range(40)], [])
