"""The command line, and the files that it writes."""

import csv
import json
import os
import signal
import subprocess
import sys

import jsonschema
import networkx as nx
import numpy as np
import pytest
from support import VECTORS, command, run_tiny, tiny

import wsn_cs
from wsn_cs.readers.documents.reading import read_document
from wsn_cs.scenario.examples import examples

RUN = [sys.executable, "-m", "wsn_cs", "run"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def write(tmp_path, scenario):
    path = tmp_path / "scenario.json"
    path.write_text(json.dumps(scenario))
    return path


def test_run_reports_and_writes_the_fixed_interface(tmp_path, capsys):
    outcome = command(capsys, "run", VECTORS / "atc.yaml", "--out", tmp_path / "out")
    assert outcome.status == 0
    for expected in ("-3.5 dB", "150", "600 ms", "pair", "estimate", "726 kB"):
        assert expected in outcome.out
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary.keys() >= {"format", "status", "msd_db", "peak_storage_bytes", "energy_j"}
    assert summary["bytes"]["payload"] == 150 * 5 * 8 * (61 + 60)
    assert summary["messages"].items() >= {"sent": 1500, "delivered": 3000, "dropped": 0}.items()
    with (tmp_path / "out" / "curve.csv").open() as file:
        last = list(csv.DictReader(file))[-1]
    assert (int(last["round"]), float(last["msd_db"])) == (150, summary["msd_db"])
    assert float(last["sim_time_s"]) == summary["sim_time_s"]
    assert int(last["bytes_encoded"]) == summary["bytes"]["encoded"]


@pytest.mark.full
def test_one_seed_gives_the_same_files_and_the_saved_scenario_repeats_them(tmp_path):
    scenario = tiny(
        150,
        network={"kind": "edges", "edges": [["é", "b"], ["b", "007"], ["007", "é"], ["b", "true"]]},
        links={"loss": 0.2, "jitter": "3ms"},
        radio={"kind": "ieee802154", "frame_loss": 0.05},
        algorithm={"step": "auto", "xi": "auto", "batch": 2},
        stop={"rule": "auto"},
        faults=[{"random": 5, "at_round": 1, "until_round": 100}],
    )
    sources = [write(tmp_path, scenario)] * 2 + [tmp_path / "0" / "scenario.yaml"]
    for number, source in enumerate(sources):
        environment = os.environ | {"PYTHONHASHSEED": str(number)}
        subprocess.run([*RUN, source, "--out", tmp_path / str(number)], env=environment, check=True)
    assert contents(tmp_path / "0") == contents(tmp_path / "1") == contents(tmp_path / "2")
    saved = read_document(tmp_path / "0" / "scenario.yaml").data
    assert "auto" not in (saved["algorithm"]["step"], saved["algorithm"]["xi"])


def test_a_run_from_memory_is_saved_with_its_data(tmp_path):
    matrix, y = np.load(VECTORS / "matrix.npy"), np.load(VECTORS / "measurements.npy")
    graph = nx.DiGraph([("a", "b", {"pdr": 0.5}), ("b", "a")])
    result = wsn_cs.reconstruct(matrix, y, graph, stop={"max_rounds": 30})
    result.save(tmp_path / "first")
    (tmp_path / "first").rename(tmp_path / "moved")
    assert wsn_cs.run(tmp_path / "moved" / "scenario.yaml").links == result.links
    np.testing.assert_array_equal(
        wsn_cs.run(tmp_path / "moved" / "scenario.yaml").estimate, result.estimate
    )


def test_results_are_not_overwritten_unasked(tmp_path, capsys):
    path, out = write(tmp_path, tiny()), tmp_path / "out"
    assert command(capsys, "run", path, "--out", out).status == 0
    (out / "notes.txt").write_text("mine")
    before = contents(out)
    refused = command(capsys, "run", path, "--out", out, "--set", "seed=2")
    assert (refused.status, contents(out)) == (2, before)
    assert "--force" in refused.err
    assert command(capsys, "run", path, "--out", out, "--set", "seed=2", "--force").status == 0
    assert contents(out)["estimate.npy"] != before["estimate.npy"]
    assert contents(out)["notes.txt"] == b"mine"


def test_force_does_not_replace_files_that_are_not_results(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,x,y")
    with pytest.raises(wsn_cs.InputError, match=r"nodes\.csv"):
        run_tiny().save(tmp_path, force=True)
    assert contents(tmp_path) == {"nodes.csv": b"id,x,y"}


def test_the_default_folder_is_always_new(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        command(capsys, "run", write(tmp_path, tiny(name="../a b")))
    assert sorted(path.name for path in (tmp_path / "results").iterdir()) == ["a-b", "a-b-2"]


def test_a_failed_write_leaves_nothing(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("wsn_cs.results.files.write_table", full_disk)
    with pytest.raises(wsn_cs.InputError, match="No space"):
        run_tiny().save(tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("step", [50, 1e100])
def test_divergence_exits_3_with_results(step, tmp_path, capsys):
    path = write(tmp_path, tiny(500, algorithm={"step": step}))
    assert command(capsys, "run", path, "--out", tmp_path / "out").status == 3
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["status"] == "diverged"


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("engine", ["simpy", "asyncio"])
@pytest.mark.full
def test_ctrl_c_keeps_the_results(engine, tmp_path):
    arguments = [write(tmp_path, tiny(300_000)), "--engine", engine, "--out", tmp_path / "out"]
    with subprocess.Popen([*RUN, *arguments], stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "round 1 " in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 3
        finally:
            process.kill()
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["status"], summary["interrupted"]) == ("failed", True)
    assert 1 <= summary["rounds"] < 300_000


def test_users_text_stays_text(tmp_path, capsys):
    network = {"kind": "edges", "edges": [["=1+1", "[/red]"], ["[/red]", "-3"]]}
    path = write(tmp_path, tiny(network=network, name="[bold]x\x1b[2J"))
    outcome = command(capsys, "run", path, "--out", tmp_path / "out")
    assert "[bold]x\\x1b[2J" in outcome.out
    assert "[/red]" in command(capsys, "check", path).out
    with (tmp_path / "out" / "nodes.csv").open() as file:
        assert [line["node"] for line in csv.DictReader(file)] == ["'=1+1", "[/red]", "'-3"]


def test_check_json(capsys):
    overview = json.loads(command(capsys, "check", VECTORS / "atc.yaml", "--json").out)
    assert (overview["nodes"], overview["links"]) == (5, 5)


@pytest.mark.full
def test_toml_and_yaml_mean_the_same(tmp_path):
    (tmp_path / "s.toml").write_text(
        "[problem]\nkind = 'synthetic'\nn = 9\nm = 4\nk = 1\n[network]\nkind = 'line'\nnodes = 2\n"
        "[algorithm]\nxi = 5e-6\nstep = {0 = 0.1, 1 = 0.2}\n[links]\nlatency = '5ms'\n"
    )
    (tmp_path / "s.yaml").write_text(
        "problem: {kind: Synthetic, n: 9, m: 4, k: 1}\nnetwork: {kind: line, nodes: 2}\n"
        "algorithm: {name: ATC, xi: 5e-6, step: [0.1, 0.2]}\nlinks: {latency: 0.005}\nnode:\n"
    )
    assert wsn_cs.run(tmp_path / "s.toml").summary == wsn_cs.run(tmp_path / "s.yaml").summary


@pytest.mark.parametrize("name", examples())
@pytest.mark.sampled(every=7)
def test_examples_match_the_schema_and_run(name, capsys):
    schema = json.loads(command(capsys, "schema").out)
    jsonschema.validate(read_document(examples()[name]).data, schema)
    smaller = {"problem.n": 2000, "problem.m": 2000} if name == "paper" else {}
    result = wsn_cs.run(wsn_cs.load(f"example:{name}", {"stop.max_rounds": 5} | smaller))
    assert result.rounds == 5 * (len(result.epochs) or 1)


def test_the_schema_rejects_a_misspelt_key(capsys):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(tiny(links={"los": 0.1}), json.loads(command(capsys, "schema").out))


def test_copied_examples_run(tmp_path, capsys):
    assert command(capsys, "examples", tmp_path / "mine").status == 0
    assert command(capsys, "check", tmp_path / "mine" / "06-office.yaml").status == 0


def test_help_imports_nothing_heavy():
    code = "import sys, wsn_cs.cli; print(sorted({'numba', 'dask', 'scipy'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_lines_left_out_of_arrays_are_named_after_the_runs_own_warnings(tmp_path, capsys):
    matrix = np.random.default_rng(0).standard_normal((6, 8))
    np.savetxt(tmp_path / "a.csv", matrix, delimiter=",", header="Bench 3 matrix", comments="")
    lines = ["reading", *map(str, matrix[:, 2]), "Total"]
    (tmp_path / "y.csv").write_text("\n".join(lines))
    scenario = {
        "problem": {"kind": "files", "matrix": "a.csv", "measurements": "y.csv"},
        "network": {"kind": "line", "nodes": 2},
        "stop": {"max_rounds": 3},
        "faults": [{"at_round": 50, "crash": 1}],
    }
    said = command(capsys, "run", write(tmp_path, scenario), "--out", tmp_path / "out").err
    assert said.index("before 1 of its faults") < said.index("a.csv: ") < said.index("y.csv: ")
    assert "line 8 ('Total')" in said
