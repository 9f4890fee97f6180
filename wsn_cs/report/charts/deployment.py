"""A map of the network: links by traffic and loss, and nodes by energy or storage."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.sparse import csgraph, csr_array

from wsn_cs.report.charts.style import RED, blank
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


def map_chart(nodes: Sequence[Row], links: Sequence[Row], marked: Row) -> Figure:
    figure, axes = blank(4.3)
    numbers = {node["node"]: number for number, node in enumerate(nodes)}
    ends, sent, loss = _pairs(links, numbers)
    real = has_positions(nodes)
    places = np.array([(n["x"], n["y"]) for n in nodes]) if real else _layout(len(nodes), ends)
    crowded, scale = len(ends) + len(nodes) > _MOST_AS_VECTORS, min(1, (25 / len(nodes)) ** 0.5)
    metered = all(node["energy_j"] is not None for node in nodes)
    key, show = ("energy_j", show_joules) if metered else ("peak_storage_bytes", show_bytes)
    values = [node[key] for node in nodes]
    dots = axes.scatter(
        places[:, 0],
        places[:, 1],
        s=max(110 * scale**2, 5),
        c=values,
        norm=Normalize(min(min(values), 0.9 * max(values)), max(values) or 1),
        cmap="cividis_r",
        edgecolors="#333333",
        linewidths=0.5 * scale,
        zorder=3,
        rasterized=crowded,
    )
    bars = [(dots, "node's energy" if metered else "node's peak storage", show)]
    if len(ends):
        busiest = np.argsort(sent, kind="stable")[-_MOST_LINKS:]
        lines = LineCollection(
            list(places[ends[busiest]]),
            linewidths=scale * (0.4 + 2.0 * sent[busiest] / (sent.max() or 1)),
            array=loss[busiest],
            cmap=_LOSS_COLOURS,
            norm=Normalize(0, max(float(loss.max()), 0.05)),
            rasterized=crowded,
        )
        axes.add_collection(lines)
        bars += [(lines, "link's loss", show_share)] if loss.any() else []  # type: ignore[list-item]
    for shape, label, formatter in bars:
        side = "right" if shape is dots else "bottom"
        bar = figure.colorbar(shape, ax=axes, location=side, label=label, shrink=0.7, aspect=28)
        bar.locator = MaxNLocator(4, steps=[1, 2, 5, 10])
        bar.formatter = FuncFormatter(lambda value, _, show=formatter: show(value))
    x, y = places[numbers[marked["node"]]]
    axes.scatter(x, y, s=max(330 * scale**2, 110), fc="none", ec=RED, linewidths=1.8, zorder=4)
    named = nodes if len(nodes) <= _MOST_NAMED else [marked]
    for node in named:
        place, lift = places[numbers[node["node"]]], 3 + (9 if node is marked else 5) * scale
        name = shortened(node["node"], 14)
        axes.annotate(name, place, (0, lift), "data", "offset points", **_NAMES)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.09)
    if real:
        axes.set(xlabel="x", ylabel="y")
    else:
        axes.set_axis_off()
    return figure


def _pairs(links: Sequence[Row], numbers: dict[str, int]) -> tuple[Indices, Matrix, Matrix]:
    """For each linked pair, both directions summed: its nodes, its bytes and its share of loss."""
    totals: dict[tuple[int, ...], list[float]] = {}
    causes = ("loss", "cut", "collision", "channel_busy", "corrupt", "incomplete")
    for link in links:
        pair = tuple(sorted((numbers[link["sender"]], numbers[link["receiver"]])))
        total = totals.setdefault(pair, [0, 0, 0])
        total[0] += link["bytes_encoded"]
        # Frame counts show the loss that a partly delivered message would hide.
        framed = link.get("frames") and not link.get("dropped_loss")
        prefix, offered = ("frames", link["frames"]) if framed else ("dropped", link["sent"])
        total[1] += sum(link.get(f"{prefix}_{cause}") or 0 for cause in causes)
        total[2] += offered
    sent, lost, offered = np.array(list(totals.values()), float).reshape(-1, 3).T
    return np.array(list(totals), int).reshape(-1, 2), sent, lost / np.maximum(offered, 1)


def _layout(size: int, ends: Indices) -> Matrix:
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
