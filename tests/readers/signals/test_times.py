"""Times that are read in whole, times that are doubted, and the keys that mend those."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import wsn_cs
from wsn_cs.errors import InputError
from wsn_cs.readers.signals.logs import read_column

pytestmark = pytest.mark.usefixtures("zone")

START = datetime(2023, 12, 31, 18)
WAVE = np.round(20 + 3 * np.sin(np.arange(96) / 8), 2)
EVEN = [900 * k for k in range(96)]


def log(header, form, count=96):
    moments = (START + timedelta(minutes=15 * k) for k in range(count))
    cells = (t.strftime(form) if isinstance(form, str) else form(t) for t in moments)
    return f"{header},temp\n" + "".join(f"{c},{v}\n" for c, v in zip(cells, WAVE, strict=False))


def row(t):
    return (t - START) // timedelta(minutes=15)


def serial(t):
    return (t - datetime(1899, 12, 30)) / timedelta(days=1)


WHOLE = {
    "no year": ("time", "%b %d %H:%M:%S"),
    "year last": ("time", "%a %b %d %H:%M:%S UTC %Y"),
    "web server": ("time", "[%d/%b/%Y:%H:%M:%S +0000]"),
    "clock first": ("time", "%H:%M %d/%m/%Y"),
    "clock column first": ("time,date", "%H:%M,%d/%m/%Y"),
    "short digits": ("time", "%y%m%d%H%M"),
    "GPS": ("date,time", "%d%m%y,%H%M%S.00"),
    "day of year": ("Year,DOY,Hour", lambda t: f"{t:%Y,%j},{100 * t.hour + t.minute}"),
    "decimal hours": ("year,doy,hour", lambda t: f"{t:%Y,%j},{t.hour + t.minute / 60}"),
    "rounded serial": ("Timestamp", lambda t: f"{serial(t):.5f}"),
    "serial in parts": ("Date,Time", lambda t: f"{int(serial(t))},{serial(t) % 1:.6f}"),
    "half in a column": ("date,time,half", "%d/%m/%Y,%I:%M,%p"),
    "zone in a column": (
        "time,zone",
        lambda t: f"{t},CEST" if row(t) < 40 else f"{t - timedelta(hours=1)},CET",
    ),
    "date once": ("date,time", lambda t: f"{t:%d.%m.%Y}" * (t == START) + f",{t:%H:%M}"),
    "bare midnight": ("time", lambda t: f"{t:%m/%d/%Y %H:%M}".removesuffix(" 00:00")),
    "padded by a sheet": ("date,time", "%Y-%m-%d 00:00:00,1899-12-30 %H:%M:%S"),
    "French": ("time", lambda t: f"{t.day} {'déc.' if t.month > 1 else 'janv.'} {t:%Y %Hh%M}"),
}
DOUBTED = {
    "unnamed clock": ("date,c", "%Y-%m-%d,%H%M", "only 2 different dates", {"time": ["date", "c"]}),
    "odd clock": (
        "date,time",
        "%Y-%m-%d,%Hx%M",
        "no known format",
        {"time_format": "%Y-%m-%d %Hx%M"},
    ),
    "words in every row": (
        "time",
        lambda t: f"{15 * row(t)} minutes",
        "no known format",
        {"time_format": "%M minutes"},
    ),
    "half far away": (
        "half,n,date,time",
        "%p,1,%Y-%m-%d,%I:%M",
        "back by 12 hours",
        {"time": ["date", "time", "half"]},
    ),
}


@pytest.mark.parametrize("name", WHOLE)
def test_other_spellings(write, name):
    signal = read_column(write(log(*WHOLE[name])), "temp")
    assert (signal.times.tolist(), signal.warnings) == (EVEN, [])


@pytest.mark.parametrize("name", DOUBTED)
def test_a_time_that_was_read_in_part_is_not_used(write, name):
    header, form, cause, keys = DOUBTED[name]
    path = write(log(header, form))
    signal = read_column(path, "temp")
    (warning,) = signal.warnings
    assert (signal.values.tolist(), signal.times) == (WAVE.tolist(), None)
    assert (cause in warning, "problem.time" in warning, "resample" in warning) == (
        True,
        True,
        False,
    )
    with pytest.raises(InputError, match=cause):
        read_column(path, "temp", resample=True)
    assert read_column(path, "temp", **keys).times.tolist() == EVEN
    assert read_column(path, "temp", time_format="none").warnings == []


@pytest.mark.parametrize(
    "odd", ["31/12/23 20:15", "2023-12-31 20:15", "31/12/2023 20:15 IST", "31/11/2023 20:15"]
)
def test_one_format_holds_for_the_whole_column(write, odd):
    path = write(log("time", "%d/%m/%Y %H:%M").replace("31/12/2023 20:15", odd))
    with pytest.raises(InputError, match=r"does not: line 11; .*problem\.time_format"):
        read_column(path, "temp", resample=True)


def test_a_column_that_seems_to_split_a_log_may_be_part_of_its_time(write):
    path = write(log("time,part", "%Y-%m-%d %H,%M"))
    assert "add it to `problem.time`" in read_column(path, "temp").warnings[0]
    assert read_column(path, "temp", time=[1, 2], time_format="%F %H %M").times.tolist() == EVEN


def test_zones_that_differ_must_be_known(write):
    path = write(log("time", lambda t: f"{t} {'CET' if row(t) < 70 else 'FOST'}"))
    assert read_column(path, "temp").times is None


def test_day_and_month_are_told_by_the_whole_column_or_by_the_user(write):
    rows = [f"{k % 12 + 1}/1/{2020 + k // 12},{v}\n" for k, v in enumerate(WAVE)]
    year = write("".join(["date,temp\n", *rows[:12]]), "year.csv")
    assert "'%d/%m/%Y' or '%m/%d/%Y'" in read_column(year, "temp").warnings[0]
    assert read_column(year, "temp", time_format="%d/%m/%Y").times[1] == 86400
    assert (
        read_column(write("".join(["date,temp\n", *rows])), "temp", count=12).times[1] == 31 * 86400
    )


def test_a_counter_that_is_reset_is_not_sorted(write):
    with pytest.raises(InputError, match="begins again on line 52"):
        read_column(write(log("t_ms", lambda t: row(t) % 50 * 1000)), "temp", resample=True)


def test_resampling_says_what_it_did_and_does_nothing_drastic_unasked(write):
    path = write(log("time", "%Y-%m-%d %H:%M"))
    hourly = read_column(path, "temp", resample=True, interval=3600)
    np.testing.assert_allclose(hourly.values, WAVE.reshape(24, 4).mean(axis=1))
    assert "96 rows became 24 values, 1 h apart" in hourly.warnings[0]
    path = write(log("time", lambda t: t + timedelta(days=5 * (row(t) > 50))))
    assert "and a `problem.interval`" in read_column(path, "temp").warnings[0]
    with pytest.raises(InputError, match=r"96 rows would become 576 values.*problem\.interval"):
        read_column(path, "temp", resample=True)
    assert len(read_column(path, "temp", resample=True, interval=900).values) == 576


@pytest.mark.parametrize(
    ("header", "form", "end"),
    [
        ("time", str, "\nStatistic,Value\nLow,1\nTime of low,2024-03-11 18:00\n"),
        ("time", str, "\nSummary,temp\nLow,1\n"),
        ("No,time", lambda t: f"{row(t)},{t}", "Low,,1\n"),
        ("scan", row, "Low,1\n"),
    ],
)
def test_a_row_with_a_word_for_its_time_is_named_and_left_out(write, header, form, end):
    signal = read_column(write(log(header, form) + end), "temp")
    assert (signal.values.tolist(), "('Low')" in signal.warnings[0]) == (WAVE.tolist(), True)


def test_a_word_among_other_readings_leaves_no_row_out(write):
    text = log("humidity", lambda t: [50, 55, 50, "ERR", 50, 55, 55][row(t) % 7])
    assert read_column(write(text), "temp").values.tolist() == WAVE.tolist()


def test_the_header_is_found_below_many_titles_or_is_named(write):
    titles = "".join(f"Key {k},{k}\n" for k in range(3000))
    signal = read_column(write(titles + log("time", str, 20)), 2)
    assert (signal.values.tolist(), signal.name) == (WAVE[:20].tolist(), "temp")
    assert signal.warnings[0].endswith("titles: line 1 to 3000.")
    path = write("raw,value\n" + "1,0.5\n" * 9 + log("n", row))
    with pytest.raises(InputError, match=r"second table.*problem\.header_line"):
        read_column(path, 2)
    assert read_column(path, 2, header_line=11).values.tolist() == WAVE.tolist()
    with pytest.raises(InputError, match="line 500: there are no names"):
        read_column(path, 2, header_line=500)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Temp (°C) (S/N 123456)", "°C"),
        ("Temp [20511]", None),
        ("Temp (probe 2)", None),
        ("Temp (ch1)", None),
        ("Temp (W/m2)", "W/m2"),
        ("Temp (m s-1)", "m s-1"),
    ],
)
def test_a_serial_number_is_no_unit(write, name, unit):
    assert read_column(write(log("time", str).replace("temp", name)), "temp").unit == unit


@pytest.mark.parametrize("mark", ["-1.#IND00", "-nan(ind)", "E01", "Err 5", "#-9999", "x7"])
def test_marks_of_gaps(write, mark):
    path = write(f"t,v\n1,20\n2,{mark}\n3,22\n")
    own = ["x7"]
    assert read_column(path, "v", missing="interpolate", fill_values=own).values[1] == 21


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time_format": "dd/mm/yyyy"}, "as in '%d/%m/%Y %H:%M'"),
        ({"time_format": "%d %d"}, "at most once"),
        ({"interval": "1h"}, "add `resample: true`"),
    ],
)
def test_keys_that_cannot_be_used(keys, message):
    problem = {"kind": "signal", "file": "a.csv", "m": 9} | keys
    with pytest.raises(InputError, match=message):
        wsn_cs.load({"problem": problem, "network": {"kind": "ring", "nodes": 3}})
