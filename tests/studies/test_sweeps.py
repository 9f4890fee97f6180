"""Sweeps. Every cluster here is on loopback, and every wait is bounded."""

import csv
import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from distributed import Client
from support import CASES, VECTORS, all_end, command, own, row, table, text_of, tiny

import wsn_cs
from wsn_cs.report.writing import _page
from wsn_cs.studies.sweeps import store
from wsn_cs.studies.sweeps.saved import read_sweep
from wsn_cs.studies.sweeps.workers import local_workers
from wsn_cs.studies.trials import release

TABLES = ("results.csv", "points.csv", "curves.csv")
SWEEP = {"trials": 8, "vary": {"algorithm.step": [0.8, 40], "links.loss": [0, 0.2]}}
SCENARIO = tiny(150, network={"kind": "random", "nodes": 5}, sweep=SWEEP)
posix_only = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")


def tables_in(folder):
    return {name: (folder / name).read_bytes() for name in TABLES}


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    return folder, wsn_cs.sweep(SCENARIO, folder, workers=1)


def start_sweep(tmp_path):
    """A sweep in a process of its own, once it has saved some trials and not all."""
    (tmp_path / "s.json").write_text(json.dumps(SCENARIO))
    arguments = ["sweep", tmp_path / "s.json", "--out", tmp_path / "out", "--workers", "2"]
    process = psutil.Popen([sys.executable, "-m", "wsn_cs", *arguments], stderr=subprocess.DEVNULL)
    deadline = time.monotonic() + 180
    while len(list(tmp_path.glob("out/trials/*"))) < 3 and time.monotonic() < deadline:
        time.sleep(0.02)
    return process


def test_a_row_for_each_trial_and_divergence_is_one_too(reference):
    with (reference[0] / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 32
    assert list(rows[0])[:6] == [
        "trial",
        "algorithm.step",
        "links.loss",
        "status",
        "rounds",
        "msd_db",
    ]
    assert {(r["algorithm.step"], r["status"]) for r in rows} == {
        ("0.8", "max_rounds"),
        ("40", "diverged"),
    }
    assert len({r["msd_db"] for r in rows}) == 32
    assert len({(r["trial"], r["trial_seed"]) for r in rows}) == 8


def test_a_trial_repeats_alone_and_its_variants_share_a_problem(reference):
    runs = []
    for loss in (0, 0.2):
        trial = row(reference[1]["results"], trial=3, **{"algorithm.step": 0.8, "links.loss": loss})
        runs.append(
            wsn_cs.run(wsn_cs.load(SCENARIO, {"seed": trial["trial_seed"], "links.loss": loss}))
        )
        assert runs[-1].msd_db == trial["msd_db"]
    np.testing.assert_array_equal(runs[0].reference, runs[1].reference)


def test_means_are_taken_before_decibels_and_rates_have_wilsons_interval(reference):
    tables, place = reference[1], {"algorithm.step": 0.8, "links.loss": 0.2}
    errors = np.array([r["msd_db"] for r in tables["results"] if r.items() >= place.items()])
    point = row(tables["points"], **place)
    assert point["msd_db"] == pytest.approx(10 * np.log10(np.mean(10 ** (errors / 10))))
    assert row(tables["curves"], round=150, **place)["msd_db"] == pytest.approx(point["msd_db"])
    p, z = np.mean(errors < -20), 1.959964
    half = z * np.sqrt(p * (1 - p) / 8 + z**2 / 256)
    interval = (p + z**2 / 16 + np.array([-half, half])) / (1 + z**2 / 8)
    assert point["success_rate"] == p
    assert [point["success_low"], point["success_high"]] == pytest.approx(interval)


@pytest.mark.figures
@pytest.mark.full
def test_one_number_gives_curves_and_two_a_map(tmp_path):
    def figures(name, vary):
        scenario = tiny(sweep={"trials": 2, "vary": vary}) | {"algorithm": {"name": "collect"}}
        wsn_cs.sweep(scenario, tmp_path / name, workers=1)
        page = _page(read_sweep(tmp_path / name), None)
        return {chart.name: chart.figure for section in page.sections for chart in section.charts}

    curves = figures("one", {"problem.m": [25, 4], "wire.dtype": ["float32", "float16"]})
    assert {"success-curve", "error-curve", "cost-curve"} < curves.keys()
    assert curves["success-curve"].axes[0].lines[0].get_xydata().tolist() == [[4, 0], [25, 1]]
    panel = figures("two", {"problem.k": [1, 12], "problem.m": [15, 38]})["success-map"].axes[0]
    assert panel.collections[0].get_array().tolist() == [[1, 1], [0, 1]]
    # Donoho and Tanner's weak threshold for signed entries: K/M is 0.3857 at M/N = 1/2.
    assert np.interp(20, *panel.lines[0].get_data()) / 20 == pytest.approx(0.3857, abs=3e-4)


@pytest.mark.full
def test_a_separate_scheduler_and_more_trials_later(reference, scheduler, tmp_path):
    wsn_cs.sweep(wsn_cs.load(SCENARIO, {"sweep.trials": 2}), tmp_path, scheduler=scheduler)
    next(tmp_path.glob("trials/*")).write_text("{")  # cut short, as by a power failure
    counts = []
    wsn_cs.sweep(
        SCENARIO, tmp_path, scheduler=scheduler, progress=lambda *seen: counts.append(seen)
    )
    assert (counts[0], counts[-1]) == ((7, 32), (32, 32))
    assert tables_in(tmp_path) == tables_in(reference[0])


@posix_only
@pytest.mark.full
def test_two_workers_of_which_one_is_killed_midway(reference, tmp_path):
    process = start_sweep(tmp_path)
    try:
        max(process.children(), key=lambda child: child.memory_info().rss).kill()
        assert process.wait(240) == 0
    finally:
        if process.is_running():
            process.kill()
    assert tables_in(tmp_path / "out") == tables_in(reference[0])


@posix_only
@pytest.mark.parametrize("how", ["SIGKILL", "SIGTERM"])
@pytest.mark.full
def test_a_sweep_killed_and_resumed(how, reference, scheduler, tmp_path):
    process = start_sweep(tmp_path)
    workers = process.children()
    process.send_signal(getattr(signal, how))
    assert process.wait(60) == (3 if how == "SIGTERM" else -9)
    assert all_end(workers)
    saved = {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/trials/*")}
    assert 3 <= len(saved) < 32
    wsn_cs.sweep(tmp_path / "s.json", tmp_path / "out", scheduler=scheduler)
    assert saved == {path: path.stat().st_mtime_ns for path in saved}
    assert tables_in(tmp_path / "out") == tables_in(reference[0])


SCRIPT = """
import os, signal, sys, wsn_cs

class Idle(wsn_cs.Algorithm):
    async def run(self, node):
        while await node.next_round():
            await node.end_round()

def press(done, known):
    if done == 4:
        os.killpg(0, signal.SIGINT)

print("the script ran")
wsn_cs.register_algorithm("idle", Idle)
changes = {"algorithm.name": "idle", "sweep.trials": 500}
wsn_cs.sweep(wsn_cs.load("scenario.yaml", changes), "out", workers=int(sys.argv[1]), progress=press)
"""


@posix_only
@pytest.mark.parametrize("workers", ["1", "2"])
@pytest.mark.full
def test_a_plain_script_needs_no_guard_and_ctrl_c_prints_one_line(workers, tmp_path):
    shutil.copy(CASES / "sweep-without-main-guard/scenario.yaml", tmp_path)
    (tmp_path / "study.py").write_text(SCRIPT)
    options = {"capture_output": True, "text": True, "timeout": 200, "start_new_session": True}
    done = subprocess.run([sys.executable, "study.py", workers], cwd=tmp_path, **options)
    assert done.stdout == "the script ran\n"
    assert done.stderr == "Interrupted. Finished trials are in out; run again to resume.\n"
    assert [row["status"] for row in table(tmp_path / "out/results.csv")] == ["max_rounds"] * 4
    assert "is not finished" in text_of(tmp_path / "out/report.html")


@pytest.mark.asyncio
@pytest.mark.full
async def test_in_a_notebook_it_is_a_dict_that_shows_its_report(scheduler, tmp_path):
    """A notebook's cells run inside an event loop."""
    tables = wsn_cs.sweep(tiny(sweep={"trials": 1}), tmp_path, scheduler=scheduler)
    assert list(json.loads(json.dumps(tables))) == ["results", "points", "curves"]
    assert (tables.folder, "0 of 1 trial" in tables._repr_html_()) == (tmp_path, True)


def test_doubts_about_the_data_are_not_lost_among_the_trials(tmp_path):
    scenario = wsn_cs.load(
        CASES / "fill-value/scenario.yaml", {"sweep.trials": 1, "stop.max_rounds": 2}
    )
    with pytest.warns(UserWarning, match="-127 on line 11, 42"):
        wsn_cs.sweep(scenario, tmp_path, workers=1)
    assert "-127 on line 11, 42" in text_of(tmp_path / "report.html")


@pytest.mark.figures
@pytest.mark.full
def test_a_large_grid_is_printed_as_one(tmp_path, capsys):
    vary = {"problem.m": [*range(20, 27)], "problem.k": [*range(1, 7)]}
    (tmp_path / "s.json").write_text(json.dumps(tiny(1, sweep={"trials": 1, "vary": vary})))
    arguments = ("--out", tmp_path / "out", "--workers", 1)
    lines = command(capsys, "sweep", tmp_path / "s.json", *arguments).out.splitlines()
    assert [lines[1].split(), lines[3].split()] == [[*map(str, range(20, 27))], ["6", *["0%"] * 7]]
    wsn_cs.write_report(tmp_path / "out", export=tmp_path / "figures")
    assert "Donoho-Tanner" in (tmp_path / "figures/success-map.svg").read_text()


@pytest.mark.full
def test_a_worker_of_another_release_is_noticed(scheduler, tmp_path):
    def pretend(name):
        from wsn_cs.studies import trials

        trials.release = (lambda: name) if name else trials.own_release

    def remember():
        from wsn_cs.studies import trials

        trials.own_release = trials.release

    wsn_cs.sweep(tiny(sweep={"trials": 1}), tmp_path, scheduler=scheduler)
    with Client(scheduler) as client:
        client.run(remember)
        client.run(pretend, "9.9")
        try:
            with pytest.warns(UserWarning, match="different releases.*1 by 9.9"):
                tables = wsn_cs.sweep(tiny(sweep={"trials": 2}), tmp_path, scheduler=scheduler)
        finally:
            client.run(pretend, None)
    assert [row["release"] for row in tables["results"]] == [release(), "9.9"]
    assert "different releases" in text_of(tmp_path / "report.html")


def test_a_sweep_whose_disk_fills_goes_on_elsewhere(tmp_path, monkeypatch):
    write = store._write_json

    def write_json(data, path, indent=None):
        if path.parent == tmp_path / "out/trials" and any(path.parent.iterdir()):
            raise OSError(errno.ENOSPC, "No space left on device")
        write(data, path, indent)

    monkeypatch.setattr(store, "_write_json", write_json)
    with pytest.warns(UserWarning, match="The sweep goes on in .*out-2"):
        tables = wsn_cs.sweep(tiny(sweep={"trials": 3}), tmp_path / "out", workers=1)
    assert (
        len(table(tables.folder / "results.csv")) == len(os.listdir(tables.folder / "trials")) == 3
    )


@pytest.mark.parametrize("name", TABLES)
def test_a_table_that_is_cut_short_is_refused(name, reference, tmp_path):
    folder = shutil.copytree(reference[0], tmp_path / "out")
    (folder / name).write_text("".join((folder / name).read_text().splitlines(True)[:-1]))
    with pytest.raises(wsn_cs.InputError, match=f"{name} does not fit"):
        wsn_cs.write_report(folder)


def test_a_changed_scenario_is_not_mixed_in(reference):
    before = tables_in(reference[0])
    with pytest.raises(wsn_cs.InputError, match="different scenario"):
        wsn_cs.sweep(wsn_cs.load(SCENARIO, {"problem.noise": 0.5}), reference[0])
    wsn_cs.sweep(reference[0] / "scenario.yaml", reference[0])
    assert tables_in(reference[0]) == before


@pytest.mark.full
def test_users_files_are_sent_and_a_change_in_them_is_noticed(scheduler, tmp_path):
    for name in ("atc.yaml", "matrix.npy", "measurements.npy", "truth.npy"):
        (tmp_path / name).write_bytes((VECTORS / name).read_bytes())
    scenario = wsn_cs.load(tmp_path / "atc.yaml", {"sweep.trials": 2})
    tables = wsn_cs.sweep(
        scenario,
        tmp_path / "out",
        scheduler=scheduler,
        progress=lambda *_: (tmp_path / "matrix.npy").unlink(
            missing_ok=True
        ),  # workers cannot see it
    )
    assert [r["msd_db"] for r in tables["results"]] == pytest.approx([-3.468659371] * 2)
    with Client(scheduler) as client:
        listings = client.run(lambda dask_worker: os.listdir(dask_worker.local_directory))
    assert not [name for names in listings.values() for name in names if name.startswith("wsn-cs")]
    np.save(tmp_path / "matrix.npy", 2 * np.load(VECTORS / "matrix.npy"))
    with pytest.raises(wsn_cs.InputError, match="different input files"):
        wsn_cs.sweep(scenario, tmp_path / "out")


@pytest.mark.parametrize(
    ("sweep", "expected"),
    [
        (
            "{vary: {algorithm.stpe: [1]}}",
            "line 3: algorithm.stpe: unknown key. Did you mean 'step'",
        ),
        ("{vary: {algorithm.step: [1, -2]}}", "line 3: algorithm.step: should be greater than 0"),
        ("{vary: {algorithm.step: [1, 1]}}", "lists a value twice"),
        ("{vary: {node.storage: [1MB, 10]}}", "too little storage"),
        ("{trials: 1e9}", "too many"),
    ],
)
def test_bad_sweeps_are_refused_before_any_trial(sweep, expected, tmp_path, capsys):
    lines = ["problem: {kind: synthetic, n: 9, m: 4, k: 1}", "network: {kind: line, nodes: 2}"]
    (tmp_path / "s.yaml").write_text("\n".join([*lines, f"sweep: {sweep}"]))
    outcome = command(capsys, "sweep", tmp_path / "s.yaml", "--out", tmp_path / "out")
    assert outcome.status == 2
    assert expected in outcome.err
    assert not (tmp_path / "out").exists()


def test_workers_are_limited_by_memory():
    too_much = psutil.virtual_memory().total
    assert local_workers(None, too_much, trials=50) == 1
    with pytest.raises(wsn_cs.InputError, match="--workers 1"):
        local_workers(2, too_much, trials=50)


def test_varied_paths_are_relative_to_the_scenario(tmp_path):
    sweep = {"vary": {"network.file": ["a.csv"]}, "cases": {"b": {"network": {"file": "b.csv"}}}}
    (tmp_path / "s.json").write_text(json.dumps(tiny(sweep=sweep)))
    loaded = wsn_cs.load(tmp_path / "s.json").sweep
    assert loaded.vary == {"network.file": [str(tmp_path / "a.csv")]}
    assert loaded.cases == {"b": {"network": {"file": str(tmp_path / "b.csv")}}}


def test_one_worker_is_this_process_and_ctrl_c_saves_no_half_trial(tmp_path):
    trials = []

    async def run(node):
        while await node.next_round():
            if (node.number, node.round) == (0, 2):
                trials.append(os.getpid())
                if len(trials) == 3:
                    signal.raise_signal(signal.SIGINT)
            await node.end_round()

    scenario = tiny(algorithm=own(run), sweep={"trials": 5})
    with pytest.raises(KeyboardInterrupt, match="run again to resume"):
        wsn_cs.sweep(scenario, tmp_path, workers=1)
    assert (trials, len(table(tmp_path / "results.csv"))) == ([os.getpid()] * 3, 2)
    resumed = wsn_cs.sweep(scenario, tmp_path, workers=1)["results"]
    assert ([trial["rounds"] for trial in resumed], len(trials)) == ([20] * 5, 6)


def test_one_worker_reads_the_files_as_they_were_at_the_start(tmp_path):
    for name in ("atc.yaml", "matrix.npy", "measurements.npy", "truth.npy"):
        shutil.copy(VECTORS / name, tmp_path)
    scenario = wsn_cs.load(tmp_path / "atc.yaml", {"sweep.trials": 2})

    def spoil(*_):
        (tmp_path / "matrix.npy").write_text("changed")

    tables = wsn_cs.sweep(scenario, tmp_path / "out", workers=1, progress=spoil)
    assert [r["msd_db"] for r in tables["results"]] == pytest.approx([-3.468659371] * 2)


def test_a_sweep_of_the_default_size_that_is_cut_short_says_so(tmp_path):
    def press(done, known):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        wsn_cs.sweep(tiny(), tmp_path, workers=1, progress=press)
    assert "is not finished" in text_of(tmp_path / "report.html")


def test_a_change_in_a_variable_of_a_file_is_noticed(tmp_path):
    problem = {
        "kind": "files",
        "matrix": f"{tmp_path}/p.npz:A",
        "measurements": f"{tmp_path}/p.npz:y",
    }
    np.savez(tmp_path / "p.npz", A=np.eye(6), y=np.arange(6.0))
    wsn_cs.sweep(tiny(problem=problem, sweep={"trials": 1}), tmp_path / "out")
    np.savez(tmp_path / "p.npz", A=np.eye(6), y=-np.arange(6.0))
    with pytest.raises(wsn_cs.InputError, match="different input files"):
        wsn_cs.sweep(tiny(problem=problem, sweep={"trials": 1}), tmp_path / "out")
