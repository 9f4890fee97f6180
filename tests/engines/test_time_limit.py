"""`stop.max_time`."""

import asyncio
import json
import time
from collections import Counter

import numpy as np
import pytest
from support import PAIR, N, command, own, radio, row, run_tiny, tiny

import wsn_cs
from wsn_cs import registry
from wsn_cs.engines.udp.bundles.provisioning import LOOPBACK, make_bundles
from wsn_cs.engines.udp.remote import RemoteEngine
from wsn_cs.engines.udp.standalone import run_node
from wsn_cs.engines.udp.station import Station
from wsn_cs.report.tables import _ending
from wsn_cs.running import prepare

MANY = 10**8


@pytest.fixture(autouse=True)
def _quick_and_with_its_own_registry(monkeypatch):
    monkeypatch.setattr("wsn_cs.results.assembly.diagnose", lambda *_, **__: [])
    yield
    registry.registered.clear()


def assert_cut_off(summary, status="max_rounds"):
    assert (summary["status"], "stop.max_time" in summary["reason"]) == (status, True)


@pytest.mark.parametrize(
    ("limit", "rounds", "batch"),
    [(0.001, 0, None), (0.04, 10, None), (0.043, 10, None), (0.04, 6, 2)],
)
def test_both_emulated_clocks_end_with_the_rounds_that_fit(limit, rounds, batch):
    """A round is two exchanges of 2 ms, or three with batches."""
    sections = {"algorithm": {"batch": batch}, "stop": {"max_time": limit}}
    simpy, lockstep = (run_tiny(MANY, engine=name, **sections) for name in ("simpy", "lockstep"))
    whole = run_tiny(rounds, algorithm={"batch": batch}).estimate if rounds else np.zeros(N)
    for result in (simpy, lockstep):
        assert_cut_off(result.summary)
        assert (result.rounds, result.summary["sim_time_s"]) == (rounds, limit)
        np.testing.assert_allclose(result.estimate, whole, atol=1e-12)
    assert simpy.summary["messages"] == lockstep.summary["messages"]
    assert _ending(simpy.summary) == "ran out of time"


def test_a_run_that_ends_in_time_is_as_it_was():
    plain, limited = run_tiny(10), run_tiny(10, stop={"max_time": "40ms"})
    assert plain.summary == limited.summary
    assert "max_time" not in plain.scenario_data["stop"]


@pytest.mark.parametrize(
    ("rows", "faults", "status"),
    [
        (0, [], "failed"),
        (1, [], "max_rounds"),
        (None, [], "max_rounds"),
        (1, [{"at": 1, "crash": 0}], "failed"),
    ],
)
def test_it_fails_if_no_live_estimate_rests_on_a_measurement_yet(rows, faults, status):
    async def run(node):
        if node.number or rows is not None:
            node.report_rows(0 if node.number else rows)
        await node.sleep(9)

    result = run_tiny(algorithm=own(run), stop={"max_time": 2}, faults=faults)
    assert_cut_off(result.summary, status)


def test_frames_and_energy_end_there_too():
    result = run_tiny(MANY, radio=radio("csma"), stop={"max_time": 0.5000000006})
    assert_cut_off(result.summary)
    assert result.summary["sim_time_s"] == 0.5
    assert sum(result.summary["time_by_activity_s"].values()) == pytest.approx(0.5)


def test_nodes_that_never_end_a_round_beside_one_that_has_stopped():
    async def run(node):
        while node.number:
            await node.sleep(1)

    result = run_tiny(algorithm=own(run), stop={"max_time": "10min"})
    assert_cut_off(result.summary)
    assert (result.summary["sim_time_s"], row(result.nodes, node=0)["state"]) == (600, "stopped")


@pytest.mark.parametrize("new_rounds", [False, True])
def test_a_node_that_gives_the_real_clock_no_turn(new_rounds):
    async def run(node):
        for _ in range(500):
            time.sleep(0.002)
            await (node.next_round() if new_rounds else node.end_round())
        raise AssertionError

    stop = {"max_time": "30ms"}
    assert_cut_off(run_tiny(MANY, algorithm=own(run), engine="asyncio", stop=stop).summary)


@pytest.mark.asyncio
async def test_the_udp_engine_takes_the_estimates_that_come_after_the_end():
    plan = prepare(wsn_cs.load(tiny(network=PAIR, engine="udp", stop={"max_time": 1})))
    engine = RemoteEngine(plan)
    engine._start()
    engine.clock.advance_to(2 * 10**9)
    for bundle in make_bundles(plan, [(LOOPBACK, 0)] * 2):
        station = Station(bundle, engine.take_in)
        station.boots, station.last_round, station.estimate = 1, 999, np.ones(N)
        station.report("last")
    record = engine._record(Counter())
    assert (record.ending, record.curve[-1].round, record.estimate[0]) == ("out_of_time", 999, 1)


def test_nodes_that_run_alone(capsys, tmp_path):
    (file := tmp_path / "s.json").write_text(
        json.dumps(tiny(MANY, network=PAIR, stop={"max_time": 0.2}))
    )
    command(capsys, "provision", file, "--out", tmp_path / "site")
    bundles = sorted(tmp_path.glob("site/node-*"))

    async def both():
        return await asyncio.wait_for(asyncio.gather(*(run_node(b, 9, str) for b in bundles)), 20)

    assert asyncio.run(both()) == ["out_of_time"] * 2
    assert "has finished its run" in command(capsys, "node", bundles[0]).err
    assert command(capsys, "gather", tmp_path / "site", "--out", tmp_path / "out").status == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert_cut_off(summary)
    assert (summary["live_nodes"], summary["msd_db"] < 0) == (2, True)
    with next(bundles[0].glob("journal-*")).open("r+b") as journal:
        journal.truncate(2000)  # as if the node had been killed early
    assert "`stop.max_time` has passed" in command(capsys, "node", bundles[0], "--wait", 0).err


def test_comparisons_and_sweeps(tmp_path):
    scenario = tiny(MANY, stop={"max_time": "20ms"}, sweep={"trials": 1})
    summaries = [r.summary for r in wsn_cs.compare(scenario, ["lean"]).results.values()]
    for summary in summaries + wsn_cs.sweep(scenario, tmp_path)["results"]:
        assert_cut_off(summary)
        assert summary["sim_time_s"] == 0.02


def test_check_allows_for_it():
    seconds = [wsn_cs.check(tiny(r, stop={"max_time": 4}))["seconds_to_run"] for r in (1000, MANY)]
    assert seconds[1] == pytest.approx(seconds[0], rel=0.2)


@pytest.mark.parametrize("value", [0, -1, "soon", True])
def test_bad_values(value):
    with pytest.raises(wsn_cs.InputError, match=r"stop\.max_time"):
        wsn_cs.load(tiny(stop={"max_time": value}))
