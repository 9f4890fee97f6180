"""The figures of the paper's Section V, drawn from sweeps."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wsn_cs.report.charts.style import line_style
from wsn_cs.results.csv_tables import write_table
from wsn_cs.results.run import Row
from wsn_cs.scenario.model import Scenario
from wsn_cs.studies.paper import with_theory

Tables = Mapping[str, list[Row]]
_MARKERS = "os^Dv*"


def draw(name: str, scenario: Scenario, tables: Tables, folder: Path) -> list[Path]:
    """Write an experiment's figures as PNG and PDF. Returns the PNG files."""
    if name == "theory":
        rows = with_theory(scenario, tables["largest_step"])
        write_table(folder / name / "theory.csv", rows, list(rows[0]))
        tables = {"largest_step": rows}
    assert scenario.sweep
    sizes, trials = vars(scenario.problem), scenario.sweep.trials
    paths = []
    for stem, figure in _DRAWINGS[name](tables).items():
        title = f"N = {sizes['n']:,}, M = {sizes['m']:,}, K = {sizes['k']:,}; {trials} trial"
        figure.suptitle(title + "s" * (trials > 1), fontsize="medium")
        paths.append(folder / f"{stem}.png")
        figure.savefig(paths[-1], dpi=150)
        figure.savefig(folder / f"{stem}.pdf", metadata={"CreationDate": None})
    return paths


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(1 + 4.5 * count, 4), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def _by(rows: Iterable[Row], key: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups


def _lines(
    axes: Axes, series: Mapping[str, list[Row]], x: str, y: str, labels: tuple[str, str]
) -> None:
    for index, (name, rows) in enumerate(series.items()):
        known, style = [row for row in rows if row[y] is not None], index % len(_MARKERS)
        if known:
            axes.plot(
                [row[x] for row in known],
                [row[y] for row in known],
                label=name,
                marker=_MARKERS[style] if len(known) < 30 else None,
                **line_style(index),
            )
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.grid(alpha=0.3)
    if axes.lines:
        axes.legend(fontsize="small")


def _learning(tables: Tables) -> dict[str, Figure]:
    figure, (plain, scaled) = _panels(2)
    steps = {row["case"]: row["step"] for row in tables["results"]}
    rows = [row | {"scaled": row["round"] * steps[row["case"]]} for row in tables["curves"]]
    series = {f"{case}, μ = {steps[case]:g}": own for case, own in _by(rows, "case").items()}
    _lines(plain, series, "round", "msd_db", ("round", "MSD (dB)"))
    _lines(scaled, series, "scaled", "msd_db", ("round × μ", "MSD (dB)"))
    plain.set_xscale("log")
    plain.set_xlim(left=10)
    scaled.locator_params(axis="x", nbins=5)
    return {"learning": figure}


def _step_limit(tables: Tables) -> dict[str, Figure]:
    """A panel for each kind of network, unless the cases name their own."""
    networks: dict[Any, list[Row]] = {}
    for row in tables["largest_step"]:
        networks.setdefault(row.get("network.p"), []).append(row)
    limits, panels = _panels(len(networks))
    errors, (axes,) = _panels(1)
    for panel, (p, rows) in zip(panels, networks.items(), strict=True):
        _lines(panel, _by(rows, "case"), "network.nodes", "largest_step", ("nodes", "largest step"))
        panel.set_title(f"$T_{{{p}}}$" if p else "")
        panel.set_ylim(0, 1.1 * max(row["largest_step"] or 1 for row in tables["largest_step"]))
    p, rows = next(iter(networks.items()))
    found = {(row["case"], row["network.nodes"]): row["largest_step"] for row in rows}
    at_limit = [
        row
        for row in tables["points"]
        if row.get("network.p") == p
        and row["algorithm.step"] == found[row["case"], row["network.nodes"]]
    ]
    labels = (f"nodes of $T_{{{p}}}$" if p else "nodes", "MSD at the largest step (dB)")
    _lines(axes, _by(at_limit, "case"), "network.nodes", "msd_db", labels)
    return {"step-limit": limits, "network-size": errors}


def _theory(tables: Tables) -> dict[str, Figure]:
    figure, (axes,) = _panels(1)
    keys = {"simulated": "largest_step", "Proposition 1": "mu_max_fixed", "ρ(F) = 1": "mu_max"}
    series = {
        name: [row | {"limit": row[key]} for row in tables["largest_step"]]
        for name, key in keys.items()
    }
    _lines(axes, series, "network.nodes", "limit", ("nodes", "largest stable step, ξ = 0"))
    return {"theory": figure}


def _error_against(stem: str, key: str, label: str) -> Callable[[Tables], dict[str, Figure]]:
    def drawing(tables: Tables) -> dict[str, Figure]:
        figure, (axes,) = _panels(1)
        _lines(axes, _by(tables["points"], "case"), key, "msd_db", (label, "final MSD (dB)"))
        axes.set_xscale("log")
        return {stem: figure}

    return drawing


_DRAWINGS: dict[str, Callable[[Tables], dict[str, Figure]]] = {
    "learning": _learning,
    "step-limit": _step_limit,
    "theory": _theory,
    "noise": _error_against("noise", "problem.noise", "noise σ"),
    "xi": _error_against("xi", "algorithm.xi", "ξ"),
}
