"""Logs in many spellings. Each is read exactly, or says which key mends it, and none is misread."""

import csv
import io
import random
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from wsn_cs.errors import InputError
from wsn_cs.readers.signals.logs import read_column

DATES = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%Y%m%d"),
    *("%y.%m.%d", "%y-%m-%d", "%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d %b %Y", "%d-%b-%y", "%Y-%j"),
    *(
        "%b %d, %Y",
        "%a %b %d %Y",
        "%A, %d %B %Y",
        "%Y年%m月%d日",
        "%d%b%Y",
        "%Y-%b-%d",
        "%d. %B %Y",
    ),
]
CLOCKS = [
    *(
        "%H:%M:%S",
        "%H:%M",
        "%H.%M.%S",
        "%H.%M",
        "%H%M",
        "%H%M%S",
        "%H:%M:%S.%f",
        "%Hh%M",
        "%H-%M-%S",
    ),
    *("%I:%M %p", "%I:%M:%S %p", "%I:%M:%S%p", "%I.%M.%S %p", "%H:%M:%S,%f", "%H:%M Uhr"),
]
HALVES = [("AM", "PM"), ("am", "pm"), ("a.m.", "p.m."), ("a. m.", "p. m.")]
# How a zone is written before and after the clocks change, and its hours east.
ZONES = [
    *[(("", 0), ("", 0))] * 6,
    (("Z", 0), ("Z", 0)),
    ((" UTC", 0), (" UTC", 0)),
    ((" IST", 5.5), (" IST", 5.5)),
    ((" CEST", 2), (" CET", 1)),
    ((" PST", -8), (" PDT", -7)),
    ((" GMT", 0), (" BST", 1)),
    (("+02:00", 2), ("+01:00", 1)),
    ((" -0330", -3.5), (" -0230", -2.5)),
    ((" GMT+0200 (Summer Time)", 2), (" GMT+0100 (Standard Time)", 1)),
    ((" UTC-5", -5), (" UTC-4", -4)),
]
STEPS = [1, 10, 60, 600, 900, 3600, 6 * 3600, 86400, 7 * 86400]
TITLES = [
    ["Weir log"],
    ["Serial", "1234"],
    ["Site", "North weir"],
    ["Started", "11.03.2024 17:59"],
    ["Board:", "V2.1", "15/01/20", "Memory : 64k"],
    ["", "0.5 m on 3/12/24"],
    ["Interval", "30", "s"],
    ["Parameter", "temp"],
    ["2024-03-12 export"],
    [],
]
LABELS = ["Min", "Max", "Mittelwert", "Std. Dev.", "95th percentile", "Avg 2024", "最大", "Total:"]


def drawn_log(rng):
    """The text, the values, the seconds, the labels and the keys that say how it was written."""
    step, count = rng.choice(STEPS), rng.choice([12, 30, 96])
    date, clock = rng.choice(DATES), rng.choice([c for c in CLOCKS if step >= 60 or "%S" in c])
    zones, halves = rng.choice(ZONES), rng.choice(HALVES)
    start = datetime(rng.randint(1995, 2035), 1, 1, tzinfo=UTC)
    start += timedelta(days=rng.randrange(365), minutes=15 * rng.randrange(96))
    has_gap = rng.random() < 0.2
    seconds = [step * (k + 3 * (has_gap and k > count // 3)) for k in range(count)]
    values = [round(20 + 3 * np.sin(k / 5) + rng.random() / 5, 2) for k in range(count)]
    two, unpadded = rng.random() < 0.5, rng.random() < 0.2 and "/" in date
    between = " " if two or rng.random() < 0.8 or date[-1] != "d" else rng.choice(["T", "_", ", "])
    extra = rng.choice([[], [], ["pH"], ["pH", "state"]])
    rows = []
    for k, (second, value) in enumerate(zip(seconds, values, strict=True)):
        zone, hours = zones[k > count // 2]
        moment = (start + timedelta(seconds=second)).astimezone(timezone(timedelta(hours=hours)))
        day = moment.strftime(date)
        day = (
            "/".join(p.lstrip("0") if n < 2 else p for n, p in enumerate(day.split("/")))
            if unpadded
            else day
        )
        hour = moment.strftime(clock.replace("%p", halves[moment.hour >= 12])) + zone
        rows.append(
            [*([day, hour] if two else [day + between + hour]), value, *[7.2, "ok"][: len(extra)]]
        )
    names = ["date", "time"] if two else [rng.choice(["time", "Timestamp", "Date Time"])]
    labels = rng.sample(LABELS, rng.choice([0, 0, 2, 4]))
    for label in labels:
        row = [label, *[""] * two, 17.5, *[7.2, ""][: len(extra)]]
        rows.insert(rng.choice([0, len(rows), len(rows), rng.randrange(len(rows))]), row)
    titles = rng.choices(TITLES, k=rng.choice([0, 0, 1, 3, 8, 150]))
    header = [*names, "temp", *extra]
    if rng.random() < 0.3:  # as a spreadsheet saves it
        width = max(map(len, [header, *titles]))
        titles, rows = (
            [[*row, *[""] * (width - len(row))] for row in own] for own in (titles, rows)
        )
    text = io.StringIO()
    csv.writer(text, delimiter=rng.choice(",;\t")).writerows([*titles, header, *rows])
    form = date + between + clock + " %z" * bool(zones[0][0])
    keys = {"time": names, "time_format": form, "header_line": len(titles) + 1}
    return text.getvalue(), values, seconds, labels, keys


def check(path, rng):
    """Whether the log needed a key."""
    text, values, seconds, labels, keys = drawn_log(rng)
    path.write_text(text, encoding="utf-8")
    column = rng.choice(["temp", "temp", len(keys["time"]) + 1])
    try:
        signal = read_column(path, column)
        said = " ".join(signal.warnings)
    except InputError as error:
        signal, said = None, str(error)
    else:
        assert signal.values.tolist() == values
    needs_key = signal is None or signal.times is None
    if needs_key:
        named = {key: value for key, value in keys.items() if f"`problem.{key}" in said}
        assert named, said
        assert "problem.resample" not in said
        signal = read_column(path, column, **named)
        said = " ".join(signal.warnings)
    assert (signal.values.tolist(), signal.times.tolist()) == (values, seconds)
    assert all(label in said for label in labels)
    assert ("leaves a gap" in said) == (len(set(np.diff(seconds))) > 1)
    return needs_key


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sampled(every=4)
def test_no_log_is_misread(tmp_path, seed, zone):
    needed = [check(tmp_path / "log.csv", random.Random(100 * seed + k)) for k in range(50)]
    assert sum(needed) <= 10
