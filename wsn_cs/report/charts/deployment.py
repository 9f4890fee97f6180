"""A map of the network: its tree, links by traffic and loss, nodes by energy, and the dead."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.sparse import csgraph, csr_array

from wsn_cs.report.charts.style import DEAD, RED, blank, legend_below
from wsn_cs.report.findings import dead_nodes
from wsn_cs.report.wording import shortened, show_share
from wsn_cs.results.run import Row
from wsn_cs.types import Indices, Matrix
from wsn_cs.units import show_bytes, show_joules

_MOST_NAMED, _MOST_AS_VECTORS, _MOST_LINKS = 60, 1200, 30_000
_MOST_RELAXED, _PIVOTS = 80, 30
_BACKING = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.4}
_NAMES: Any = {"ha": "center", "size": 7, "zorder": 5, "bbox": _BACKING}
_LOSS_COLOURS = LinearSegmentedColormap.from_list("loss", ["#b8bcc2", "#E69F00", RED, "#5c1a00"])


def has_positions(nodes: Sequence[Row]) -> bool:
    return all(node.get("x") is not None for node in nodes)


def map_chart(nodes: Sequence[Row], links: Sequence[Row], marked: Row, root: object) -> Figure:
    figure, axes = blank(4.3)
    numbers = {str(node["node"]): number for number, node in enumerate(nodes)}
    ends, sent, loss = _pairs(links, numbers)
    real = has_positions(nodes)
    places = (
        np.array([(n["x"], n["y"]) for n in nodes]) if real else laid_out_by_hops(len(nodes), ends)
    )
    site = _Site(axes, places, len(ends) + len(nodes) > _MOST_AS_VECTORS)
    dead = [numbers[str(node["node"])] for node in dead_nodes(nodes)]
    parents = {k: node.get("parent") for k, node in enumerate(nodes)}
    branches = [(k, numbers[str(up)]) for k, up in parents.items() if up is not None]
    if live := sorted({*range(len(nodes))} - {*dead}):
        site.draw_nodes(live, [nodes[k] for k in live])
    if len(ends):
        site.draw_links(ends, sent, loss, faint=bool(branches))
    entries = site.draw_tree(branches, None if root is None else numbers.get(str(root)))
    if dead:
        entries.append((site.mark(dead, "X", 120, fc=DEAD, ec="white", lw=0.6), "dead"))
    notable = {str(name) for name in (marked["node"], root)}
    ring = 330 if len(notable) > 1 else 600  # around the root's square
    site.mark([numbers[str(marked["node"])]], "o", ring, fc="none", ec=RED, lw=1.8)
    for k, node in enumerate(nodes):
        is_notable = str(node["node"]) in notable
        if len(nodes) <= _MOST_NAMED or is_notable or (k in dead and len(dead) <= _MOST_NAMED / 4):
            lift, name = 3 + (9 if is_notable else 5) * site.scale, shortened(node["node"], 14)
            axes.annotate(name, places[k], (0, lift), "data", "offset points", **_NAMES)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.09)
    if real:
        axes.set(xlabel="x", ylabel="y")
    else:
        axes.set_axis_off()
    if entries:
        legend_below(figure, entries)
    return figure


class _Site:
    """Draws on a map. A crowded one is a picture, and not shapes, to keep its file small."""

    def __init__(self, axes: Axes, places: Matrix, crowded: bool) -> None:
        self._axes, self._places, self._crowded = axes, places, crowded
        self.scale = min(1.0, math.sqrt(25 / len(places)))

    def mark(self, numbers: list[int], shape: str, area: float, **look: Any) -> Artist:
        x, y = self._places[numbers].T
        size = area * max(self.scale**2, 1 / 3)
        return self._axes.scatter(x, y, size, marker=shape, zorder=4, **look)

    def draw_nodes(self, numbers: list[int], nodes: Sequence[Row]) -> None:
        metered = all(node["energy_j"] is not None for node in nodes)
        key, show = ("energy_j", show_joules) if metered else ("peak_storage_bytes", show_bytes)
        values = [node[key] for node in nodes]
        dots = self._axes.scatter(
            self._places[numbers, 0],
            self._places[numbers, 1],
            s=max(110 * self.scale**2, 5),
            c=values,
            norm=Normalize(min(min(values), 0.9 * max(values)), max(values) or 1),
            cmap="cividis_r",
            edgecolors="#333333",
            linewidths=0.5 * self.scale,
            zorder=3,
            rasterized=self._crowded,
        )
        self._add_key(dots, "right", "node's energy" if metered else "node's peak storage", show)

    def draw_links(self, ends: Indices, sent: Matrix, loss: Matrix, faint: bool) -> None:
        busiest = np.argsort(sent, kind="stable")[-_MOST_LINKS:]
        lines = LineCollection(
            list(self._places[ends[busiest]]),
            linewidths=self.scale
            * (0.4 + (5.0 if faint else 2.0) * sent[busiest] / (sent.max() or 1)),
            array=loss[busiest],
            cmap=_LOSS_COLOURS,
            norm=Normalize(0, max(float(loss.max()), 0.05)),
            alpha=0.55 if faint else None,
            rasterized=self._crowded,
        )
        self._axes.add_collection(lines)
        if loss.any():
            self._add_key(lines, "bottom", "link's loss", show_share)

    def draw_tree(
        self, branches: list[tuple[int, int]], root: int | None
    ) -> list[tuple[Artist, str]]:
        """An arrow from each node to its parent. Returns the legend's entries."""
        entries: list[tuple[Artist, str]] = []
        if branches:
            ways = self._places[np.array(branches)]
            look: Any = {"color": "black", "zorder": 2.5, "rasterized": self._crowded}
            self._axes.add_collection(LineCollection(list(ways), lw=1.1 * self.scale, **look))
            (x, y), (across, up) = ways[:, 0].T, 0.62 * (ways[:, 1] - ways[:, 0]).T
            head = {"headwidth": 5, "headlength": 6, "headaxislength": 5.5, "minshaft": 0.01}
            size: Any = {"units": "inches", "width": 0.015 * self.scale, **head}
            self._axes.quiver(
                x, y, across, up, angles="xy", scale_units="xy", scale=1, **size, **look
            )
            entries.append((Line2D([], [], c="black", lw=1.1, marker=">", ms=4), "to its parent"))
        if root is not None:
            entries.append((self.mark([root], "s", 200, fc="none", ec="black", lw=1.5), "root"))
        return entries

    def _add_key(self, shapes: Any, side: str, label: str, show: Callable[[float], str]) -> None:
        figure = self._axes.figure
        bar = figure.colorbar(
            shapes, ax=self._axes, location=side, label=label, shrink=0.7, aspect=28
        )
        bar.locator = MaxNLocator(4, steps=[1, 2, 5, 10])
        bar.formatter = FuncFormatter(lambda value, _: show(value))


def _pairs(links: Sequence[Row], numbers: dict[str, int]) -> tuple[Indices, Matrix, Matrix]:
    """For each linked pair, both directions summed: its nodes, its bytes and its share of loss."""
    totals: dict[tuple[int, ...], list[float]] = {}
    causes = ("loss", "cut", "collision", "channel_busy", "corrupt", "incomplete")
    for link in links:
        pair = tuple(sorted((numbers[str(link["sender"])], numbers[str(link["receiver"])])))
        total = totals.setdefault(pair, [0, 0, 0])
        total[0] += link["bytes_encoded"]
        # Frame counts show the loss that a partly delivered message would hide.
        framed = link.get("frames") and not link.get("dropped_loss")
        prefix, offered = ("frames", link["frames"]) if framed else ("dropped", link["sent"])
        total[1] += sum(link.get(f"{prefix}_{cause}") or 0 for cause in causes)
        total[2] += offered
    sent, lost, offered = np.array(list(totals.values()), float).reshape(-1, 3).T
    return np.array(list(totals), int).reshape(-1, 2), sent, lost / np.maximum(offered, 1)


def laid_out_by_hops(size: int, ends: Indices) -> Matrix:
    """Positions whose distances approximate the hop counts, by pivot MDS and Kamada-Kawai."""
    if size < 3:
        return np.array([(k, 0.0) for k in range(size)])
    graph = csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(size, size))
    pivots = np.unique(np.linspace(0, size - 1, _PIVOTS).astype(int))
    squares = np.minimum(csgraph.shortest_path(graph, directed=False, indices=pivots), size) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    directions = np.linalg.svd(squares, full_matrices=False)[2][:2]
    # Jitter separates nodes that have the same distances, such as a star's leaves.
    places: Matrix = directions.T + np.random.default_rng(0).normal(0, 0.02 / size**0.5, (size, 2))
    if size <= _MOST_RELAXED:
        import networkx as nx

        start = dict(enumerate(places.round(6)))
        relaxed = nx.kamada_kawai_layout(nx.from_scipy_sparse_array(graph), pos=start)
        places = np.array([relaxed[node] for node in range(size)])
    return places.round(3 if size <= _MOST_RELAXED else 5)
