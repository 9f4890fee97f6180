"""Which columns of a log give its times, and the formats that they may be in."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise, product

import numpy as np

from wsn_cs.readers.signals.time_cells import numbers, read_as, unix_unit
from wsn_cs.readers.signals.time_formats import (
    formats_of,
    has_clock,
    has_date,
    read_cells,
)
from wsn_cs.readers.signals.time_words import HALF_DAY, ZONE
from wsn_cs.readers.tables.cells import Kind, is_missing, kind_of
from wsn_cs.readers.tables.header_units import split_unit, symbol_of
from wsn_cs.readers.tables.headers import simplified
from wsn_cs.readers.tables.table import Table
from wsn_cs.units import SECONDS

Cells = Sequence[Sequence[str]]

_DATE_NAME = re.compile("(?:utc|local)?(?:date|datum|fecha)(?:time|zeit|utc)?")
_TIME_NAME = re.compile(
    "(?:unix|utc|gmt|local|elapsed|sim|up|date)?(?:time|timestamp|epoch)(?:utc|gmt|start|end)?"
    "|(?:uhr)?zeit(?:stempel)?|heure|h?ora|tijd|clock|hhmm(?:ss)?|utc"
)
_COUNTER_NAME = re.compile("ts?|elapsed|sample|reading|seq(?:uence)?|index|step|tick|frame|no?|")
# The names of columns that hold one part of a time, in the order in which they must come.
_PARTS = {
    "year|yr|yy|yyyy": ("%Y", "%y"),
    "month|mon?|mm": ("%m", "%b"),
    "day|dy|dd": ("%d",),
    "doy|dayofyear|julianday|jday|day": ("%j",),
    "hour|hr|hh": (),
    "minute|min|mn|mm": ("%M",),
    "sec(?:onds?)?|ss": ("%S",),
}
_HOUR = 4
_FOLLOWS = {1: (0,), 2: (1,), 3: (0,), 5: (_HOUR,), 6: (5,)}
_SUFFIXES = {"%p": re.compile(HALF_DAY), "%z": re.compile(f"(?![-+−]\\d\\d?$)(?:{ZONE})")}
_DATE_OR_CLOCK = re.compile(r"\d:\d\d|\d[-/.]\w+[-/.]\d")
# A spreadsheet gives a date a time of day, and a time of day a date.
_PADDING = re.compile("^1(?:899-12-3.|900-01-01)[ T]|(?<=\\d)[ T]0?0:00(?::00)?$")
_SERIAL_DAYS = (2e4, 8e4)  # the range of numbers that are taken for a spreadsheet's dates
_EXAMPLES = 40


@dataclass(frozen=True)
class TimeColumns:
    """Their cells, joined by spaces, are in one of the `formats`."""

    columns: tuple[int, ...]
    formats: tuple[str, ...]
    # Formats that are taken only if they give more even steps than all of those.
    fallbacks: tuple[str, ...] = ()
    # If False, the columns only tell readings from other rows.
    gives_times: bool = True
    usual: str = ""  # an ordinary cell of the first column

    def texts(self, rows: Cells) -> list[str]:
        """The time of each row, or "" if a part of it is missing."""
        parts = [[row[column] for row in rows] for column in self.columns]
        if parts[1:] and not any(s.fullmatch(parts[1][-1]) for s in _SUFFIXES.values() if rows):
            parts = [[_PADDING.sub("", cell, 1) for cell in part] for part in parts]
        return [
            "" if any(map(is_missing, own)) else " ".join(" ".join(own).split())
            for own in zip(*parts, strict=True)
        ]

    def is_label(self, cells: Sequence[str], table: Table) -> bool:
        """Whether the row has a word, such as `Max`, in the place of its time."""
        own = [cells[column] for column in self.columns[:2] if column < len(cells)]
        if all(map(is_missing, own)):
            pairs = zip(cells, table.kinds, strict=False)
            return any(kind_of(cell) is Kind.WORD is not usual for cell, usual in pairs)
        cell = next(cell for cell in own if not is_missing(cell))
        if not re.search(r"\d", cell):
            return True
        if cell[0].isalpha() and self.usual[:1].isdecimal():
            return True
        return _is_phrase(cell) and not _is_phrase(self.usual)


@lru_cache(maxsize=8)
def _is_phrase(cell: str) -> bool:
    """Whether the cell has a number and a word, as `95th percentile` has, and is no known time."""
    if _DATE_OR_CLOCK.search(cell) or not re.search(r"[^\W\d]{2}", cell):
        return False
    return any(map(str.isdecimal, cell)) and not formats_of(cell)


def names_time(name: str) -> bool:
    name = simplified(split_unit(name)[0])
    return bool(_TIME_NAME.fullmatch(name) or _DATE_NAME.fullmatch(name))


def find_time_columns(
    table: Table, skipped: int | None, chosen: Sequence[int], form: str | None
) -> TimeColumns | None:
    """The `chosen` columns, or else those that tell most rows apart. `form` is the user's."""
    sample = _Sample(table, [row.cells for row in table.sample if not table.width_error(row)])
    others = [column for column in range(table.width) if column != skipped]
    found = [sample.joined(chosen)] if chosen else list(sample.candidates(others))
    if form and form != "none":
        sets = [own.columns for own in found]
        sets += [] if chosen else [*zip(others), *pairwise(others)]
        found = [sample.told(columns, form) for columns in sets]
        found = [own for own in found if sample.fits(own)] or found[:1]
    if not found and skipped != 0 and table.width > 1 and sample.rises(0, share=0.9):
        found, form = [TimeColumns((0,), ())], "none"
    if not found:
        return None
    best = max(found, key=sample.merit)
    cells = sorted(sample.examples(best.columns[0]), key=lambda cell: sum(map(str.isdecimal, cell)))
    return replace(
        best, gives_times=form != "none", usual="".join(cells[len(cells) * 2 // 3 :][:1])
    )


@dataclass(frozen=True)
class _Sample:
    table: Table
    rows: Cells

    def name(self, column: int) -> str:
        return self.table.names[column] if self.table.headers else ""

    def examples(self, column: int) -> list[str]:
        cells = [row[column] for row in self.rows if not is_missing(row[column])]
        return [" ".join(cell.split()) for cell in cells[:: 1 + len(cells) // _EXAMPLES]]

    def is_numeric(self, column: int) -> bool:
        return self.table.kinds[column] is Kind.NUMBER

    def formats(self, cells: list[str]) -> tuple[str, ...]:
        """The formats of the longest and the usual cells, if they fit most cells."""
        cells = sorted((cell for cell in cells if re.search(r"\d", cell)), key=len)
        picked = cells[-1:] + cells[len(cells) * 3 // 4 :][:1] + cells[len(cells) // 2 :][:1]
        found = dict.fromkeys(form for cell in dict.fromkeys(picked) for form in formats_of(cell))
        if "%H:%M" in found and (read_cells(cells, "%H:%M") > 25 * 3600).any():
            found["%M:%S"] = None
        return tuple(form for form in found if np.isfinite(read_cells(cells, form)).mean() > 0.5)

    def candidates(self, others: list[int]) -> Iterator[TimeColumns]:
        parts = self.parts(others)
        dates, clocks, counts = [], [], []
        for column in others:
            cells, named = self.examples(column), names_time(self.name(column))
            if 2 * sum(bool(re.search(r"\d", cell)) for cell in cells) <= len(cells):
                continue
            forms = self.formats(cells)
            if self.is_numeric(column):
                dated = any(form.startswith("%Y") for form in forms) and len(cells[-1]) > 7
                if named or self.counts_time(column) or (dated and self.rises(column)):
                    counts.append(column)
                    serial = "excel" in self.joined([column]).formats
                    dates += [column] * bool(serial or (forms and (dated or self.is_date(column))))
            elif (
                forms and not all(map(has_date, forms)) and (dates or not any(map(has_date, forms)))
            ):
                clocks.append(column)
            elif forms or named:
                is_clock = dates and (not forms or cells[0].startswith(("1899-", "1900-")))
                (clocks if is_clock else dates).append(column)
        hours = [column for part, column in parts.items() if part >= _HOUR]
        days = [[column] for column in dates]
        days += [[c for part, c in parts.items() if part < _HOUR]] * bool(parts.keys() & {1, 3})
        for day in days:
            alone = self.joined(day)
            if (
                alone.formats
                and all(map(has_clock, alone.formats))
                and not self.is_midnight(day[0])
            ):
                yield self.joined(self.with_suffixes(day))
            elif clocks:
                nearest = min(clocks, key=lambda column: (abs(column - day[-1]), -column))
                yield self.joined(self.with_suffixes([*day, nearest]))
            else:
                named_clocks = [[c] for c in counts if c not in day and names_time(self.name(c))]
                repeats = len(set(alone.texts(self.rows))) < len(self.rows)
                for clock in [hours] * bool(hours and repeats) + named_clocks:
                    if self.fits(both := self.joined([*day, *clock])):
                        yield both
                yield alone
        if not days:
            yield from (self.joined(self.with_suffixes([column])) for column in clocks)
            yield from [self.joined(hours)] if hours[1:] else []
        yield from (self.joined([column]) for column in counts if column not in dates)

    def is_date(self, column: int) -> bool:
        return _DATE_NAME.fullmatch(simplified(split_unit(self.name(column))[0])) is not None

    def is_midnight(self, column: int) -> bool:
        return all(_PADDING.search(row[column]) for row in self.rows if row[column][:1].isdecimal())

    def with_suffixes(self, columns: list[int]) -> list[int]:
        """With any columns of AM or PM and of zones that follow the time of day."""
        for pattern in _SUFFIXES.values():
            after = columns[-1] + 1
            cells = self.examples(after) if after < self.table.width else []
            if 2 * sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells):
                columns = [*columns, after]
        return columns

    def parts(self, columns: Sequence[int]) -> dict[int, int]:
        """The columns that are named as parts of a time, keyed by their index in `_PARTS`.

        Most parts must follow another, which tells apart the two meanings of `mm` and of `day`.
        """
        names = {column: simplified(self.name(column)) for column in columns}
        found: dict[int, int] = {}
        for part, pattern in enumerate(_PARTS):
            fitting = (c for c in columns if re.fullmatch(pattern, names[c]))
            column = next((c for c in fitting if c not in found.values()), None)
            if column is not None and found.keys() >= set(_FOLLOWS.get(part, ())):
                found[part] = column
        return found

    def joined(self, columns: Sequence[int]) -> TimeColumns:
        """These columns, with the formats that their names and cells allow."""
        found = TimeColumns(tuple(columns), ())
        if len(columns) == 1 and self.is_numeric(columns[0]):
            return self.numbered(columns[0])
        parts = {column: [*_PARTS.values()][part] for part, column in self.parts(columns).items()}
        last = columns[-1]
        if not (any(parts.values()) or self.is_numeric(last) or self.is_numeric(columns[0])):
            texts = [text for text in found.texts(self.rows) if text]
            return replace(found, formats=self.formats(texts[:: 1 + len(texts) // _EXAMPLES]))
        usual, unusual = [], []
        for place, column in enumerate(columns):
            cells = self.examples(column)
            counts: tuple[str, ...] = ()
            suffix = [f for f, known in _SUFFIXES.items() if cells and known.fullmatch(cells[0])]
            if parts.get(column) or suffix:
                forms = parts.get(column) or tuple(suffix)
            elif column in parts and ("%M",) in parts.values():
                forms = ("%H",)
            elif not self.is_numeric(column):
                forms = self.formats([_PADDING.sub("", cell, 1) for cell in cells])
                forms = tuple(form for form in forms if has_date(form) == (place == 0))
            elif place == 0 and column not in parts:
                forms = tuple(form for form in self.numbered(column).formats if form != "count")
            else:
                forms, counts = self.numbered_clock(column)
            usual.append(forms)
            unusual.append(counts or forms)
        formats, fallbacks = (tuple(map(" ".join, product(*own))) for own in (usual, unusual))
        return replace(found, formats=formats, fallbacks=() if fallbacks == formats else fallbacks)

    def numbered_clock(self, column: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The usual and the other formats of a time of day that is written as a number."""
        cells = self.examples(column)
        unit = {"h": "%H", "min": "%M", "s": "%S"}.get(symbol_of(self.table.unit(column) or ""))
        digits = max((len(re.split("[.,]", cell)[0]) for cell in cells), default=0)
        if unit:
            return (unit,), ()
        if digits <= 2 and not all(map(str.isdecimal, cells)):
            return ("%N",) if (numbers(self.table, cells) <= 1).mean() > 0.9 else (
                "%H.%M",
                "%H",
            ), ()
        return ("%H%M%S"[: 2 * ((digits + 1) // 2)],), ("%M", "%S")

    def numbered(self, column: int) -> TimeColumns:
        """A number is a date in digits, a date of a spreadsheet, a Unix time or a count."""
        cells = self.examples(column)
        values, name = numbers(self.table, cells), self.name(column)
        if (unit := symbol_of(self.table.unit(column) or name)) in SECONDS:
            return TimeColumns((column,), (unit,))
        serial = (
            np.isfinite(values).any() and _SERIAL_DAYS[0] < np.nanmedian(values) < _SERIAL_DAYS[1]
        )
        by_minutes = np.nanmax(np.abs((values * 1440 + 0.5) % 1 - 0.5), initial=0) < 0.01
        if serial and (self.is_date(column) or (by_minutes and np.nansum(values * 100 % 1) > 0.01)):
            return TimeColumns((column,), ("excel",))
        plain, dates = "unix" if unix_unit(values) else "count", self.formats(cells)
        likely = [form for form in dates if form.startswith("%Y") or self.is_date(column)]
        likely = [form for form in likely if "%Y" not in form or self.is_recent(cells, form)]
        if likely:
            return TimeColumns((column,), tuple(likely), (plain,))
        return TimeColumns((column,), (plain,), dates)

    def is_recent(self, cells: list[str], form: str) -> bool:
        """Whether the digits are a date from 1875 to 2096, and so hardly a Unix time or a count."""
        return bool(-3e9 < np.nanmedian(read_cells(cells, form)) < 4e9)

    def told(self, columns: tuple[int, ...], form: str) -> TimeColumns:
        """The user's format may be that of the date alone, beside a column for the time of day."""
        if columns[1:] and not has_clock(form):
            own = self.joined([columns[-1]]).formats if not self.is_numeric(columns[-1]) else ()
            clocks = [f for f in own if not has_date(f)] or self.numbered_clock(columns[-1])[0]
            both = TimeColumns(columns, tuple(f"{form} {clock}" for clock in clocks))
            if self.fits(both):
                return both
        return TimeColumns(columns, (form,))

    def fits(self, found: TimeColumns) -> bool:
        texts = [
            text for text in found.texts(self.rows[:: 1 + len(self.rows) // _EXAMPLES]) if text
        ]
        readings = (read_as(self.table, texts, form) for form in found.formats + found.fallbacks)
        return any(2 * np.isfinite(values).sum() > len(texts) for values in readings)

    def merit(self, found: TimeColumns) -> tuple[bool, bool, int, bool]:
        distinct = len(set(found.texts(self.rows)) - {""})
        timed = found.formats != ("count",)
        blank = sum(is_missing(row[found.columns[0]]) for row in self.rows)
        return distinct > 1, timed, distinct + blank * bool(found.columns[1:]), self.fits(found)

    def counts_time(self, column: int) -> bool:
        """Whether a column that is not named as a time looks like one, and rises evenly."""
        written = self.name(column)
        name = simplified(split_unit(written)[0])
        unit = symbol_of(self.table.unit(column) or written) in SECONDS
        unix = unix_unit(numbers(self.table, self.examples(column)))
        likely = (unit or unix or _COUNTER_NAME.fullmatch(name)) and (name or unix or not column)
        return bool(likely) and (self.rises(column) or bool(unix and self.rises(column, -1)))

    def rises(self, column: int, sign: int = 1, share: float = 0.1) -> bool:
        """Whether at least this share of its steps rise, most of them by one amount."""
        values = sign * numbers(self.table, [row[column] for row in self.rows])
        steps = np.diff(values[np.isfinite(values)])
        rises = steps[steps > 0]
        if len(rises) < max(2, share * len(steps)) or 3 * (steps < 0).sum() > len(rises):
            return False
        return bool(np.isclose(rises, np.median(rises), rtol=0.1, atol=0).mean() > 1 / 2)
