"""Spreads, costs to a target, and rankings over several trials."""

import json

import numpy as np
import pytest
from support import command, table, text_of, tiny

import wsn_cs
from wsn_cs.report.trial_tables import least, trial_ranking, variant_rows
from wsn_cs.report.wording import BYTES
from wsn_cs.results.run import ComparedRuns
from wsn_cs.sensing.targets import Target
from wsn_cs.studies.statistics import costs_to, mean_curve, point_row
from wsn_cs.studies.trials import failed_record

TARGET = Target(-20)


def trial(errors, bytes_a_round=100):
    rounds = list(range(1, len(errors) + 1))
    sent = [bytes_a_round * number for number in rounds]
    outcome = {
        "status": "converged",
        "msd_db": errors[-1],
        "rounds": rounds[-1],
        "bytes_encoded": sent[-1],
    }
    curve = {"round": rounds, "msd_db": errors, "bytes_encoded": sent}
    return {"outcome": failed_record("")["outcome"] | outcome, "curve": curve}


def test_costs_to_a_target_are_over_the_trials_that_reached_it_and_stayed():
    trials = [
        trial([-5, -25, -30]),
        trial([-21, -5, -5, -22]),
        trial([-25, *[-3] * 90]),
        failed_record("x"),
    ]
    found = costs_to(TARGET, trials)
    assert (found["reached"], found["to_target_round"], found["to_target_bytes_encoded"]) == (
        2,
        3,
        300,
    )
    # Student's t with one degree of freedom is 12.706, and the standard error is 100.
    assert found["to_target_bytes_encoded_high"] == pytest.approx(300 + 1270.6, abs=0.1)


def test_the_spread_is_the_middle_80_percent():
    found = point_row([trial([-5.0 * k] * (k + 1)) for k in range(11)], TARGET)
    assert [found[f"msd_db_{part}"] for part in ("p10", "median", "p90")] == [-45, -25, -5]
    assert (found["rounds_p10"], found["bytes_encoded_p90"]) == (2, 1000)


def test_a_ranking_is_undecided_just_where_intervals_overlap():
    costs = {"near": [11, 12, 13], "best": [10, 11, 12], "far": [30, 31, 32], "seldom": [1]}
    trials = {name: [trial([-30], cost) for cost in own] for name, own in costs.items()}
    trials["seldom"] += [trial([-3])] * 2
    rows = variant_rows(ComparedRuns(None, {}, {}, None, trials), TARGET)
    assert [row["variant"] for row in least(rows, BYTES)] == ["best", "near"]
    assert [(row["rank"], row["outcome"]) for row in trial_ranking(rows, {}, TARGET).rows] == [
        (1, "is undecided against near"),
        (2, "is undecided against best"),
        (3, None),
        (None, "reached the target too seldom to be ranked"),
    ]


def test_compare_runs_each_trial_on_one_problem_and_saves_them_all(tmp_path, capsys):
    scenario = tiny(3000, stop={"target_db": -30})
    (tmp_path / "s.json").write_text(json.dumps(scenario))
    arguments = ("--variants", "atc-local,cta-local", "--trials", 3, "--out", tmp_path / "c")
    out = command(capsys, "compare", tmp_path / "s.json", *arguments).out
    assert "atc-local is undecided against cta-local" in out
    assert max(map(len, out.split("Results are")[0].splitlines())) <= 80
    rows = table(tmp_path / "c/trials.csv")
    assert [row["seed"] for row in rows[:3]] == [row["seed"] for row in rows[3:]]
    assert len({row["msd_db"] for row in rows}) == 6
    again = wsn_cs.compare(scenario | {"seed": int(rows[2]["seed"])}, ["atc-local"])
    assert np.isclose(again.results["atc-local"].msd_db, float(rows[2]["msd_db"]))
    assert "is undecided between" in text_of(wsn_cs.write_report(tmp_path / "c"))
    with pytest.raises(wsn_cs.InputError, match="from 1 to"):
        wsn_cs.compare(scenario, trials=0)


def test_diverged_and_failed_trials_are_counted_but_enter_no_mean():
    sound = [trial([-10, -30]), trial([-10, -20, -40])]
    blown = trial([-25, -25, -25, -25], bytes_a_round=10**6)
    blown["outcome"] |= {"status": "diverged", "msd_db": 90}
    for record in (*sound, blown):
        record["curve"]["sim_time_s"] = record["curve"]["round"]
    trials = [*sound, blown, failed_record("x")]
    found = point_row(trials, TARGET) | costs_to(TARGET, trials)
    counts = [found[key] for key in ("trials", "diverged", "failed", "successes", "reached")]
    assert counts == [4, 1, 1, 2, 2]
    assert found["msd_db"] == pytest.approx(10 * np.log10((1e-3 + 1e-4) / 2))
    assert (found["rounds"], found["bytes_encoded"], found["msd_db_p90"]) == (2.5, 250, -31)
    last = mean_curve(trials)[-1]
    assert (last["round"], last["trials"], last["bytes_encoded"]) == (3, 2, 250)
    assert [row["trials_running"] for row in mean_curve(trials)] == [2, 2, 1]
    assert last["msd_db"] == pytest.approx(found["msd_db"])


def test_of_variants_that_are_not_ranked_the_one_that_got_there_most_often_is_first():
    reached = {"never": 0, "twice": 2, "once": 1}
    trials = {name: [trial([-30])] * k + [trial([-3])] * (9 - k) for name, k in reached.items()}
    rows = variant_rows(ComparedRuns(None, {}, {}, None, trials), TARGET)
    assert [row["variant"] for row in rows] == ["twice", "once", "never"]
