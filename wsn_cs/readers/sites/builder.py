"""Collects nodes, links and rejected rows while a site is read. Ids are text until `build`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from wsn_cs.errors import InputError, kind_of_message, listing
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.limits import MAX_NODES
from wsn_cs.readers.sites.geography import is_on_earth, projected
from wsn_cs.readers.sites.site import LogisticLoss, MeasuredLink, Position, Site, UnitDisk
from wsn_cs.readers.tables.cells import is_integer

NamePair = tuple[str, str]

# A table that went through floating point writes 12 as 12.0, or as 1.200000e+01.
_INTEGER_AS_FLOAT = re.compile(r"(?:0|[1-9][0-9]{0,14})[.,]0+|[0-9]\.[0-9]{4,30}[eE]\+0{1,2}[0-9]")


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
        if self.unit == "deg" and not is_on_earth(*position[:2]):
            reason = f"node {name} is at longitude {position[0]:g} and latitude {position[1]:g}"
            raise error_at(self.source, line, f"{reason}; give degrees, and check their order")
        if len(self.positions) == MAX_NODES:
            raise error_at(self.source, line, f"more than {MAX_NODES:,} nodes; use fewer")
        if name not in self.positions:
            self.nodes[name], self.positions[name], self.lines[name] = None, position, line
        elif self.positions[name] == position:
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

    def build(self) -> Site:
        """Raises InputError if there are no nodes."""
        if not self.nodes:
            reason = f"{self.source} has no nodes; add some."
            raise InputError(" ".join([reason, *self.all_warnings()]))
        numbered = all(map(is_integer, self.nodes))
        ids = {name: int(name) if numbered else name for name in self.nodes}
        links = {(ids[a], ids[b]): pdr for (a, b), pdr in (self.links or {}).items() if pdr > 0}
        measured = {(ids[a], ids[b]): link for (a, b), link in self.measured.items()}
        positions = projected(self.positions) if self.unit == "deg" else self.positions
        return Site(
            list(ids.values()),
            {ids[name]: position for name, position in positions.items()},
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
