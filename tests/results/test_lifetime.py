"""Batteries in mAh, and how long they last if a run is repeated."""

import json
import re
import statistics

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import command, radio, row, run_tiny, table, text_of, tiny, tsch

import wsn_cs
from wsn_cs.report.findings import first_to_run_out

SLEEP_WATTS = 3 * 3.16e-6
YEAR = 365.25 * 86400
MOTE = {"mote": "nrf52840", "precision": "float32", "battery": "2500mAh", "period": "24h"}
SOLVABLE = {"problem": {"kind": "synthetic", "n": 100, "m": 70, "k": 3, "noise": 1e-3}}
SOLVABLE |= {"network": {"kind": "ring", "nodes": 6}, "node": MOTE, "algorithm": {"name": "tree"}}


def test_a_charge_is_taken_at_each_nodes_voltage(tmp_path):
    low = {"mote": {"base": "nrf52840", "voltage": "1.8V"}}
    result = run_tiny(node={"mote": "nrf52840", "battery": "2500 mAh", "overrides": {1: low}})
    assert [node["battery_j"] for node in result.nodes[:2]] == pytest.approx([27_000, 16_200])
    result.save(tmp_path / "out")
    assert wsn_cs.run(tmp_path / "out/scenario.yaml").nodes == result.nodes


@pytest.mark.parametrize("battery", ["0mAh", "-5mAh", "2500mA", "many", 0, True, "1e999Ah"])
def test_a_battery_that_is_none_is_refused(battery):
    with pytest.raises(wsn_cs.InputError, match=r"node\.battery"):
        wsn_cs.check(tiny(node={"battery": battery}))


def test_the_lifetime_counts_the_sleep_between_runs(tmp_path, capsys):
    node = {"mote": "nrf52840", "battery": "220mAh", "period": "1h"}
    node["overrides"] = {2: {"battery": "20mAh"}}
    (tmp_path / "s.json").write_text(json.dumps(tiny(node=node)))
    outcome = command(capsys, "run", tmp_path / "s.json", "--out", tmp_path / "out")
    result = run_tiny(node=node)
    pause = 3600 - result.summary["sim_time_s"]
    by_hand = [
        n["battery_j"]
        / ((n["energy_j"] + SLEEP_WATTS * pause) / 3600 + 0.02 * n["battery_j"] / YEAR)
        for n in result.nodes
    ]
    assert [n["lifetime_s"] for n in result.nodes] == pytest.approx(by_hand, abs=3600)
    assert result.summary["lifetime_s"] == pytest.approx(min(by_hand), abs=3600)
    assert result.summary["lifetime_node"] == 2
    assert result.summary["median_lifetime_s"] == pytest.approx(
        statistics.median(by_hand), abs=3600
    )
    for text in (outcome.out, text_of(tmp_path / "out/report.html")):
        assert f"{result.summary['lifetime_s'] / 86400:.4g} days" in text
        assert "waiting" in text
    assert not any("does not fit" in warning for warning in result.warnings)


def test_a_run_that_does_not_fit_its_period_says_so():
    result = run_tiny(node={"mote": "nrf52840", "battery": "10J", "period": "100ms"})
    assert any("does not fit `node.period`" in warning for warning in result.warnings)
    watts = max(node["energy_j"] for node in result.nodes) / result.summary["sim_time_s"]
    assert result.summary["lifetime_s"] == pytest.approx(10 / watts)


def test_a_battery_that_does_not_last_one_run():
    result = run_tiny(
        node={"mote": "nrf52840", "period": "1h", "overrides": {4: {"battery": 1e-3}}}
    )
    assert result.summary["lifetime_s"] == row(result.nodes, node=4)["ended_at_s"] < 0.1


@pytest.mark.parametrize("node", [{"battery": "1kJ"}, {"period": "1h"}, {}])
def test_there_is_no_lifetime_without_a_battery_and_a_period(node):
    assert run_tiny(node={"mote": "cc2650"} | node).summary["lifetime_s"] is None


def words(text):
    return " ".join(text.split())


# In amperes. An nRF52840 and its processor draw 9.83 mA where a CC2650 draws 8.8.
EMPTY_SLOTS = 21.8e-6 * 9.83 / 8.8 * 100
BEACONS = ((13.7 + 0.399 * 35) * 9.7 / 9.0 + (21.8 + 0.259 * 35) * 9.83 / 8.8) * 1e-6


@pytest.mark.parametrize(
    ("settings", "amperes"),
    [
        ({"kind": "ideal"}, 0),
        (radio("csma"), 6.53e-3),
        (radio("tdma"), (43 * 32e-6 * (6.4e-3 + 6.53e-3) + 2.2e-3 * 6.53e-3) / 12),
        (tsch("central"), BEACONS / 12),
        (tsch("orchestra"), EMPTY_SLOTS * (1 - 16 / 17 * 30 / 31 * 396 / 397) + 4e-6),
        (tsch("minimal"), EMPTY_SLOTS / 7 + 3e-6),
    ],
    ids=str,
)
def test_between_runs_a_node_draws_what_its_mac_needs(settings, amperes):
    result = wsn_cs.run(SOLVABLE | {"radio": settings, "node": MOTE | {"self_discharge": "5%"}})
    node = next(n for n in result.nodes if n["time_source"] is not None or n["node"] == 5)
    assert node["idle_current_a"] == pytest.approx(amperes + 3.16e-6, rel=0.01)
    pause = 1 - result.summary["sim_time_s"] / 86400
    watts = node["energy_j"] / 86400 + 3 * node["idle_current_a"] * pause + 0.05 * 27_000 / YEAR
    assert node["lifetime_s"] == pytest.approx(27_000 / watts, rel=0.001)


@settings(max_examples=30)
@given(
    battery=st.floats(0.001, 1e5),
    period=st.floats(0.01, 1e6),
    leak=st.sampled_from([0, 0.02, 1]),
    schedule=st.sampled_from(["central", "orchestra"]),
    faults=st.sampled_from([[], [{"at": 0.1, "crash": 2}]]),
)
def test_the_drains_add_up_to_the_battery(battery, period, leak, schedule, faults):
    node = {"mote": "cc2650", "battery": battery, "period": period, "self_discharge": leak}
    summary = run_tiny(2, radio=tsch(schedule), node=node, faults=faults).summary
    drains = summary["lifetime_basis"]["drains_j"]
    assert (sum(drains.values()), min(drains.values()) >= 0) == (pytest.approx(battery), True)
    lost = leak * battery * summary["lifetime_s"] / YEAR
    assert drains["self_discharge"] == pytest.approx(lost, abs=1e-5 * battery)


def test_a_fault_is_paid_for_once():
    scenario = SOLVABLE | {"radio": tsch("central"), "node": MOTE | {"period": "1min"}}
    sound, hurt = (wsn_cs.run(scenario | {"faults": f}) for f in ([], [{"at": 0.5, "crash": 3}]))
    assert hurt.summary["energy_j"] > 1.5 * sound.summary["energy_j"]
    for before, after in zip(sound.nodes, hurt.nodes, strict=True):
        more = (after["energy_j"] - before["energy_j"]) / 27_000 * before["lifetime_s"]
        longer = hurt.summary["sim_time_s"] - 60
        assert after["lifetime_s"] == pytest.approx(before["lifetime_s"] - more + longer, abs=120)
    assert hurt.summary["lifetime_basis"]["faults_once"]
    assert first_to_run_out(hurt.nodes)[0]["node"] == sound.summary["lifetime_node"]
    assert not any("does not fit" in warning for warning in hurt.warnings)


def test_a_lifetime_is_shown_with_its_assumptions_and_its_drains(tmp_path, capsys):
    (tmp_path / "s.json").write_text(json.dumps(SOLVABLE | {"radio": tsch("orchestra")}))
    outcome = command(capsys, "run", tmp_path / "s.json", "--out", tmp_path / "out")
    for text in map(words, (outcome.out, text_of(tmp_path / "out/report.html"))):
        for part in ("a run every 24 h", "keeps to Orchestra's cells", "2% a year", "keep-alive"):
            assert part in text
    assert re.search(r"idle listening 9\d%, upkeep", words(outcome.out))
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    del summary["lifetime_basis"]
    (tmp_path / "out/summary.json").write_text(json.dumps(summary))
    assert "An earlier release worked this out" in words(
        text_of(wsn_cs.write_report(tmp_path / "out"))
    )


def test_a_comparison_names_the_variant_that_lasts_and_not_the_thriftiest(tmp_path, capsys):
    """Seeded collect uses the least energy in all, but most of it at its sink."""
    scenario = SOLVABLE | {"radio": tsch("central"), "network": {"kind": "grid", "nodes": 30}}
    scenario["problem"] = {"kind": "synthetic", "n": 300, "m": 120, "k": 8, "noise": 1e-3}
    scenario["node"] = MOTE | {"precision": "float64", "period": "10min"}
    (tmp_path / "s.json").write_text(json.dumps(scenario))
    arguments = ("--variants", "tree,collect-seeded", "--out", tmp_path / "out")
    outcome = command(capsys, "compare", tmp_path / "s.json", *arguments)
    page = words(text_of(tmp_path / "out/report.html"))
    assert "Least energy: collect-seeded" in page
    for text in (words(outcome.out), page):
        assert "The first battery lasts longest with tree" in text
        assert "Lifetimes assume a run every 10 min" in text


def test_a_sweep_reports_lifetimes(tmp_path, capsys):
    sweep = {"trials": 2, "vary": {"radio.schedule": ["minimal", "orchestra"]}}
    (tmp_path / "s.json").write_text(
        json.dumps(SOLVABLE | {"radio": tsch("central"), "sweep": sweep})
    )
    outcome = command(
        capsys, "sweep", tmp_path / "s.json", "--out", tmp_path / "out", "--workers", 1
    )
    trials, points = (table(tmp_path / f"out/{name}.csv") for name in ("results", "points"))
    for point in points:
        own = [
            float(t["lifetime_s"]) for t in trials if t["radio.schedule"] == point["radio.schedule"]
        ]
        assert float(point["lifetime_s"]) == pytest.approx(statistics.fmean(own))
    for text in (outcome.out, text_of(tmp_path / "out/report.html")):
        assert "lasts longest with schedule = orchestra" in words(text)


def hints(source, overrides=None):
    return [w for w in wsn_cs.check(wsn_cs.load(source, overrides))["warnings"] if "no unit" in w]


def test_a_battery_with_no_unit_gets_a_hint(tmp_path):
    bare = wsn_cs.load(tiny(node={"battery": 2500}))
    (hint,) = hints(bare, {"seed": 2})
    assert "node.battery: 2500 has no unit" in hint
    assert "231 mAh. Write 2500mAh or 2500J" in hint
    assert "overrides[1].battery" in hints(tiny(node={"overrides": {1: {"battery": "7"}}}))[0]
    assert hints(bare, {"node.battery": "2500J"}) == []
    result = run_tiny(1, node={"battery": "2.5kJ"})
    result.save(tmp_path / "out")
    assert hints(result.scenario, {"seed": 2}) == hints(tmp_path / "out/scenario.yaml") == []


@pytest.mark.parametrize("period", [None, "1h"])
def test_a_battery_with_no_period_gets_a_hint(period):
    warnings = run_tiny(1, node={"battery": "1kJ", "period": period}).warnings
    assert any("no `node.period`" in warning for warning in warnings) == (period is None)
