"""The report of a sweep whose tables are missing or stale."""

import json
import shutil

import pytest
from support import ROOT, text_of, tiny

import wsn_cs
from wsn_cs.studies.sweeps.saved import read_sweep

RELEASED = sorted(ROOT.glob("tests/released/*/sweep"))


def kill(folder):
    """Leave sweep.json as it is while a sweep runs."""
    manifest = json.loads((folder / "sweep.json").read_text())
    manifest.pop("rows", None)
    (folder / "sweep.json").write_text(json.dumps(manifest))


def remove_tables(folder, names="*"):
    for path in folder.glob(f"{names}.csv"):
        path.unlink()


def keep_first_point(folder, names="*"):
    for path in folder.glob(f"{names}.csv"):
        lines = path.read_text().splitlines(True)
        path.write_text("".join(line for line in lines if "15" not in line.split(",")[:2]))


def assert_same(found, whole):
    assert found.keys == whole.keys
    for name in ("points", "curves", "largest_steps"):
        for ours, theirs in zip(getattr(found, name), getattr(whole, name), strict=True):
            assert {key: ours[key] for key in theirs} == pytest.approx(theirs)


@pytest.mark.parametrize("saved", RELEASED, ids=lambda path: path.parent.name)
@pytest.mark.parametrize("harm", [remove_tables, keep_first_point])
@pytest.mark.parametrize("names", ["*", "[pc]*", "curves"])
def test_every_saved_trial_of_a_release_is_reported(saved, harm, names, tmp_path):
    folder = shutil.copytree(saved, tmp_path / "sweep")
    kill(folder)
    harm(folder, names)
    assert_same(read_sweep(folder), read_sweep(saved))
    page = text_of(wsn_cs.write_report(folder))
    assert ("4 trials in all" in page, "made from the saved trials" in page) == (True, True)


@pytest.mark.parametrize("saved", RELEASED, ids=lambda path: path.parent.name)
def test_whole_tables_are_used_and_a_damaged_trial_is_named(saved, tmp_path):
    assert read_sweep(saved).warnings == []
    folder = shutil.copytree(saved, tmp_path / "sweep")
    remove_tables(folder)
    min(folder.glob("trials/*")).write_text("{")
    page = text_of(wsn_cs.write_report(folder))
    assert all(text in page for text in ("3 trials in all", "not finished", "leaves out 1 whose"))
    shutil.rmtree(folder / "trials")
    with pytest.raises(wsn_cs.InputError, match="no finished trial"):
        wsn_cs.write_report(folder)


@pytest.mark.parametrize(
    "sweep",
    [
        {"largest_step": {"passes": "stable", "tolerance": 0.5}},
        {"cases": {"A": {"stop.target_db": -1}, "b": {"stop.metric": "centred"}}},
    ],
    ids=["search", "cases"],
)
def test_the_trials_give_the_tables_that_the_sweep_wrote(sweep, tmp_path):
    wsn_cs.sweep(tiny(5, sweep=sweep | {"trials": 1}), tmp_path, workers=1)
    whole = read_sweep(tmp_path)
    remove_tables(tmp_path)
    assert_same(read_sweep(tmp_path), whole)


def test_a_finished_sweep_of_fewer_trials_keeps_to_them(tmp_path):
    for trials in (2, 1):
        wsn_cs.sweep(tiny(2, sweep={"trials": trials}), tmp_path, workers=1)
    assert read_sweep(tmp_path).points[0]["trials"] == 1
