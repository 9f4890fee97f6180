"""Reports of runs, comparisons and sweeps with many epochs."""

import itertools
import json
import shutil
from statistics import fmean, median

import numpy as np
import pytest
from support import command, row, table, text_of, tiny

import wsn_cs
from wsn_cs.report.progress import Narrator
from wsn_cs.report.writing import _page
from wsn_cs.results.saved import read_run
from wsn_cs.scenario.algorithm import Stop
from wsn_cs.studies.statistics import median_curve
from wsn_cs.studies.sweeps.saved import read_sweep
from wsn_cs.units import show_bytes, show_joules, show_lifetime, show_seconds

NODE = {"period": "10s", "mote": "nrf52840", "battery": "50J"}
FOLLOWING = tiny(problem={"epochs": 8}, node=NODE) | {"algorithm": {"name": "tree"}, "stop": {}}


def figures_of(subject):
    sections = _page(subject, None).sections
    return {chart.name: chart.figure for section in sections for chart in section.charts}


def later(epochs, key):
    return fmean(float(epoch[key]) for epoch in epochs[1:])


def run_command(capsys, tmp_path, name, scenario, *more):
    (tmp_path / "s.json").write_text(json.dumps(scenario))
    return command(capsys, name, tmp_path / "s.json", "--out", tmp_path / "out", *more)


def test_the_page_and_the_terminal_lead_with_an_epoch(tmp_path, capsys):
    outcome = run_command(capsys, tmp_path, "run", FOLLOWING)
    epochs, nodes = table(tmp_path / "out/epochs.csv"), table(tmp_path / "out/nodes.csv")
    expected = [
        show_bytes(later(epochs, "bytes_encoded")),
        show_joules(later(epochs, "energy_j")),
        show_seconds(later(epochs, "latency_s")),
        "0 of 8",
        show_lifetime(min(float(node["lifetime_s"]) for node in nodes)),
    ]
    assert [tile.value for tile in _page(read_run(tmp_path / "out"), None).tiles] == expected
    assert all(text in outcome.out.partition("It assumes")[0] for text in expected)
    assert "recovered in 8 of 8 epochs" in text_of(tmp_path / "out/report.html")
    assert outcome.err.startswith("epoch 1 of 8, ")


def test_one_epoch_gets_none_of_it(tmp_path, capsys):
    scenario = FOLLOWING | {"problem": tiny()["problem"], "sweep": {"trials": 1}}
    for name, *more in (["run"], ["compare", "--variants", "tree", "--trials", 2], ["sweep"]):
        outcome = run_command(capsys, tmp_path, name, scenario, *more)
        shown = text_of(tmp_path / "out/report.html").partition("Repeating it")[0]
        files = "".join(path.read_text() for path in (tmp_path / "out").glob("*.csv"))
        assert "epoch" not in (outcome.out.partition("Results are")[0] + shown + files).lower()
        shutil.rmtree(tmp_path / "out")


@pytest.mark.figures
def test_the_figures_hold_the_epochs_and_the_deaths(tmp_path):
    node = NODE | {"overrides": {4: {"battery": "12mJ"}}}
    result = wsn_cs.run(FOLLOWING | {"node": node})
    figures, dead = figures_of(result), row(result.nodes, state="exhausted")
    for name, key in {"error": "msd_db", "delay": "latency_s", "energy": "energy_j"}.items():
        drawn = figures[f"epoch-{name}"].axes[0].lines[0].get_xydata().tolist()
        assert drawn == [[10 * place, epoch[key]] for place, epoch in enumerate(result.epochs)]
    assert list(figures["epoch-delay"].axes[0].lines[1].get_ydata()) == [10, 10]
    charges, crosses = figures["batteries"].axes[0].collections
    assert crosses.get_offsets().tolist() == [[dead["ended_at_s"], 0]]
    left = [line[-1, 1] for line in charges.get_segments()]
    assert left == pytest.approx(
        [100 - 100 * n["energy_j"] / n["battery_j"] for n in result.nodes], abs=1e-3
    )
    last = figures["estimates"].axes[-1]
    assert last.get_title().startswith("epoch 8")
    np.testing.assert_array_equal(last.lines[-1].get_ydata(), result.estimate[-1])


@pytest.mark.figures
@pytest.mark.full
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["truth", "no truth", "complex"])
def test_a_stack_of_pictures_is_shown_as_a_strip(kind, tmp_path):
    pictures = np.eye(12)[:3].reshape(3, 3, 4) * (1 + 1j if kind == "complex" else 1)
    matrix = np.random.default_rng(0).standard_normal((12, 12))
    problem = {"shape": [3, 4]} | ({"complex": True} if kind == "complex" else {})
    settings = {"problem": problem, "algorithm": {"name": "collect"}}
    truth = None if kind == "no truth" else pictures
    readings = pictures.reshape(3, -1) @ matrix.T
    result = wsn_cs.reconstruct(matrix, readings, [(0, 1)], truth=truth, **settings)
    result.save(tmp_path)
    panels = figures_of(read_run(tmp_path))["estimates"].axes
    assert len(panels) == (3 if truth is None else 6)
    shown = np.abs([panel.images[0].get_array() for panel in panels[-3:]])
    np.testing.assert_allclose(shown, np.abs(result.estimate))


@pytest.mark.figures
@pytest.mark.full
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"node.period": "20ms"}, "missed"),
        ({"node.period": None, "links.latency": 0}, "no period"),
        ({"node.battery": "1mJ"}, "7 more were never finished"),
        ({"stop.max_time": "25s"}, "recovered in 3 of 8 epochs"),
        ({"stop.target_db": -25}, "The observer ends each epoch"),
        ({"algorithm": {"name": "atc", "step": 60}}, "diverged"),
        ({"faults": [{"at": 0, "crash": k} for k in range(5)]}, "recovered in 0 of 8"),
    ],
)
def test_unusual_runs(changes, expected, tmp_path, capsys):
    scenario = json.loads(wsn_cs.load(FOLLOWING, changes).model_dump_json(exclude_none=True))
    for name, *more in (["run"], ["compare", "--variants", "tree,collect", "--trials", 2]):
        outcome = run_command(capsys, tmp_path, name, scenario, *more)
        page = text_of(tmp_path / "out/report.html").partition("Repeating it")[0]
        assert name != "run" or expected in page
        assert not {"None", "nan", "inf"} & {*page.split(), *outcome.out.split()}
        assert "could not be drawn" not in outcome.err
        shutil.rmtree(tmp_path / "out")


@pytest.mark.parametrize("trials", [1, 2])
def test_a_comparison_ranks_by_an_epoch_and_not_by_the_whole_run(trials, tmp_path):
    """collect pays for its rows in the first epoch only."""
    scenario = wsn_cs.load(FOLLOWING, {"problem.n": 400, "problem.m": 40, "problem.epochs": 3})
    found = wsn_cs.compare(scenario, ["lean", "collect"], trials=trials)
    lean, collect = found.results.values()
    assert lean.summary["bytes"]["encoded"] < collect.summary["bytes"]["encoded"]
    found.save(tmp_path / "c")
    page = text_of(wsn_cs.write_report(tmp_path / "c", export=tmp_path / "e"))
    rows = table(tmp_path / "e/ranking.csv")
    assert [(own["rank"], own["variant"]) for own in rows] == [("1", "collect"), ("2", "lean")]
    assert trials > 1 or "collect sent the fewest bytes in an epoch" in page
    by_life = sorted(rows, key=lambda own: -float(own["lifetime_s"]))
    assert [own["lifetime_rank"] for own in by_life] == ["1", "2"]
    sent = [own["epoch_bytes_encoded"] for own in found.trials if own["variant"] == "lean"]
    assert float(rows[1]["epoch_bytes_encoded"]) == fmean(
        sent or [later(lean.epochs, "bytes_encoded")]
    )


def test_variants_that_end_at_different_epochs_have_the_same_signal(tmp_path):
    for name, limit in (("short", "25s"), ("long", None)):
        wsn_cs.run(wsn_cs.load(FOLLOWING, {"stop.max_time": limit})).save(tmp_path / name)
    both = [tmp_path / "short", tmp_path / "long"]
    page = text_of(wsn_cs.write_report(both, tmp_path / "both.html", export=tmp_path / "e"))
    assert ("ended after 3 of 8 epochs" in page, "different signals" in page) == (True, False)
    assert float(row(table(tmp_path / "e/ranking.csv"), variant="short")["missed_share"]) == 5 / 8
    wsn_cs.run(tiny()).save(tmp_path / "one")
    with pytest.raises(wsn_cs.InputError, match="long has many epochs; report it apart"):
        wsn_cs.write_report([tmp_path / "one", tmp_path / "long"], tmp_path / "mixed.html")


def test_a_sweep_has_the_cost_of_an_epoch_in_its_tables(tmp_path, capsys):
    sweep = {"trials": 3, "vary": {"algorithm.name": ["lean", "collect"], "problem.epochs": [1, 3]}}
    outcome = run_command(capsys, tmp_path, "sweep", FOLLOWING | {"sweep": sweep}, "--workers", 1)
    assert outcome.out.startswith("Median cost of an epoch")
    trials = table(tmp_path / "out/results.csv")
    assert {own["epochs"] for own in trials if own["problem.epochs"] == "1"} == {""}
    lean = [own for own in trials if (own["algorithm.name"], own["epochs"]) == ("lean", "3")]
    changes = {"algorithm.name": "lean", "problem.epochs": 3, "seed": int(lean[0]["trial_seed"])}
    alone = wsn_cs.run(wsn_cs.load(FOLLOWING, changes)).epochs
    assert float(lean[0]["epoch_latency_s"]) == pytest.approx(later(alone, "latency_s"))
    wsn_cs.write_report(tmp_path / "out", export=tmp_path / "e")
    first, second = table(tmp_path / "e/epochs.csv")
    assert (first["point"], second["point"]) == ("collect, epochs = 3", "lean, epochs = 3")
    sent = median(float(own["epoch_bytes_encoded"]) for own in lean)
    assert float(second["epoch_bytes_encoded_median"]) == sent
    whole = read_sweep(tmp_path / "out").points
    (tmp_path / "out/points.csv").unlink()
    rebuilt = read_sweep(tmp_path / "out").points
    assert [p.get("epoch_energy_j") for p in rebuilt] == [p["epoch_energy_j"] for p in whole]


def test_a_trial_has_no_error_in_the_epochs_that_it_did_not_get_to():
    def trial(count):
        curve = {"epoch": [*range(1, count + 1)], "msd_db": [-50.0 - k for k in range(count)]}
        return {"outcome": {"status": "failed"}, "curve": curve}

    found = median_curve([trial(2), trial(2), trial(4)], "epoch", "msd_db", 10)
    np.testing.assert_array_equal(found.median, [-50, -51, np.nan, np.nan])


def test_the_time_left_is_that_of_the_later_epochs():
    point = {"round": 1, "msd_db": -3, "bytes_encoded": 5, "sim_time_s": 1, "epochs": 10}
    seconds = itertools.chain([0], itertools.count(100, 2))
    narrator = Narrator(Stop(max_rounds=9), lambda: next(seconds))
    lines = [narrator.describe(point | {"epoch": number}) for number in (1, 2, 3)]
    assert lines[-1] == "epoch 3 of 10, error -3.0 dB, 5 B sent in 1 s, about 16 s left"
