"""A sweep's curves, and exports to LaTeX."""

import json
import shutil
import statistics
import subprocess
import unicodedata

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import command, tiny

import wsn_cs
from wsn_cs.report.formats import latex
from wsn_cs.report.pages import sweep as sweep_pages
from wsn_cs.report.tables import Column, Table
from wsn_cs.studies.statistics import median_curve
from wsn_cs.studies.sweeps.saved import read_sweep

ALGORITHMS, LOSSES = ["lean", "tree", "diht", "collect"], [0, 0.1, 0.3]
SWEEP = {"trials": 3, "vary": {"links.loss": LOSSES, "algorithm.name": ALGORITHMS}}
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="no pdflatex is on PATH")


def trial(costs, errors, status="converged"):
    return {"outcome": {"status": status}, "curve": {"cost": costs, "error": errors}}


def figures_of(folder):
    page = sweep_pages.sweep_page({"": read_sweep(folder)})
    return {chart.name: chart.figure for section in page.sections for chart in section.charts}


def curves_in(figure):
    lines = ((axes.get_title(), line) for axes in figure.axes for line in axes.lines)
    return {(title, line.get_label()): line for title, line in lines if line.get_label()[0] != "_"}


def compiled(folder, name):
    arguments = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
    done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    return (folder / name).with_suffix(".log").read_text(errors="replace")


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    scenario = tiny(sweep=SWEEP) | {"algorithm": {}, "stop": {"max_rounds": 60}}
    return folder, wsn_cs.sweep(scenario, folder, workers=1)


def test_one_poor_trial_in_twenty_does_not_move_the_curve():
    trials = [trial([1, 2], [0, -60])] * 19 + [trial([1, 900], [0, -3])]
    found = median_curve(trials, "cost", "error", 100)
    assert (found.low[-1], found.median[-1], found.high[-1], found.end) == (-60, -60, -60, 2)


steps = st.lists(st.tuples(st.integers(0, 9), st.integers(-90, 9)), min_size=1, max_size=12)


@given(st.lists(steps, min_size=1, max_size=7), st.integers(4, 40))
def test_a_curve_is_the_median_of_what_each_trial_had_for_that_cost(trials, most):
    runs = [(np.cumsum([s for s, _ in own]).tolist(), [e for _, e in own]) for own in trials]
    found = median_curve([trial(*run) for run in runs], "cost", "error", most)
    for cost, median in zip(found.costs, found.median, strict=True):
        had = [[np.inf, *(e for c, e in zip(*run, strict=True) if c <= cost)][-1] for run in runs]
        assert np.nan_to_num(median, nan=np.inf) == pytest.approx(statistics.median(had))
    assert found.median[-1] == pytest.approx(statistics.median(run[1][-1] for run in runs))
    assert not ((found.median < found.low) | (found.median > found.high)).any()


@pytest.mark.figures
def test_each_value_has_a_panel_with_every_algorithm(swept):
    folder, tables = swept
    curves = curves_in(figures_of(folder)["error-bytes"])
    assert list(curves) == [(f"loss = {loss}", name) for loss in LOSSES for name in ALGORITHMS]
    for point in tables["points"]:
        line = curves[f"loss = {point['links.loss']}", point["algorithm.name"]]
        assert line.get_ydata()[-1] == pytest.approx(point["msd_db_median"])
    assert len({(name, line.get_color()) for (_, name), line in curves.items()}) == 4


@pytest.mark.figures
@pytest.mark.full
def test_a_figure_says_what_it_leaves_out(swept, tmp_path, monkeypatch):
    monkeypatch.setattr(sweep_pages, "_MOST_GROUPS", 3)
    folder = shutil.copytree(swept[0], tmp_path / "sweep")
    shutil.rmtree(folder / "trials")
    figures = figures_of(folder)
    assert "9 of the sweep's 12 curves" in figures["error-time"].get_suptitle()
    assert "are means by round" in " ".join(figures["error-time"].get_suptitle().split())
    assert "not drawn: collect" in " ".join(figures["error-curve"].get_suptitle().split())


@pytest.mark.figures
@pytest.mark.full
def test_a_point_whose_trials_all_diverged_is_named_in_the_figures(tmp_path):
    sweep = {"trials": 2, "vary": {"algorithm.step": [0.8, 60]}}
    wsn_cs.sweep(tiny(150, sweep=sweep), tmp_path, workers=1)
    said = {name: " ".join(f.get_suptitle().split()) for name, f in figures_of(tmp_path).items()}
    assert "diverged or could not be set up: 2 of 2 for step = 60" in said["error-bytes"]
    assert "No trial gives a value at 60" in said["error-curve"]


def test_a_table_is_a_tabular_with_its_text_escaped():
    columns = [Column("a", "Name"), Column("b", "Error", "{} dB".format, ("c", "d"))]
    rows = [{"a": "[5% of x_1 & é]", "b": -2, "c": -3, "d": 1}]
    assert latex.tabular(Table("", "µ\nnext", columns, rows)).splitlines() == [
        r"% $\mu$$\backslash$nnext",
        r"\begin{tabular}{lr}",
        r"\hline",
        r"Name & Error \\",
        r"\hline",
        r"{[}5\% of x\_1 \& \'{e}{]} & $-$2 dB ($-$3 to 1) \\",
        r"\hline",
        r"\end{tabular}",
    ]


@needs_tex
@pytest.mark.full
@settings(max_examples=5)
@given(st.lists(st.text(), min_size=20, max_size=60))
def test_any_text_compiles_with_no_package(tmp_path_factory, texts):
    signs = [chr(code) for code in range(0x500) if unicodedata.category(chr(code)) != "Cn"]
    commands = [r"\input{x}", r"\end{tabular}", "^^5cx", "x" * 9000, *latex._SIGNS]
    rows = [{"a": text, "b": text} for text in (*texts, *signs, *commands)]
    folder = tmp_path_factory.mktemp("tex")
    body = latex.tabular(Table("", texts[0], [Column("a", texts[1]), Column("b", "#")], rows))
    text = f"\\documentclass{{article}}\\begin{{document}}\n{body}\\end{{document}}\n"
    (folder / "any.tex").write_text(text, encoding="ascii")
    assert "Missing character" not in compiled(folder, "any.tex")


@needs_tex
@pytest.mark.figures
@pytest.mark.full
@pytest.mark.parametrize("kind", ["run", "compare", "sweep"])
def test_a_report_goes_from_the_command_line_to_a_pdf(kind, tmp_path, capsys):
    node = {"mote": "nrf52840", "battery": "2500mAh", "period": "1h"}
    scenario = tiny(name="$5 & 100%_#1", node=node, sweep=SWEEP | {"trials": 1})
    scenario |= {"algorithm": {"name": "tree"}, "stop": {"max_rounds": 60}}
    (tmp_path / "s.json").write_text(json.dumps(scenario))
    more = {"run": [], "compare": ["--variants", "tree,lean"], "sweep": ["--workers", 1]}[kind]
    assert command(capsys, kind, tmp_path / "s.json", "--out", tmp_path / "out", *more).status == 0
    assert command(capsys, "report", tmp_path / "out", "--export", tmp_path / "paper").status == 0
    tables, figures = ([*(tmp_path / "paper").glob(f"*.{end}")] for end in ("csv", "pdf"))
    log = compiled(tmp_path / "paper", "report.tex").replace("\n", "")
    assert min(len(tables), len(figures)) >= 3
    assert all(f"{path.stem}.tex" in log for path in tables)
    assert all(path.name in log for path in figures)
    assert "Overfull" not in log
