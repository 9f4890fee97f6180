"""Collects nodes, links and rejected rows while a site is read. Ids are text until `build`."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

from wsn_cs.errors import InputError, kind_of_message, listing
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.limits import MAX_NODES
from wsn_cs.readers.sites.geography import in_degrees, is_on_earth, look_like_degrees, projected
from wsn_cs.readers.sites.site import LogisticLoss, MeasuredLink, Position, Site, UnitDisk
from wsn_cs.readers.tables.cells import is_integer

NamePair = tuple[str, str]

# A table that went through floating point writes 12 as 12.0, or as 1.200000e+01.
_INTEGER_AS_FLOAT = re.compile(r"(?:0|[1-9][0-9]{0,14})[.,]0+|[0-9]\.[0-9]{4,30}[eE]\+0{1,2}[0-9]")
_SYSTEM_ADVICE = "name their system as `network.crs`, such as EPSG:25832 or `metres`"
_LARGEST_SITE = 10  # points within a tenth of this many degrees of each other may be one site


def node_name(cell: str) -> str:
    """The id in a cell, with `12.0` written as `12`."""
    if cell.isalnum() or not _INTEGER_AS_FLOAT.fullmatch(cell):
        return cell
    value = float(cell.replace(",", "."))
    return str(int(value)) if value.is_integer() else cell


@dataclass
class SiteBuilder:
    source: Path | str
    warnings: list[str] = field(default_factory=list)
    nodes: dict[str, None] = field(default_factory=dict)  # in the file's order
    positions: dict[str, Position] = field(default_factory=dict)
    # The positions' unit, if the file gives one: `m`, or `deg` for longitude and latitude.
    unit: str | None = None
    # The coordinate system that the file names, or `unknown` for points that could be in any.
    system: str | None = None
    links: dict[NamePair, float] | None = None
    measured: dict[NamePair, MeasuredLink] = field(default_factory=dict)
    medium: UnitDisk | LogisticLoss | None = None
    # The line on which each node's position, and each link, was given.
    lines: dict[str | NamePair, int | None] = field(default_factory=dict)
    rejected: list[tuple[int | None, str]] = field(default_factory=list)

    def warn(self, warning: str) -> None:
        self.warnings.append(f"{self.source}: {warning}")

    def reject(self, line: int | None, reason: str) -> None:
        self.rejected.append((line, reason))

    def require_mostly_accepted(self, rows: int) -> None:
        """Raise InputError if most rows were rejected, as the columns are then likely wrong."""
        if 2 * len(self.rejected) > rows:
            line, reason = self.rejected[0]
            share = f"{len(self.rejected)} of {rows} rows cannot be used"
            raise error_at(self.source, line, f"{reason}. {share}, so check the columns")

    def place(self, line: int | None, name: str, position: Position) -> None:
        """An unknown height is NaN."""
        if len(self.positions) == MAX_NODES:
            raise error_at(self.source, line, f"more than {MAX_NODES:,} nodes; use fewer")
        if name not in self.positions:
            self.nodes[name], self.positions[name], self.lines[name] = None, position, line
        elif str(self.positions[name]) == str(position):  # NaN is not equal to itself
            self.reject(line, f"node {name} is repeated")
        else:
            reason = f"node {name} has another position on line {self.lines[name]}; keep one"
            raise error_at(self.source, line, reason)

    def link(self, line: int | None, sender: str, receiver: str, pdr: float) -> None:
        self.nodes.update({sender: None, receiver: None})
        if len(self.nodes) > MAX_NODES:
            raise error_at(self.source, line, f"more than {MAX_NODES:,} nodes; use fewer")
        self.links = {} if self.links is None else self.links
        if sender == receiver:
            return
        known = self.links.setdefault((sender, receiver), pdr)
        first_line = self.lines.setdefault((sender, receiver), line)
        if known != pdr:
            reason = (
                f"the link {sender}→{receiver} has probability {pdr:g} here and {known:g} on "
                f"line {first_line}; keep one row for it, such as their mean"
            )
            raise error_at(self.source, line, reason)

    def locate(self, system: str | None = None) -> None:
        """Bring the positions into metres. `system` is the user's. Raises InputError."""
        system, places = system or self.system, self._with_heights()
        if system == "unknown" and all(is_on_earth(x, y) for x, y, _ in places.values()):
            if not look_like_degrees(places.values(), _LARGEST_SITE):
                reason = "the WKT points could be degrees or metres; set `network.crs`"
                raise error_at(self.source, None, f"{reason} to EPSG:4326 or to `metres`")
            self.unit = "deg"
        elif system == "unknown":
            self.warn("the WKT points were taken as metres. If they are not, set `network.crs`.")
            self.unit = "m"
        elif system and system.casefold() in ("metres", "meters", "m"):
            self.unit = "m"
        elif system and places:
            try:
                places, self.unit = in_degrees(places, system, self.unit), "deg"
            except ValueError as error:
                raise error_at(self.source, None, f"{error}; {_SYSTEM_ADVICE}") from None
        if self.unit == "deg" and places:
            for name, (x, y, _) in places.items():
                if not is_on_earth(x, y):
                    reason = f"node {name} is at longitude {x:g} and latitude {y:g}; give degrees"
                    reason += f", and check their order, or {_SYSTEM_ADVICE}"
                    raise error_at(self.source, self.lines[name], reason)
            places, self.unit = projected(places), "m"
        self.positions, self.system = places, None

    def _with_heights(self) -> dict[str, Position]:
        unknown = [name for name, place in self.positions.items() if math.isnan(place[2])]
        usual = median([z for *_, z in self.positions.values() if not math.isnan(z)] or [0.0])
        if 0 < len(unknown) < len(self.positions):
            self.warn(
                f"{len(unknown):,} of the points have no height, and were given the median of the "
                f"others, {usual:g}: {listing(unknown, 8)}."
            )
        return self.positions | {name: (*self.positions[name][:2], usual) for name in unknown}

    def build(self) -> Site:
        """Raises InputError if there are no nodes."""
        self.locate()
        if not self.nodes:
            reason = f"{self.source} has no nodes; add some."
            raise InputError(" ".join([reason, *self.all_warnings()]))
        numbered = all(map(is_integer, self.nodes))
        ids = {name: int(name) if numbered else name for name in self.nodes}
        links = {(ids[a], ids[b]): pdr for (a, b), pdr in (self.links or {}).items() if pdr > 0}
        measured = {(ids[a], ids[b]): link for (a, b), link in self.measured.items()}
        return Site(
            list(ids.values()),
            {ids[name]: position for name, position in self.positions.items()},
            None if self.links is None else links,
            {pair: link for pair, link in measured.items() if pair in links},
            self.medium,
            [*self.all_warnings(), *self._look_alikes()],
            in_metres=self.unit is not None,
        )

    def _look_alikes(self) -> Iterator[str]:
        """Warn of ids that differ only in letter case, punctuation or leading zeros."""
        spellings: dict[tuple[str, ...], list[str]] = {}
        for name in self.nodes:
            parts = re.findall(r"^-|\d+|[^\W\d_]+", name.casefold())
            spellings.setdefault(tuple(part.lstrip("0") for part in parts), []).append(name)
        alike = [names for parts, names in spellings.items() if parts and names[1:]]
        if alike:
            named = listing([" and ".join(map(quoted, names[:3])) for names in alike], 4)
            yield f"{self.source}: {named} are different nodes. If they are one, use one spelling."

    def all_warnings(self) -> list[str]:
        """The warnings, with one for each kind of rejected row."""
        kinds: dict[str, list[tuple[int | None, str]]] = {}
        for line, reason in sorted(self.rejected, key=lambda item: item[0] or 0):
            kinds.setdefault(kind_of_message(reason), []).append((line, reason))
        left_out = []
        for first, *more in kinds.values():
            lines = listing([line for line, _ in more if line], 8)
            others = f", as were {len(more):,} more like it" + f": line {lines}" * bool(lines)
            left_out.append(
                f"{error_at(self.source, *first)}. It was left out{others * bool(more)}."
            )
        return [*self.warnings, *left_out]
