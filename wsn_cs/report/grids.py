"""A sweep's points, arranged by the numbers that it varied."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from wsn_cs import units
from wsn_cs.results.run import Row
from wsn_cs.scenario.paths import without_folders
from wsn_cs.studies.sweeps.saved import SavedSweep

M, K = "problem.m", "problem.k"
_MEANINGS = {M: "measurements M", K: "non-zero entries K", "problem.n": "length of the signal N"}
_NAMING = ("algorithm.name", "case")  # their values need no key beside them
_AS_WRITTEN = {"": "none", "True": "true", "False": "false"}
_UNITS = (
    *(units.FRACTION, units.SECONDS, units.BYTES, units.METRES, units.BITS_PER_SECOND),
    *(units.JOULES, units.COULOMBS, units.AMPERES, units.VOLTS),
)
_WIDE_SPAN = 15  # an axis may be logarithmic if its values span more than this ratio


class Axis(NamedTuple):
    key: str
    # The number that each label stands for, ascending.
    values: dict[str, float]

    @property
    def label(self) -> str:
        return _MEANINGS.get(self.key, self.key)

    @property
    def logarithmic(self) -> bool:
        """Whether a log scale spaces the values more evenly."""
        first, *inner, last = self.values.values()
        if not (inner and 0 < _WIDE_SPAN * first < last):
            return False
        middle = inner[len(inner) // 2]
        return abs(math.log(middle / first, last / first) - 0.5) < abs(middle / last - 0.5)


@dataclass(frozen=True)
class Group:
    """The points that differ only in the numbers on the axes."""

    points: list[Row]
    # The scenario's `problem` section, with the changes of the group's case.
    problem: Row


def label_of(prefix: list[str], keys: list[str], row: Row, files: Sequence[str] = ()) -> str:
    short = [key.rpartition(".")[2] for key in keys]
    names = short if len(set(short)) == len(short) else keys
    parts = [
        str(row[key]) if key in _NAMING else f"{name} = {_AS_WRITTEN.get(row[key], row[key])}"
        for key, name in zip(keys, names, strict=True)
    ]
    return ", ".join(prefix + without_folders(parts, files)) or "all trials"


def point_label(name: str, sweeps: Mapping[str, SavedSweep], row: Row, keys: list[str]) -> str:
    """Names the row's values of these keys, after its sweep if there are several."""
    return label_of([name] * (len(sweeps) > 1), keys, row, sweeps[name].files)


def panels_of(sweeps: Mapping[str, SavedSweep]) -> dict[str, dict[str, tuple[SavedSweep, Row]]]:
    """The points that have a curve, by the title of a panel and the label of a line.

    Lines are the sweeps if there are several, or else the algorithms, the cases, or the values of
    a key that is no number, or of the last key. Each combination of the other keys has a panel.
    """
    panels: dict[str, dict[str, tuple[SavedSweep, Row]]] = {}
    for name, sweep in sweeps.items():
        keys, points = sweep.keys, sweep.points
        if sweep.scenario_data.get("sweep", {}).get("largest_step") is not None:
            drawn = {tuple(row[key] for key in keys) for row in sweep.curves}
            keys, points = keys[:-1], [p for p in points if tuple(p[k] for k in keys) in drawn]
        varied = [key for key in keys if len({point[key] for point in points}) > 1]
        words = [key for key in varied if key == "case" or not _axis(key, points)]
        along = [*(key for key in _NAMING if key in varied), *words, *varied[-1:]][:1]
        along = [] if len(sweeps) > 1 else along
        across = [key for key in (keys if len(sweeps) > 1 else varied) if key not in along]
        for point in points:
            title = label_of([], across, point, sweep.files) if across else ""
            panels.setdefault(title, {})[point_label(name, sweeps, point, along)] = sweep, point
    return panels


def arranged(
    sweeps: Mapping[str, SavedSweep], searched: bool = False
) -> tuple[list[Axis], dict[str, Group]]:
    """Up to two axes that all sweeps share, and the groups by name. M comes before K."""
    tables = {name: s.largest_steps if searched else s.points for name, s in sweeps.items()}
    rows = [row for table in tables.values() for row in table]
    shared = [key for key in next(iter(sweeps.values())).keys if all(key in row for row in rows)]
    found = (_axis(key, rows) for key in shared if key != "case")
    axes = sorted(filter(None, found), key=lambda axis: (axis.key != M, axis.key != K))
    axes = axes[: 1 if searched else 2]
    groups: dict[str, Group] = {}
    for name, sweep in sweeps.items():
        for row in tables[name]:
            others = [k for k in sweep.keys if k in row and k not in [axis.key for axis in axes]]
            label = point_label(name, sweeps, row, others)
            groups.setdefault(label, Group([], _problem(sweep, row))).points.append(row)
    return axes, groups


def _axis(key: str, rows: list[Row]) -> Axis | None:
    labels = {row[key] for row in rows}
    for known in _UNITS if len(labels) > 1 else ():
        try:
            values = {label: units.parse_quantity(label, known) for label in labels}
        except ValueError:
            continue
        return Axis(key, dict(sorted(values.items(), key=lambda item: item[1])))
    return None


def _problem(sweep: SavedSweep, row: Row) -> Row:
    data = sweep.scenario_data
    case = data.get("sweep", {}).get("cases", {}).get(row.get("case"), {})
    varied = {
        k: int(row[k]) if re.fullmatch(r"\d+", str(row[k])) else row[k]
        for k in sweep.keys
        if k in row
    }
    changes = {
        k.removeprefix("problem."): v
        for k, v in (case | varied).items()
        if k.startswith("problem.")
    }
    return dict(case.get("problem", data["problem"])) | changes
