"""Formats such as `%d/%m/%Y %H:%M`: which of them a cell may be in, and reading cells by one.

They are those of `strptime`, which is not used as it depends on the machine's locale and zone.
"""

import math
import re
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from wsn_cs.readers.signals.time_words import (
    HALF_DAY,
    ZONE,
    is_afternoon,
    month_number,
    zone_offsets,
)
from wsn_cs.types import Mask, Vector
from wsn_cs.units import SECONDS

DAY = SECONDS["d"]
# The formats of plain numbers, in seconds. A count has no unit, and that of `unix` is found.
NUMBER_FORMATS = SECONDS | {"excel": DAY, "unix": 1.0, "count": 1.0}

_WORD = r"[^\W\d_]+"
_FRACTION = r"(?:[.,]\d+|:\d{3})?"
_FIELDS = dict.fromkeys("mdHIM", r"\d\d?") | {"Y": r"\d{4}", "y": r"\d\d", "j": r"\d{1,3}"}
_FIELDS |= {"S": rf"\d\d?{_FRACTION}", "f": r"\d+", "N": r"[01](?:[.,]\d+)?"}
_FIELDS |= {"b": _WORD, "a": _WORD, "p": HALF_DAY, "z": ZONE}
_SAME = {"%B": "%b", "%h": "%b", "%A": "%a", "%Z": "%z", "%:z": "%z", "%e": "%d", "%k": "%H"}
_SAME |= {"%F": "%Y-%m-%d", "%D": "%m/%d/%y", "%T": "%H:%M:%S", "%R": "%H:%M", "%l": "%I"}
_ENDINGS = {"d": "(?:st|nd|rd|th)?", "b": r"\.?"}
_CLOCK_FIELDS = {"H": 3600, "I": 3600, "M": 60, "S": 1, "N": DAY}

_CLOCK = re.compile(
    rf"(?:(?P<before>{HALF_DAY}) ?)?(?<!\d)(?P<clock>\d{{1,4}}:\d\d?(?::\d\d?)?{_FRACTION}"
    r"|\d\d? ?[h時时] ?\d\d?(?:(?:m|min|分) ?(?:\d\d?[s秒]?)?)?"
    rf"|\d\d?(?P<mark>[-._])\d\d(?:(?P=mark)\d\d{_FRACTION})?|\d{{4}}(?:\d\d{_FRACTION})?|\d\d?)"
    rf"(?P<unit> ?(?:h|Uhr|hrs))?(?P<after> ?(?:{HALF_DAY}))?"
    rf"(?P<zone> ?(?:{ZONE}))?(?P<year> \d{{4}})?"
)
_TOKEN = re.compile(rf"\d+(?:st|nd|rd|th)?|{_WORD}")
_FILLERS = ("T", "at", "de", "of", "um", "à", *"年月日년월일")
_DATE_ORDERS = {3: ("Ymd", "dmY", "mdY"), 2: ("Ym", "mY", "Yj", "dm", "md")}
_DIGITS = {
    6: ("%Y%m", "%y%m%d", "%d%m%y", "%m%d%y"),
    7: ("%Y%j",),
    8: ("%Y%m%d", "%d%m%Y", "%m%d%Y", "%y%m%d%H"),
    10: ("%Y%m%d%H", "%y%m%d%H%M"),
    12: ("%Y%m%d%H%M", "%y%m%d%H%M%S", "%d%m%Y%H%M", "%m%d%Y%H%M"),
    14: ("%Y%m%d%H%M%S", "%d%m%Y%H%M%S", "%m%d%Y%H%M%S"),
    17: ("%Y%m%d%H%M%S%f",),
}


def has_date(form: str) -> bool:
    return re.search("%[Yymbdj]", _plain(form)) is not None


def has_clock(form: str) -> bool:
    return re.search("%[HIMSN]", _plain(form)) is not None


def formats_of(cell: str) -> list[str]:
    """The formats that account for every character of a date, a time of day, or both."""
    if len(cell) > 100 or "%" in cell:
        return []
    if cell.startswith("[") and cell.endswith("]"):
        return [f"[{form}]" for form in formats_of(cell[1:-1])]
    found = [] if re.fullmatch(r"\d+[.,:]\d+", cell) else _date_formats(cell)
    found = [form for form in found if ":" not in form or "%Y" in form]
    if (match := _CLOCK.match(cell)) and ":" in match["clock"]:
        found += [_clock_format(match) + own for own in _date_formats(cell[match.end() :])]
    for start in range(len(cell)):
        if not (match := _CLOCK.fullmatch(cell, start)):
            continue
        date, clock = cell[:start], _clock_format(match)
        dates = [own for own in _date_formats(date) if re.search("%[dj]", own)]
        if match["year"]:
            found += [f"{own}{clock} %Y" for own in dates if "%y" not in own.lower()]
        elif not date:
            found += [clock] * (not re.fullmatch(r"\d+([.,]\d+)?", cell))
        elif date[-1] not in "./:" or ":" in clock:
            # Without a year, only a colon shows where the date ends.
            found += [own + clock for own in dates if re.search("%[Yy]|:", own + clock)]
    return list(dict.fromkeys(found))


def _clock_format(match: re.Match[str]) -> str:
    written, hour = match["clock"], "%I" if match["before"] or match["after"] else "%H"
    if digits := re.fullmatch(r"(\d+)(?:(?<=\d{6})[.,]\d+)?", written):
        clock = hour + "%M%S"[: 2 * ((len(digits[1]) - 1) // 2)]
    elif re.fullmatch(r"\d+:\d+[.,]\d+", written):
        clock = "%M:%S"
    else:
        marks = re.split(r"\d+", written)[1:]
        fields = zip((hour, "%M", "%S"), marks[:2] + marks[2:][-1:], strict=False)
        clock = "".join(field + mark for field, mark in fields)
    after = (match["unit"] or "") + " %p" * bool(match["after"]) + " %z" * bool(match["zone"])
    return "%p " * bool(match["before"]) + clock + after


def _date_formats(text: str) -> list[str]:
    tokens = [token for token in _TOKEN.findall(text) if token not in _FILLERS]
    weekday = len(tokens) > 2 and tokens[0].isalpha()
    weekday &= len(tokens) > 3 or (weekday and math.isnan(month_number(tokens[0])))
    parts = tokens[weekday:]
    choices: list[Sequence[str]] = []
    if len(parts) == 1 and parts[0].isdecimal():
        choices = [[form] for form in _DIGITS.get(len(parts[0]), ())]
    for order in _DATE_ORDERS.get(len(parts), ()):
        choices += product(*map(_field_of, order, parts))
    found = []
    for fields in choices:
        own = ["%a"] * weekday + list(fields)
        form = _TOKEN.sub(lambda token: token[0] if token[0] in _FILLERS else own.pop(0), text)  # noqa: B023
        if "%y" not in form or len(parts) != 2 or "%b" in form:  # `11/03` has no year
            found.append(form)
    return found


def _field_of(role: str, token: str) -> list[str]:
    """The field that a token is if it is the year, the month or the day, or [] if it cannot be."""
    if token.isalpha():
        return ["%b"] if role == "m" and not math.isnan(month_number(token)) else []
    if not token.isdecimal():
        return ["%d"] if role == "d" else []
    lengths = {"Y4": "%Y", "Y2": "%y", "m1": "%m", "m2": "%m", "d1": "%d", "d2": "%d", "j3": "%j"}
    return [lengths[key]] if (key := f"{role}{len(token)}") in lengths else []


def check_format(form: str) -> str:
    """Raises ValueError for a format that cannot be used."""
    if form not in (*NUMBER_FORMATS, "none"):
        fields = re.findall("%(.?)", _plain(form))
        if not fields or len(set(fields)) < len(fields) or not _FIELDS.keys() >= set(fields):
            raise ValueError(
                f"should hold each of {' '.join('%' + f for f in _FIELDS)} at most once, as in "
                "'%d/%m/%Y %H:%M', or be excel, unix, count, none or a unit such as ms"
            )
    return form


def _plain(form: str) -> str:
    """With one spelling for each field. A fraction of a second is part of %S."""
    form = re.sub("%:?.", lambda field: _SAME.get(field[0], field[0]), form.replace("%-", "%"))
    return re.sub("%S[.,]%f", "%S", form)


def _pattern(form: str) -> re.Pattern[str]:
    """Spaces are free, and seconds or a time of day that are zero may be left out."""
    clock = [field for field in _CLOCK_FIELDS if f"%{field}" in form]
    fields = dict(_FIELDS)
    if len(clock) == 1 and not re.search(rf"%.%{clock[0]}", form):  # a count of hours, say
        fields[clock[0]] = r"\d+(?:[.,]\d+)?"
    elif clock and not has_date(form):  # a duration
        fields[clock[0]] = r"\d{1,4}" if f"%{clock[0]}:" in form else fields[clock[0]]
    for run in re.findall("(?:%[YymdjHIMSf]){2,}", form):
        first, *others = run[1::2]
        fields |= {field: fields[field].replace(r"\d\d?", r"\d\d") for field in others}
        if first == "H":  # as a number, `0030` is 30
            fields |= dict.fromkeys([first, *others[:-1]], r"\d{0,2}?")
            fields[others[-1]] = _FIELDS[others[-1]]

    def pattern(part: str) -> str:
        return "".join(map(piece, re.findall(" %[pz]|%.|.", part)))

    def piece(token: str) -> str:
        if "%" not in token:
            return r"(?: |(?<!\d))" if token == " " else re.escape(token)
        field = token[-1]
        own = f"(?P<{field}>{fields[field]})" + _ENDINGS.get(field, "")
        return f" ?{own}" if token[0] == " " else own

    parts = re.fullmatch("(.*%[Yymbdj]\\.?)(\\W+|T)(%[HI]:[^z]*)", form)
    if parts and not has_date(parts[3]):
        whole = f"{pattern(parts[1])}(?:{pattern(parts[2] + parts[3])})?"
    else:
        whole = pattern(form)
    seconds = pattern(":%S")
    return re.compile(whole.replace(seconds, f"(?:{seconds})?") if len(clock) == 3 else whole)


def read_cells(cells: Sequence[str], form: str) -> Vector:
    """Seconds since 1970, or since midnight without a date. NaN where the format does not fit."""
    form = _plain(form)
    if len(fields := re.findall("%.", form)) > len(set(fields)):
        return np.full(len(cells), np.nan)
    pattern = _pattern(form)
    none = (None,) * pattern.groups
    matches = list(map(pattern.fullmatch, cells))
    groups = zip(*(match.groups() if match else none for match in matches), strict=True)
    written = dict(zip(pattern.groupindex, groups, strict=False))

    def field(name: str, absent: float = 0.0, read: Callable[[str], float] = _decimal) -> Vector:
        if name not in written:
            return np.full(len(cells), absent)
        known = {text: read(text) if text else absent for text in set(written[name])}
        return np.fromiter(map(known.__getitem__, written[name]), float, len(cells))

    fits = np.array([match is not None for match in matches], bool)
    hours = field("H") + field("I")
    if "p" in written:
        fits &= hours <= 12
        hours = hours % 12 + 12 * field("p", read=is_afternoon)
    minutes, seconds = field("M"), field("S") + field("f", read=lambda text: float(f".{text}"))
    if "H" in written or "I" in written:
        fits &= minutes < 60
    if "M" in written:
        fits &= seconds < 61
    clock = 3600 * hours + 60 * minutes + seconds + np.round(DAY * field("N"))
    if has_date(form) or (":" not in form and len(written) > 1):
        fits &= clock <= DAY
    days = np.zeros(len(cells))
    if has_date(form):
        year = field("Y", 2000) if "y" not in written else (field("y") + 31) % 100 + 1969
        month = field("b", 1, month_number) if "b" in written else field("m", 1)
        day = field("j", 1) if "j" in written else field("d", 1)
        fits &= (month >= 1) & (month <= 12) & (year >= 1600) & (year < 2300)
        months = np.where(fits, 12 * (year - 1970) + month - 1, 0).astype("datetime64[M]")
        if not written.keys() & {"Y", "y"}:
            months = _with_years(months, fits & (month == 2) & (day == 29))
        first, after = (
            own.astype("datetime64[D]").astype(float)
            for own in (months, months + (12 if "j" in written else 1))
        )
        days = first + day - 1
        fits &= (first <= days) & (days < after)
    zones = zone_offsets(set(written.get("z", ())) - {None})
    return np.where(fits, DAY * days + clock - field("z", read=zones.__getitem__), np.nan)


def _with_years(months: NDArray[np.datetime64], leap_days: Mask) -> NDArray[np.datetime64]:
    """Dates with no year pass from December to January, and are in a leap year if they must be."""
    years = np.cumsum(np.diff(months.astype(int), prepend=months[:1].astype(int)) == -11)
    years -= years[leap_days][0] if leap_days.any() else -1
    return np.asarray(months + 12 * years)


def _decimal(text: str) -> float:
    return float(text.replace(",", ".").replace(":", "."))
