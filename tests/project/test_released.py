"""What earlier releases saved, offered and computed must still hold.

tools/record_release.py records a release in a new folder of tests/released. Change none of them.
These tests use only public names and the command.
"""

import json
import runpy
import secrets
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest
import record_release
from support import ROOT, command, table, text_of

import wsn_cs

RELEASED = ROOT / "tests" / "released"
TOLERANCE_DB = 0.01
TINY_ROWS = 24  # problems with fewer are now preconditioned by default
WORSE_DB, GOOD_DB = 3, -40  # another solver's error may be this much worse, or else this low
ROUNDING_DB = -200  # an error below this is only rounding, which differs between processors


def read(path):
    return json.loads(path.read_text("utf-8"))


def each(name, pattern, but=()):
    paths = sorted(set(RELEASED.glob(pattern)) - {RELEASED / path for path in but})
    assert paths
    return pytest.mark.parametrize(name, paths, ids=lambda p: p.relative_to(RELEASED).as_posix())


def each_run(file):
    runs = [
        pytest.param(path.parent, run, id=f"{path.parent.name}/{path.stem}/{name}")
        for path in sorted(RELEASED.glob(f"*/{file}"))
        for name, run in read(path).items()
    ]
    assert runs
    return pytest.mark.parametrize(("release", "recorded"), runs)


def part_of(new, old):
    """`new` without the keys that were added since `old`."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {key: part_of(new[key], old[key]) for key in old if key in new}
    return new


def assert_runs_as_corrected(scenario, counts):
    """Repair, the hand-over of frames, batteries and collect's tree have changed the counts."""
    summary = wsn_cs.run(scenario).summary
    assert summary["by_kind"].keys() - {"goodbye"} == counts["by_kind"].keys() - {"goodbye"}
    assert summary["links"] == counts["links"]
    assert scenario.node.battery or summary["status"] == counts.get("status", summary["status"])


def assert_nearly_as_good(error, recorded):
    assert recorded is None or error <= max(recorded + WORSE_DB, GOOD_DB)


def assert_runs_with_any_solver(recorded):
    """Waves, bytes and the last decibels depend on the solver."""
    summary, counts = wsn_cs.run(recorded["scenario"]).summary, recorded["counts"]
    assert (summary["status"], summary["links"]) == (counts["status"], counts["links"])
    assert summary["by_kind"].keys() == counts["by_kind"].keys()
    assert_nearly_as_good(summary["msd_db"], recorded["errors"]["msd_db"])


def assert_repeats(release, recorded):
    if release.name == "0.1.0":
        assert_repeats_as_corrected(recorded)
    elif recorded["scenario"]["algorithm"]["name"] in record_release.ON_A_TREE:
        assert_runs_with_any_solver(recorded)
    else:
        assert_same_figures(wsn_cs.run(recorded["scenario"]).summary, recorded)


def assert_repeats_as_corrected(recorded):
    scenario = recorded["scenario"]
    if scenario["problem"].get("m", TINY_ROWS) < TINY_ROWS:
        scenario = wsn_cs.load(scenario, {"problem.precondition": False})
    loaded = wsn_cs.load(scenario)
    if loaded.radio.kind != "ideal" or loaded.node.battery or loaded.algorithm.name == "collect":
        assert_runs_as_corrected(loaded, recorded["counts"])
        return
    # Where nodes now learn their waits, the timeout of that release is their longest wait.
    summary = wsn_cs.run(
        wsn_cs.load(loaded, {"links.timeout": wsn_cs.check(loaded)["timeout_s"]})
    ).summary
    # The mean once took in nodes that the measurements could not reach, which was wrong.
    corrected = any("not part of the answer" in warning for warning in summary["warnings"])
    assert_same_figures(summary, recorded | {"errors": {}} if corrected else recorded)


def assert_same_figures(summary, recorded):
    assert part_of(summary, recorded["counts"]) == recorded["counts"]
    for key, error in recorded.get("errors", {}).items():
        if error is not None and error < ROUNDING_DB:
            assert summary[key] < ROUNDING_DB
        else:
            assert summary[key] == pytest.approx(error, abs=TOLERANCE_DB), key
    assert set(summary["warnings"]) >= set(recorded.get("warnings", ()))


@each_run("built-in-runs.json")
@pytest.mark.sampled(every=3)
def test_a_recorded_run_repeats(release, recorded):
    assert_repeats(release, recorded)


@each_run("own-runs.json")
def test_a_users_algorithm_repeats(release, recorded):
    name = recorded["scenario"]["algorithm"]["name"]
    algorithms = runpy.run_path(str(release / "own_algorithms.py"))["ALGORITHMS"]
    wsn_cs.register_algorithm(name, algorithms[name])
    assert_repeats(release, recorded)


@each_run("*budgets.json")
def test_a_budget_that_was_enough_still_is(release, recorded, monkeypatch):
    monkeypatch.chdir(release)
    wsn_cs.check(wsn_cs.load(recorded["scenario"], {"node.storage": recorded["storage"]}))


@each("folder", "format-*")
def test_a_saved_scenario_still_gives_its_results(folder):
    result, saved = wsn_cs.run(folder / "scenario.yaml"), read(folder / "summary.json")
    np.testing.assert_allclose(result.estimate, np.load(folder / "estimate.npy"), atol=1e-9)
    assert result.summary.keys() >= saved.keys()
    assert (result.summary["bytes"], result.rounds) == (saved["bytes"], saved["rounds"])
    for name, rows in (("curve", result.curve), ("nodes", result.nodes), ("links", result.links)):
        header = (folder / f"{name}.csv").read_text().splitlines()[0]
        assert rows[0].keys() >= set(header.split(","))


@each("folder", "*/comparison")
@pytest.mark.figures
@pytest.mark.sampled(every=2)
def test_a_saved_comparison_is_reported(folder, tmp_path):
    page = text_of(wsn_cs.write_report(folder, tmp_path))
    for name, variant in read(folder / "comparison.json")["variants"].items():
        assert name in page
        assert f"{read(folder / variant / 'summary.json')['msd_db']:.1f}" in page


@each("folder", "*/sweep")
@pytest.mark.figures
@pytest.mark.sampled(every=2)
def test_a_saved_sweep_is_reported(folder, tmp_path):
    page = text_of(wsn_cs.write_report(folder, tmp_path))
    assert "problem.m" in page
    for point in table(folder / "points.csv"):
        assert f"{float(point['msd_db']):.1f}" in page


@each("saved", "*/sweep")
def test_a_saved_sweep_is_resumed(saved, tmp_path):
    folder = shutil.copytree(saved, tmp_path / "sweep")
    max((folder / "trials").iterdir()).unlink()
    old, done = table(saved / "results.csv"), []
    tables = wsn_cs.sweep(
        folder / "scenario.yaml", folder, workers=1, progress=lambda count, _: done.append(count)
    )
    assert (done[0], done[-1]) == (len(old) - 1, len(old))
    for before, after in zip(old, tables["results"], strict=True):
        assert after.keys() >= before.keys()
        for key in ("trial_seed", "problem.m", "rounds", "bytes_encoded"):
            assert after[key] == int(before[key])
    # The trial that is run again is a tiny one, which is now preconditioned.
    errors = sorted(
        abs(after["msd_db"] - float(before["msd_db"]))
        for before, after in zip(old, tables["results"], strict=True)
    )
    assert errors[-2] < TOLERANCE_DB


def copy_with_key(deployment, tmp_path):
    site, key = shutil.copytree(deployment, tmp_path / "site"), secrets.token_hex(32)
    for bundle in site.glob("node-*"):
        (bundle / "key").touch(0o600)
        (bundle / "key").write_text(key)
    return site


def number_of(config):
    return config.get("setup", config)["number"]  # format 1 has no `setup`


def use_free_ports(bundles):
    """The ports that were free at the release may be taken here."""
    configs = [read(bundle / "node.json") for bundle in bundles]
    addresses = {}
    with ExitStack() as held:
        for config in configs:
            own = held.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            own.bind(("127.0.0.1", 0))
            addresses[number_of(config)] = own.getsockname()
    for bundle, config in zip(bundles, configs, strict=True):
        config["address"] = addresses[number_of(config)]
        config["neighbours"] = {number: addresses[int(number)] for number in config["neighbours"]}
        (bundle / "node.json").write_text(json.dumps(config))


def gathered(site, capsys):
    """The new summary and the recorded one."""
    outcome = command(capsys, "gather", site, "--out", site.parent / "out")
    assert outcome.status == 0, outcome.err
    return read(site.parent / "out/summary.json"), read(site / "gathered.json")


def assert_same_run(new, old):
    for key in ("status", "rounds", "live_nodes"):
        assert new[key] == old[key]
    for key in ("payload", "encoded"):
        assert new["bytes"][key] == old["bytes"][key]
    assert new["msd_db"] == pytest.approx(old["msd_db"], abs=TOLERANCE_DB)


@each("deployment", "*/deployment-*")
@pytest.mark.sampled(every=3)
def test_saved_journals_are_gathered(deployment, tmp_path, capsys):
    new, old = gathered(copy_with_key(deployment, tmp_path), capsys)
    assert_same_run(new, old)
    assert new.keys() >= old.keys()
    assert new["sim_time_s"] == pytest.approx(old["sim_time_s"])
    for key in record_release.COUNTS:
        assert part_of(new[key], old[key]) == old[key], key


# Each takes seconds to start, and 0.2.0/deployment-seeded also runs lean in a wavelet basis.
@each("deployment", "*/deployment-*", but=["0.2.0/deployment-lean", "0.2.0/deployment-wavelet"])
@pytest.mark.sampled(every=11)
def test_saved_bundles_run(deployment, tmp_path, capsys):
    new, old = gathered(run_bundles(deployment, tmp_path), capsys)
    if deployment.name.split("-")[1] in record_release.ON_A_TREE:
        assert (new["status"], new["live_nodes"]) == ("converged", old["live_nodes"])
        assert_nearly_as_good(new["msd_db"], old["msd_db"])
    else:
        assert_same_run(new, old)


@pytest.mark.full
def test_saved_bundles_of_collect_run_on_the_spanning_tree(tmp_path, capsys):
    site = run_bundles(ROOT / "tests/engines/udp/collect-format-1", tmp_path)
    assert command(capsys, "gather", site, "--out", tmp_path / "out").status == 0
    summary = read(tmp_path / "out/summary.json")
    assert (summary["status"], summary["msd_db"] < -40) == ("converged", True)


def run_bundles(deployment, tmp_path):
    site = copy_with_key(deployment, tmp_path)
    for journal in site.glob("*/journal-*"):
        journal.unlink()
    bundles = sorted(site.glob("node-*"))
    use_free_ports(bundles)
    nodes = [subprocess.Popen([sys.executable, "-m", "wsn_cs", "node", b]) for b in bundles]
    try:
        assert [node.wait(timeout=200) for node in nodes] == [0] * len(nodes)
    finally:
        for node in nodes:
            node.kill()
    return site


def broken_arguments(old, new):
    """The names of the arguments with which a call that worked would now fail or differ."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        new_place, new_kind, new_default = by_name.pop(name, (None, None, None))
        if kind == "KEYWORD_ONLY":
            fits = new_kind in (kind, "POSITIONAL_OR_KEYWORD")
        else:
            fits = new_kind == kind and (new_place == place or kind == "VAR_KEYWORD")
        if not fits or default not in (None, new_default):
            yield name
    for name, (_, kind, default) in by_name.items():
        if default is None and not kind.startswith("VAR_"):
            yield name


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (lambda a, b=1, *, c=2, added=3: None, []),
        (lambda a=0, b=1, c=2: None, []),
        (lambda a, added=0, b=1, *, c=2: None, ["b"]),
        (lambda a, *, b=1, c=2: None, ["b"]),
        (lambda a, b=5: None, ["b", "c"]),
        (lambda a, b=1, *, c=2, added: None, ["added"]),
    ],
)
def test_only_additions_count_as_compatible(now, broken):
    old = record_release.arguments_of(lambda a, b=1, *, c=2: None)
    assert list(broken_arguments(old, record_release.arguments_of(now))) == broken


@each("file", "*/python-names.json")
def test_python_names_remain(file):
    released, now = read(file), record_release.python_names()
    assert released.keys() - now.keys() == set()
    for name, old in released.items():
        new = now[name]
        assert new["kind"] == old["kind"], name
        assert set(new.get("bases", ())) >= set(old.get("bases", ())), name
        assert not [*broken_arguments(old.get("arguments", ()), new.get("arguments", ()))], name


@each("file", "*/command-line.json")
def test_commands_and_flags_remain(file):
    released, now = read(file), record_release.command_line()
    assert part_of(now, released) == released
    for name in now.keys() - released.keys():
        assert not (now[name]["required"] and name.split()[0] in released), name


@each("file", "*/scenario-keys.json")
def test_scenario_keys_remain(file):
    released, now = read(file), record_release.scenario_keys()
    assert released.keys() - now.keys() == set()
    for key, old in released.items():
        new = now[key]
        assert set(new["accepts"]) >= set(old["accepts"]), key
        assert old["required"] or not new["required"], key
        if "default" in old and key != "stop.wait":  # now auto; the old number keeps its meaning
            assert new.get("default") == old["default"], key
    sections = {key.rpartition(".")[0] for key in released}
    for key in now.keys() - released.keys():
        assert not (now[key]["required"] and key.rpartition(".")[0] in sections), key
