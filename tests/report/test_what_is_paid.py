"""What a report leads with: the whole cost, the tree and its dead, and the gravest warnings."""

import io
import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console
from support import command, row, table, text_of, tiny

import wsn_cs
from wsn_cs.report.charts.curves import Series, error_chart
from wsn_cs.report.notices import sorted_out
from wsn_cs.report.pages.run import run_page
from wsn_cs.report.tables import Column, Table
from wsn_cs.report.terminal import print_result, print_table, print_warnings
from wsn_cs.report.wording import TIME
from wsn_cs.results.saved import read_run
from wsn_cs.scenario.paths import without_folders
from wsn_cs.units import show_bytes, show_joules

TREE = tiny(node={"mote": "nrf52840"}) | {"algorithm": {"name": "tree"}, "stop": {}}


def on_terminal(show, *arguments, width=80):
    console = Console(file=io.StringIO(), width=width, force_terminal=True, color_system=None)
    show(console, *arguments)
    return console.file.getvalue()


def figures_of(page):
    return {chart.name: chart.figure for section in page.sections for chart in section.charts}


def test_tiles_and_terminal_lead_with_the_whole_run():
    result = wsn_cs.run(TREE)
    tiles = {tile.label: tile for tile in run_page(result, -20).tiles}
    early = next(point for point in result.curve if point["msd_db"] <= -20)
    assert early["energy_j"] < result.summary["energy_j"]
    assert tiles["energy"].value == show_joules(result.summary["energy_j"])
    assert tiles["energy"].detail == f"{show_joules(early['energy_j'])} to -20 dB"
    sent = on_terminal(print_result, result).splitlines()[4]
    assert show_bytes(result.summary["bytes"]["encoded"]) in sent


def test_a_run_that_the_observer_ended_says_that_a_deployment_pays_more():
    result = wsn_cs.run(TREE | {"stop": {"target_db": -20}})
    assert "a deployment pays more" in run_page(result, None).detail
    assert "a deployment pays more" in on_terminal(print_result, result)


@pytest.mark.parametrize("trials", [1, 3])
def test_a_variant_that_is_quick_to_the_target_but_slow_to_stop_does_not_win(trials, tmp_path):
    def sender(size, rounds):
        class Sender(wsn_cs.Algorithm):
            async def run(self, node):
                while await node.next_round() and node.round <= rounds:
                    await node.exchange(b"x" * size)
                    await node.end_round(0.999 * np.eye(4)[0])

        return Sender

    wsn_cs.register_algorithm("dawdler", sender(10, 50))
    wsn_cs.register_algorithm("brisk", sender(30, 2))
    np.savez(tmp_path / "p.npz", a=np.eye(4), y=np.eye(4)[0])
    files = {"matrix": "a", "measurements": "y", "truth": "y"}
    problem = {key: f"{tmp_path}/p.npz:{name}" for key, name in files.items()}
    scenario = {"problem": problem | {"kind": "files"}, "network": {"kind": "line", "nodes": 2}}
    wsn_cs.compare(scenario, ["dawdler", "brisk"], trials=trials).save(tmp_path / "c")
    page = text_of(wsn_cs.write_report(tmp_path / "c", export=tmp_path / "e"))
    assert "brisk sent the fewest bytes to its own stop" in page
    winners = [table(tmp_path / f"e/{name}.csv")[0]["variant"] for name in ("own-stop", "ranking")]
    assert winners == ["brisk", "dawdler"]


@pytest.mark.figures
def test_the_map_draws_the_tree_and_marks_a_dead_root(tmp_path):
    network = {"kind": "grid", "rows": 3, "columns": 3}
    faults, algorithm = [{"at_round": 3, "crash": 4}], {"name": "tree", "options": {"root": 4}}
    changes = {"network": network, "faults": faults, "algorithm": algorithm, "stop": {"wait": 0}}
    result = wsn_cs.run(TREE | changes)
    result.save(tmp_path)
    page = run_page(read_run(tmp_path), None)
    assert f"root is node {result.summary['root']}, with 7 nodes" in page.footnote
    assert "Dead at the end: node 4." in page.footnote
    place = {node["node"]: [node["x"], node["y"]] for node in result.nodes}
    live, _, branches, _, root, dead, _ = figures_of(page)["map"].axes[0].collections
    assert live.get_offsets().tolist() == [at for node, at in place.items() if node != 4]
    assert dead.get_offsets().tolist() == [place[4]]
    assert root.get_offsets().tolist() == [place[result.summary["root"]]]
    children = [node for node in result.nodes if node["parent"] is not None and node["node"] != 4]
    assert [way.tolist() for way in branches.get_segments()] == [
        [place[node["node"]], place[node["parent"]]] for node in children
    ]
    nodes = row([vars(t) for s in page.sections for t in s.folded_tables], name="nodes")["rows"]
    assert sum(node["parent"] is not None for node in nodes if node["state"] != "down") == 7


@pytest.mark.figures
@pytest.mark.parametrize(("last", "right"), [(-50, 12), (-60, 1040)])
def test_an_axis_leaves_out_a_tail_only_if_the_error_is_level_there(last, right):
    points = zip((1, 5, 10, 500, 1000), (0, -20, -50, -50, last), strict=True)
    curve = [{"sim_time_s": seconds, "msd_db": error} for seconds, error in points]
    figure = error_chart({"": [Series("", curve)]}, TIME, "time", None)
    assert figure.axes[0].get_xlim() == (0, right)
    assert ("level up to 16.67 min" in figure.get_suptitle()) == (right == 12)


@pytest.fixture
def log(tmp_path):
    """A scenario whose log has a unit and a gap, and too few measurements."""
    folder = tmp_path / "my files"
    folder.mkdir()
    values = np.random.default_rng(0).normal(size=64).round(3).astype(str)
    values[9] = "NaN"
    (folder / "log.csv").write_text("\n".join(["strain (µm)", *values]), encoding="utf-8")
    problem = {
        "kind": "signal",
        "file": "log.csv",
        "m": 30,
        "basis": "dct",
        "missing": "interpolate",
    }
    (folder / "s.json").write_text(json.dumps(TREE | {"problem": problem}))
    return folder / "s.json"


def test_warnings_come_before_notes_and_name_no_folder(log, tmp_path, capsys):
    outcome = command(capsys, "run", log, "--out", tmp_path / "out")
    page = text_of(tmp_path / "out/report.html").partition("Repeating it")[0]
    assert page.index("Do not trust") < page.index("Notes on the input") < page.index("log.csv")
    assert "my files" not in page + outcome.err + (tmp_path / "out/summary.json").read_text()
    result = read_run(tmp_path / "out")
    rms = np.sqrt(np.mean((result.estimate - result.reference) ** 2))
    assert f"{rms:.3g} µm rms" in page
    assert f"{rms:.3g} µm rms" in outcome.out


def test_sweeps_and_comparisons_give_the_unit_too(log, tmp_path):
    wsn_cs.compare(log, ["tree"]).save(tmp_path / "compared")
    with pytest.warns(UserWarning, match="^log.csv"):
        wsn_cs.sweep(wsn_cs.load(log, {"sweep.trials": 1}), tmp_path / "swept", workers=1)
    for name in ("compared", "swept"):
        assert re.search(r"RMS error.* \d[.\d]* µm", text_of(tmp_path / name / "report.html"), re.S)


def test_paths_that_an_earlier_release_saved_are_shortened():
    scenario = {"network": {"file": "C:\\a b\\x\\n.csv", "positions": "C:\\a b\\y\\n.csv"}}
    texts = ["C:\\a b\\x\\n.csv: odd, see C:\\a b\\y\\n.csv.", "Node 3: empty.", "Do not trust it."]
    assert sorted_out(texts, [scenario]) == (
        ["Do not trust it.", "Node 3: empty."],
        ["x/n.csv: odd, see y/n.csv."],
    )
    assert without_folders(["3 km/h in /d/a.mat:y"], ["/d/a.mat"]) == ["3 km/h in a.mat:y"]


words = st.text("abcdefgh-", min_size=1, max_size=22)


@given(st.lists(words, min_size=1, max_size=4), st.integers(1, 14), st.integers(50, 120))
def test_a_table_fits_a_terminal_with_every_name_and_number_whole(names, count, width):
    columns = [
        Column(f"c{k}", f"Cost number{k}", "{:.0f} kB".format, ("a", "b")) for k in range(count)
    ]
    rows = [
        {"name": name, "a": 1, "b": 2} | {f"c{k}": 1000 * (place + 1) + k for k in range(count)}
        for place, name in enumerate(names)
    ]
    whole = Table("", "", [Column("name", "Name"), *columns], rows)
    lines = on_terminal(print_table, whole, width=width).splitlines()
    assert max(map(len, lines)) <= width
    for own in rows:
        for key in (column.key for column in columns):
            (line,) = (line for line in lines if f"{own[key]} kB" in line)
            assert line.split()[0] == own["name"]


def test_a_terminal_breaks_a_warning_between_words():
    warning = " ".join(["atc-batch-local"] * 12)
    lines = on_terminal(print_warnings, [warning]).splitlines()
    assert max(map(len, lines)) <= 80
    assert " ".join(lines).split()[1:] == warning.split()
