"""When epochs begin and end, and what is counted for each."""

import json
import signal
from dataclasses import replace

import epoch_campaign
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import changing, column, command

import wsn_cs
from wsn_cs import registry
from wsn_cs.results.saved import read_run

ALGORITHMS = ["tree", "collect", "diht", "lean", "atc", "cta"]


class Sleeper(wsn_cs.Algorithm):
    """Takes `seconds`, and answers with what it knows of itself."""

    in_step = False
    runs = 0

    async def run(self, node):
        self.runs += 1
        await node.next_round()
        await node.sleep(node.settings["seconds"])
        facts = [self.runs, node.epoch, node.round, node.rebooted, node.measurements[0]]
        await node.end_round(np.resize(np.array(facts) * 1e-3, node.n))


class Resumer(Sleeper):
    across_epochs = "resumes"


class Adapter(Sleeper):
    across_epochs = "adapts"


class Straggler(wsn_cs.Algorithm):
    """Its message is still on its way when it stops."""

    in_step = False

    async def run(self, node):
        await node.next_round()
        assert not await node.receive(0.5)
        node.broadcast(b"late")
        await node.end_round(np.zeros(node.n))


class Relayed(Resumer):
    """Only node 0 has an estimate, and the others wait for ever."""

    def commission(self, deployment):
        roles = super().commission(deployment)
        return [replace(role, has_estimate=not k) for k, role in enumerate(roles)]

    async def run(self, node):
        await (node.receive(float("inf")) if node.number else super().run(node))


class RelayedAnew(Relayed):
    across_epochs = "anew"


@pytest.fixture(autouse=True)
def own_algorithms(monkeypatch):
    for kind in (Sleeper, Resumer, Adapter, Straggler, Relayed, RelayedAnew):
        monkeypatch.setitem(registry.registered, kind.__name__.lower(), kind)


def sleeping(name, seconds, epochs=4, **keys):
    return wsn_cs.run(changing(name, epochs, {"algorithm.options": {"seconds": seconds}, **keys}))


def facts(result, place):
    return np.round(1e3 * result.estimate[:, place], 6).tolist()


def test_an_algorithm_that_knows_no_epochs_is_run_anew_and_one_that_resumes_is_kept():
    anew, kept = sleeping("sleeper", 1), sleeping("resumer", 1)
    assert facts(anew, 0) == [1, 1, 1, 1]
    assert facts(kept, 0) == facts(kept, 1) == facts(anew, 1) == [1, 2, 3, 4]
    assert facts(anew, 2) == facts(kept, 2) == [1, 1, 1, 1]


@pytest.mark.parametrize(
    ("period", "starts", "delays", "missed", "end"),
    [
        (None, [0, 3, 6, 9], [3] * 4, [0] * 4, 12),
        (10, [0, 10, 20, 30], [3] * 4, [0] * 4, 40),
        (3, [0, 3, 6, 9], [3] * 4, [0] * 4, 12),
        (2, [0, 2, 4, 6], [3, 4, 5, 6], [1] * 4, 12),
    ],
)
def test_an_epoch_begins_when_it_is_due_or_when_the_last_has_ended(
    period, starts, delays, missed, end
):
    result = sleeping("sleeper", 3, **{"node.period": period})
    assert column(result, "start_s") == starts
    assert column(result, "latency_s") == delays
    assert column(result, "duration_s") == [3] * 4
    assert column(result, "missed") == missed
    assert (result.summary["sim_time_s"], result.summary["epochs"]["missed"]) == (end, sum(missed))
    assert any("missed `node.period`" in text for text in result.warnings) == any(missed)


def test_an_algorithm_that_adapts_is_broken_off_by_the_next_readings():
    keys = {"node.period": 0.4, "stop.rule": "none", "problem.moves": 0}
    tracking = wsn_cs.run(changing("atc", 30, keys))
    assert column(tracking, "start_s") == pytest.approx(0.4 * np.arange(30))
    assert set(column(tracking, "rounds")) <= {99, 100}  # two exchanges of 2 ms in a round
    assert not any(column(tracking, "missed"))
    assert column(tracking, "msd_db")[0] > -30 > -40 > np.median(column(tracking, "msd_db")[20:])
    unsettled = wsn_cs.run(changing("atc", 3, keys | {"stop.rule": "auto"}))
    assert (unsettled.status, column(unsettled, "missed")) == ("max_rounds", [1, 1, 1])


def test_an_epoch_in_which_no_round_ends_has_no_answer():
    result = sleeping("adapter", 3, **{"node.period": 2})
    assert (result.status, column(result, "status")) == ("failed", ["failed"] * 4)


def test_a_message_of_one_epoch_does_not_reach_the_next():
    result = wsn_cs.run(changing("straggler", 3, {"links.latency": 0.1}))
    assert result.summary["drops"]["stale"] == result.summary["messages"]["addressed"] > 0


def test_nodes_without_an_estimate_hold_up_no_epoch():
    for name in ("relayed", "relayedanew"):
        result = sleeping(name, 1, **{"node.period": 100})
        assert (result.status, column(result, "latency_s")) == ("converged", [1] * 4)
    assert result.nodes[1]["time_waiting_s"] == 4


def test_faults_strike_sleeping_nodes_and_last_across_epochs():
    faults = [{"crash": 2, "at": 5, "until": 25}, {"reboot": 3, "at": 15}]
    result = sleeping("resumer", 1, 5, **{"node.period": 10, "faults": faults})
    assert column(result, "live_nodes") == [8, 7, 7, 8, 8]
    # The mean over the nodes of the runs that each remembers, and of those that had just rebooted.
    assert facts(result, 0) == pytest.approx([1, 2, 19 / 7, 27 / 8, 35 / 8])
    assert facts(result, 3) == pytest.approx([0, 0, 1 / 7, 1 / 8, 0])


def test_faults_by_round_count_the_rounds_of_all_epochs():
    result = sleeping("sleeper", 1, faults=[{"crash": 2, "at_round": 3}])
    assert column(result, "live_nodes") == [8, 8, 7, 7]


def test_a_sensor_stays_stuck_while_the_others_get_new_readings():
    faults = [{"garbage": 1, "value": 0.7, "at": 15, "until": 35}]
    result = wsn_cs.run(changing("tree", 6, {"node.period": 10, "faults": faults}))
    assert max(column(result, "msd_db")) < -40
    used = column(result, "rows_used")
    assert used[0] == used[1] == used[5] == 96


def test_a_replayed_trace_runs_on_across_epochs(tmp_path):
    lines = ['{"start_date": "2020-01-01T00:00:00", "channels": [11]}']
    lines += ["datetime,src,dst,channel,mean_rssi,pdr,tx_count"]
    for second, share in ((0, 1), (15, 0), (35, 1), (59, 1)):
        for a, b, pdr in ((0, 1, 1), (1, 2, share)):
            lines += [
                f"2020-01-01T00:00:{second:02},{x},{y},11,-60,{pdr},100"
                for x, y in ((a, b), (b, a))
            ]
    (tmp_path / "site.k7").write_text("\n".join(lines) + "\n")
    network = {"kind": "file", "file": str(tmp_path / "site.k7"), "replay": True}
    keys = {"network": network, "node.period": 10, "algorithm.options": {"sink": 0}}
    assert column(wsn_cs.run(changing("collect", 5, keys)), "rows_used") == [96, 96, 64, 64, 96]


@settings(max_examples=12)
@given(
    st.sampled_from(["tree", "collect", "lean"]),
    st.sampled_from([None, 0.05, 30]),
    st.sampled_from([None, "csma", "tdma", "tsch"]),
    st.integers(1, 99),
)
def test_the_costs_of_the_epochs_add_up_to_those_of_the_run(name, period, mac, seed):
    keys = {"seed": seed, "node": {"mote": "nrf52840", "period": period, "battery": "1kJ"}}
    keys |= {"problem.n": 60, "problem.m": 32, "problem.k": 2, "stop.max_rounds": 150}
    keys |= {"radio": {"kind": "ieee802154", "mac": mac}} if mac else {"links.loss": 0.1}
    result = wsn_cs.run(changing(name, 3, keys))
    summary, messages = result.summary, result.summary["messages"]
    assert sum(column(result, "bytes_encoded")) == sum(n["bytes_encoded"] for n in result.nodes)
    assert sum(column(result, "bytes_air")) == summary["bytes"]["air"]
    assert sum(column(result, "rounds")) == result.rounds
    assert sum(column(result, "energy_j")) == pytest.approx(
        sum(n["energy_j"] for n in result.nodes)
    )
    assert (
        messages["addressed"] == messages["delivered"] + messages["dropped"] + messages["in_flight"]
    )
    for node in result.nodes:
        lost = 1000 * 0.02 * summary["sim_time_s"] / (365.25 * 86400)
        left = result.batteries[-1][f"charge_j_{node['node']}"]
        assert 1000 - left == pytest.approx(node["energy_j"] + lost, rel=1e-6)


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.sampled(every=3)
def test_the_first_epoch_is_the_run_of_one_epoch(name):
    several, one = (wsn_cs.run(changing(name, epochs)) for epochs in (2, None))
    np.testing.assert_array_equal(several.estimate[0], one.estimate)
    assert (one.epochs, one.batteries, "epochs" in one.summary) == ([], [], False)
    errors = np.sum((several.estimate - several.reference) ** 2, 1) / np.sum(
        several.reference**2, 1
    )
    assert column(several, "msd_db") == pytest.approx(10 * np.log10(errors))
    assert several.msd_db == pytest.approx(np.median(10 * np.log10(errors)))


def test_results_are_read_back_as_they_were_saved(tmp_path):
    network = {"kind": "edges", "edges": [["Hub", "=a"], ["=a", "b"]]}
    node = {"mote": "nrf52840", "battery": "1kJ", "period": 5}
    result = wsn_cs.run(changing("tree", 3, {"node": node, "network": network}))
    result.save(tmp_path / "out")
    saved = read_run(tmp_path / "out")
    assert (saved.epochs, saved.batteries) == (result.epochs, result.batteries)
    assert saved.summary == json.loads(json.dumps(result.summary))
    assert wsn_cs.run(tmp_path / "out" / "scenario.yaml").epochs == result.epochs
    table = tmp_path / "out" / "epochs.csv"
    table.write_text("".join(table.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(wsn_cs.InputError, match=r"epochs\.csv does not fit .* rows is 2, not 3"):
        read_run(tmp_path / "out")


@pytest.mark.parametrize("epoch", [1, 3])
def test_an_interrupted_run_keeps_the_epochs_that_it_has_finished(epoch, tmp_path):
    def interrupt(row):
        if row["epoch"] == epoch:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(wsn_cs.Interrupted) as raised:
        wsn_cs.run(changing("lean", 5), progress=interrupt)
    result, whole = raised.value.result, wsn_cs.run(changing("lean", 3))
    result.save(tmp_path / "out")
    assert len(read_run(tmp_path / "out").estimate) == len(result.epochs) == max(epoch - 1, 1)
    assert result.summary["epochs"]["finished"] == epoch - 1
    assert result.epochs[: epoch - 1] == whole.epochs[: epoch - 1]
    assert result.status == "failed"


def test_a_time_limit_ends_the_run_between_or_in_epochs():
    for limit, finished in ((25, 3), (21, 2)):
        result = sleeping("sleeper", 3, **{"node.period": 10, "stop.max_time": limit})
        assert (result.status, len(result.epochs)) == ("max_rounds", finished)
        assert result.summary["sim_time_s"] == limit


@pytest.mark.parametrize("name", ["tree", "lean"])
def test_a_target_ends_each_epoch(name):
    result = wsn_cs.run(changing(name, 4, {"stop.target_db": -30}))
    assert result.status == "converged"
    assert max(column(result, "msd_db")) <= -30
    assert result.rounds < wsn_cs.run(changing(name, 4)).rounds


@pytest.mark.parametrize("engine", ["asyncio", "udp"])
@pytest.mark.parametrize("name", ["tree", "collect", "lean"])
@pytest.mark.sampled(every=3)
def test_real_clocks_follow_epochs(engine, name):
    keys = {"engine": engine, "network.nodes": 4, "links.latency": 0}
    keys |= {"algorithm.options": {"gateway": True}} if name == "collect" else {}
    result = wsn_cs.run(changing(name, 4, keys))
    assert (result.status, column(result, "epoch")) == ("converged", [1, 2, 3, 4])
    assert max(column(result, "msd_db")) < -40
    assert sum(column(result, "bytes_encoded")) == result.summary["bytes"]["encoded"]


@pytest.mark.full
@pytest.mark.parametrize("name", ["tree", "atc"])
def test_real_sockets_keep_a_period_and_follow_faults(name):
    keys = {"engine": "udp", "network": {"kind": "complete", "nodes": 4}, "links.timeout": 0.05}
    keys |= {"node.period": 2, "faults": [{"crash": 3, "at": 3.9, "until": 5.9}]}
    result = wsn_cs.run(changing(name, 5, keys | ({"stop.rule": "none"} if name == "atc" else {})))
    assert column(result, "start_s") == [0, 2, 4, 6, 8]
    assert [column(result, "live_nodes")[k] for k in (0, 4)] == [4, 4]
    assert min(column(result, "live_nodes")) == 3
    assert column(result, "msd_db")[-1] < (-40 if name == "tree" else -3)


def test_lockstep_and_bundles_say_that_they_have_one_epoch(tmp_path, capsys):
    with pytest.raises(wsn_cs.InputError, match="cannot model several epochs; use `engine: simpy`"):
        wsn_cs.run(changing("atc", 2, {"engine": "lockstep"}))
    arguments = ("example:tree", "--set", "problem.epochs=2", "--out", tmp_path / "nodes")
    assert "set `problem.epochs: 1`" in " ".join(
        command(capsys, "provision", *arguments).err.split()
    )


@pytest.mark.parametrize(
    ("algorithm", "seed"), [("tree", 3), ("collect", 1), ("tree", 7), ("tree", 9)]
)
@pytest.mark.sampled(every=2)
def test_a_short_campaign_of_overlapping_faults(algorithm, seed):
    assert epoch_campaign.trial(seed, algorithm) == []


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(300064, id="heirs call although each epoch ends before their turn"),
        pytest.param(400204, id="the tree changes during a search for new entries"),
        pytest.param(400245, id="a lone leader stays for the call of the rest"),
    ],
)
def test_parted_networks(seed):
    assert epoch_campaign.trial(seed) == []


def test_a_quick_small_tree_does_not_cut_a_larger_one_off():
    """The line falls into trees of 3, 1 and 5 nodes, as the slow node is given up."""
    faults = [{"at": "1ms", "cut": [2, 3]}, {"at": "1ms", "straggle": 4, "delay": "100ms"}]
    keys = {"network": {"kind": "line", "nodes": 9}, "problem.m": 180, "problem.k": 3}
    epochs = wsn_cs.run(changing("tree", 10, keys | {"node.period": 0.05, "faults": faults})).epochs
    assert [(row["answer_nodes"], row["rows_used"]) for row in epochs] == [(5, 100)] * 10
