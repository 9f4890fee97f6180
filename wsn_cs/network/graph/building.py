"""From a scenario's `network` section to a connected topology."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from wsn_cs.errors import InputError, SettingError, blaming, listing
from wsn_cs.network.graph import shapes
from wsn_cs.network.graph.propagation import Medium, connecting_range, links_in, strength_for
from wsn_cs.network.graph.topology import Edge, Topology, components, require_room
from wsn_cs.randomness import Purpose, stream
from wsn_cs.readers.sites.geography import look_like_degrees
from wsn_cs.readers.sites.reading import read_site
from wsn_cs.readers.sites.site import LinkTrace, LogisticLoss, MeasuredLink, Site, UnitDisk
from wsn_cs.scenario import network as specs

T = TypeVar("T")


def build_topology(spec: specs.NetworkSpec, seed: int) -> tuple[Topology, specs.NetworkSpec]:
    """The topology, and the section with any `auto` resolved. Raises SettingError."""
    with blaming("network"):
        site = _site(spec, seed)
        if isinstance(spec, specs.GeometricNetwork) and spec.range == "auto":
            least = connecting_range(list(site.positions.values()))
            spec = spec.model_copy(update={"range": float(f"{1.1 * least:.3g}")})
        topology = _numbered(site, spec)
        if isinstance(spec, specs.SiteNetwork):
            topology = _connected(_filtered(topology, spec), spec, from_range=site.links is None)
        return topology, spec


def _site(spec: specs.NetworkSpec, seed: int) -> Site:
    if isinstance(spec, specs.DrawnNetwork) and spec.seed is not None:
        seed = spec.seed
    rng = stream(seed, Purpose.TOPOLOGY)
    match spec:
        case specs.EdgesNetwork():
            return shapes.written_site(spec)
        case specs.ShapeNetwork():
            return shapes.shaped_site(spec)
        case specs.GridNetwork():
            return shapes.grid_site(spec)
        case specs.RandomNetwork():
            return shapes.random_site(spec, rng)
        case specs.GrownNetwork():
            return shapes.grown_site(spec, rng)
        case specs.GeometricNetwork():
            return shapes.scattered_site(spec, rng)
    with blaming("network", "file"):
        positions = Path(spec.positions) if spec.positions else None
        site = read_site(
            Path(spec.file), positions, table=spec.table, crs=str(spec.crs or "") or None
        )
    if spec.replay and not site.measured:
        raise SettingError(("network", "replay"), f"{spec.file} is not a K7 trace; remove this key")
    if site.links is not None and (spec.range or spec.medium):
        key = "range" if spec.range else "medium"
        raise SettingError(("network", key), f"{spec.file} lists its own links; remove this key")
    unsure = site.links is None and site.medium is None and not site.in_metres
    if unsure and look_like_degrees(site.positions.values(), spec.range):
        doubt = (
            f"{spec.file}: the positions look like degrees, but were taken as metres. Name the "
            "columns `latitude` and `longitude` if they are degrees, or else `x (m)` and `y (m)`."
        )
        if spec.range is None:
            raise SettingError(("network", "file"), f"{doubt} Then add `range`")
        site = replace(site, warnings=[doubt, *site.warnings])
    return site


def _numbered(site: Site, spec: specs.NetworkSpec) -> Topology:
    require_room(len(site.nodes), len(site.links or ()))
    integers = all(isinstance(name, int) for name in site.nodes)
    ids = sorted(site.nodes, key=int) if integers else site.nodes
    numbers = {name: number for number, name in enumerate(ids)}
    positions = {numbers[name]: site.positions[name] for name in ids if name in site.positions}
    measured = {(numbers[a], numbers[b]): link for (a, b), link in site.measured.items()}
    if site.links is not None:
        links = {(numbers[a], numbers[b]): pdr for (a, b), pdr in site.links.items()}
        strengths = {edge: strength_for(pdr) for edge, pdr in links.items() if pdr < 1}
        strengths |= {edge: link.strength for edge, link in measured.items() if link.strength}
        hidden, ratio_tx = set[Edge](), 1.0
    else:
        assert isinstance(spec, specs.FileNetwork | specs.GeometricNetwork)
        medium = _medium(site, spec)
        links, strengths, hidden = links_in(medium, list(positions.values()))
        ratio_tx = medium.ratio_tx
    replay = isinstance(spec, specs.FileNetwork) and spec.replay
    return Topology(
        ids,
        dict(sorted(links.items())),
        positions,
        traces={edge: link.trace for edge, link in measured.items() if replay},
        channels={edge: _channels(link, replay) for edge, link in measured.items()},
        interference=frozenset(strengths.keys() - links.keys()),
        strengths=strengths,
        hidden=frozenset(hidden),
        ratio_tx=ratio_tx,
        warnings=site.warnings,
    )


def _channels(link: MeasuredLink, replay: bool) -> dict[int, LinkTrace]:
    if replay:
        return link.channels
    return {c: LinkTrace.constant(mean) for c, mean in link.channel_means.items()}


def _medium(site: Site, spec: specs.FileNetwork | specs.GeometricNetwork) -> Medium:
    """The scenario's range and medium, where given, replace the file's."""
    reach = spec.range if isinstance(spec.range, float) else site.medium and site.medium.range
    if not reach:
        least = _rounded_up(connecting_range(list(site.positions.values())))
        raise InputError(
            "the file gives only positions; add `range`, the distance that a radio covers "
            f"({least} connects all nodes)"
        )
    match spec.medium:
        case specs.UnitDiskMedium() as disk:
            interference = disk.interference_range or reach
            return UnitDisk(reach, interference, disk.ratio_tx, disk.ratio_rx, disk.constant)
        case specs.LogisticMedium() as logistic:
            return LogisticLoss(reach, **logistic.model_dump(exclude={"kind"}))
    return replace(site.medium, range=reach) if site.medium else UnitDisk(reach, reach)


def _filtered(topology: Topology, spec: specs.SiteNetwork) -> Topology:
    """Links that are too poor to use still interfere."""
    good = {e: pdr for e, pdr in topology.links.items() if pdr * topology.ratio_tx >= spec.min_pdr}
    if spec.two_way:
        good = {edge: pdr for edge, pdr in good.items() if edge[::-1] in good}
    unused = topology.links.keys() - good.keys()
    return replace(topology, links=good, interference=topology.interference | unused)


def _connected(topology: Topology, spec: specs.SiteNetwork, from_range: bool) -> Topology:
    groups = components(topology.adjacency)
    if len(groups) > 1 and not spec.largest_component:
        raise InputError(_disconnection(topology, groups, spec, from_range))
    if len(groups) > 1:
        topology = _only(topology, groups[0])
    core, *others = components(topology.adjacency, "strong")
    if others:
        names = [topology.ids[node] for node in sorted(n for group in others for n in group)]
        warning = (
            f"Links are one-way around nodes {listing(names)}: they cannot reach, or cannot hear, "
            f"the other {len(core)}, so some nodes never learn from some rows. To leave them out, "
            "set `two_way: true` and `largest_component: true`."
        )
        topology = replace(topology, warnings=[*topology.warnings, warning])
    return topology


def _disconnection(
    topology: Topology, groups: list[list[int]], spec: specs.SiteNetwork, from_range: bool
) -> str:
    named = [f"[{listing([topology.ids[node] for node in group])}]" for group in groups]
    if spec.min_pdr:
        mend = "Lower `min_pdr`"
    elif from_range:
        mend = f"Raise `range` to {_rounded_up(connecting_range([*topology.positions.values()]))}"
    else:
        mend = "Add links between them"
    return (
        f"the network is not connected. Its {len(groups)} components are {listing(named, 8)}. "
        f"{mend}, or set `largest_component: true`"
    )


def _rounded_up(value: float) -> str:
    unit = 10 ** (math.floor(math.log10(value)) - 2)
    return f"{(math.floor(value / unit) + 1) * unit:.3g}"


def _only(topology: Topology, kept: list[int]) -> Topology:
    new = {old: number for number, old in enumerate(kept)}
    left_out = [name for old, name in enumerate(topology.ids) if old not in new]
    who = "nodes" if left_out[1:] else "node"
    warning = f"Left out, as not in the largest component: {who} {listing(left_out, 50)}."

    def renumbered(values: Mapping[Edge, T]) -> dict[Edge, T]:
        return {
            (new[a], new[b]): value for (a, b), value in values.items() if a in new and b in new
        }

    def among_kept(edges: Iterable[Edge]) -> frozenset[Edge]:
        return frozenset(renumbered(dict.fromkeys(edges)))

    return Topology(
        [topology.ids[old] for old in kept],
        renumbered(topology.links),
        {new[old]: at for old, at in topology.positions.items() if old in new},
        renumbered(topology.traces),
        renumbered(topology.channels),
        among_kept(topology.interference),
        renumbered(topology.strengths),
        among_kept(topology.hidden),
        topology.ratio_tx,
        left_out,
        [*topology.warnings, warning],
    )
