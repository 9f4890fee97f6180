"""Joules against hand arithmetic, and a meter that charges things as they pass."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CASES, PAIR, N, every_mac, frames_in, own, radio, row, run_tiny, tiny

import wsn_cs
from wsn_cs.algorithms.lean import solver
from wsn_cs.node.costs import Charged

VOLTS, SEND, RECEIVE, LISTEN, COMPUTE, SLEEP, FLOPS = 2.0, 10e-3, 7e-3, 5e-3, 3e-3, 1e-4, 1e6
MOTE = {"base": "nrf52840", "voltage": VOLTS, "send": SEND, "receive": RECEIVE, "listen": LISTEN}
MOTE |= {"compute": COMPUTE, "sleep": SLEEP, "flops": FLOPS}
BYTE = 32e-6
STATES = ("send", "receive", "listen", "compute", "sleep")
SELF_TUNED = {"step": "auto", "xi": "auto"}
ALGORITHMS = {
    "atc": {},
    "cta": {"name": "cta", "batch": 2},
    "lean": {"name": "lean"} | SELF_TUNED,
    "collect": {"name": "collect"} | SELF_TUNED,
}


def tdma_seconds(sent, heard, awake):
    """Two slots of 5,440 µs. A frame in the pcap lacks its 6 bytes of PHY header."""
    send = sum(BYTE * (len(f.data) + 6) for f in sent) + sum(352e-6 * f.unicast for f in heard)
    receive = sum(BYTE * (len(f.data) + 6) for f in heard) + sum(544e-6 * f.unicast for f in sent)
    room = [5440e-6 - BYTE * (len(f.data) + 6) - 352e-6 * f.unicast for f in heard]
    empty = awake / (2 * 5440e-6) - len(heard)
    return send, receive, 2.2e-3 * empty + sum(min(2.2e-3, left) for left in room)


def tsch_seconds(sent, heard, awake):
    """Three slots of 10 ms. A CC2650 and its processor draw 9.0 mA to send and 8.8 to receive."""
    sizes = [[(len(f.data) - 2, f.unicast) for f in frames] for frames in (sent, heard)]
    send = sum(36.5 + 0.345 * n if unicast else 13.7 + 0.399 * n for n, unicast in sizes[0])
    receive = sum(38.3 + 0.244 * n if unicast else 21.8 + 0.259 * n for n, unicast in sizes[1])
    return send / 9000, receive / 8800, 21.8 * (awake / 0.03 - len(heard)) / 8800


def csma_seconds(sent, heard, awake):
    send = sum(BYTE * (len(f.data) + 6) for f in sent) + sum(352e-6 * f.unicast for f in heard)
    receive = sum(BYTE * (len(f.data) + 6) for f in heard) + sum(352e-6 * f.unicast for f in sent)
    return send, receive, awake - send - receive


def clear_of_others(frame, frames):
    return not any(o is not frame and abs(o.seconds - frame.seconds) < 200e-6 for o in frames)


@every_mac
@pytest.mark.parametrize("name", ALGORITHMS)
def test_each_algorithm_on_each_mac(name, mac, tmp_path):
    scenario = tiny(40, network=PAIR, radio=radio(mac), algorithm=ALGORITHMS[name])
    scenario |= {"node": {"mote": MOTE}} | ({"stop": {}} if name == "collect" else {})
    result = wsn_cs.run(scenario, pcap=tmp_path / "air.pcap")
    frames = [frame for frame in frames_in(tmp_path / "air.pcap") if not frame.is_ack]
    by_hand = {"tdma": tdma_seconds, "tsch": tsch_seconds, "csma": csma_seconds}[mac]
    for node in result.nodes:
        sent = [f for f in frames if f.sender == node["node"]]
        heard = [f for f in frames if f.sender != node["node"] and clear_of_others(f, frames)]
        seconds = by_hand(sent, heard, node["ended_at_s"])
        beside = COMPUTE if mac == "tsch" else 0
        for state, amperes, time in zip(STATES, (SEND, RECEIVE, LISTEN), seconds, strict=False):
            joules, one_slot = VOLTS * (amperes + beside) * time, VOLTS * LISTEN * 4e-3
            near = {"abs": one_slot * (state == "listen"), "rel": 0.01}
            if mac == "csma" and state != "send":  # a few acknowledgements collide as well
                near["rel"] = 0.05
            assert node[f"energy_{state}_j"] == pytest.approx(joules, **near), state
        asleep = result.summary["sim_time_s"] - sum(seconds)
        assert node["energy_sleep_j"] == pytest.approx(VOLTS * SLEEP * asleep, abs=1e-6, rel=0.01)
        most = VOLTS * COMPUTE * node["time_computing_s"]
        assert (0.5 if beside else 1) * most <= node["energy_compute_j"] * (1 + 1e-9)
        assert node["energy_compute_j"] <= most * (1 + 1e-9)
        assert node["energy_j"] == pytest.approx(sum(node[f"energy_{s}_j"] for s in STATES))


def operations(result, node):
    return row(result.nodes, node=node)["energy_compute_j"] / (VOLTS * COMPUTE) * FLOPS


def on_motes(rounds=20, **sections):
    return run_tiny(rounds, **{"network": PAIR, "node": {"mote": MOTE}} | sections)


@pytest.mark.parametrize(
    ("algorithm", "seeded", "per_entry"),
    [
        # Operations for each entry: zero attraction 3, each row's gradient 4, a neighbour's mean
        # gradient 2, and combining 3.
        ({"share_data": False}, False, 3 + 4 + 3),
        ({}, False, 3 + 4 + 4 + 3),
        ({"name": "cta", "batch": 2}, False, 3 + 2 * 4 + 2 * 4 + 2 + 3),
        # Drawing a row is 10 more, each time that it is used.
        ({"share_data": False}, True, 3 + 14 + 3),
        ({}, True, 3 + 14 + 14 + 3),
        ({"batch": 2}, True, 3 + 2 * 14 + 2 * 14 + 2 + 3),
    ],
)
def test_the_papers_arithmetic(algorithm, seeded, per_entry):
    result = on_motes(algorithm=algorithm, problem={"seeded_rows": seeded})
    assert operations(result, 0) == pytest.approx(20 * N * per_entry)


class Counted(float):
    """A number that counts additions and multiplications."""

    count = 0


def counting(name):
    def operate(self, other):
        Counted.count += 1
        return Counted(getattr(float, name)(self, other))

    return operate


for method in ("add", "radd", "sub", "rsub", "mul", "rmul"):
    setattr(Counted, f"__{method}__", counting(f"__{method}__"))
Counted.__abs__ = lambda self: Counted(float.__abs__(self))
Counted.__neg__ = lambda self: Counted(-float(self))


class CountedArray(list):
    dtype = type("dtype", (), {"type": Counted})


def test_leans_sweep_is_charged_what_it_does(monkeypatch):
    rng, n = np.random.default_rng(0), 2000
    monkeypatch.setattr(solver, "_shrunk", solver._shrunk.py_func)

    def vector(size, scale=1.0):
        return CountedArray(map(Counted, scale * rng.standard_normal(size)))

    penalty, Counted.count = tuple(map(Counted, (1.0, 0.5, 0.1, 1.0))), 0
    rows = [vector(n) for _ in range(4)]
    charged = solver._sweep.py_func(
        vector(n, 0.1), vector(n), penalty, rows, vector(4, 50), vector(4), Counted(1.0)
    )
    assert charged > 4 * 19  # some row took a second try
    assert Counted.count / n == pytest.approx(charged, rel=0.01)


@pytest.mark.parametrize("seeded", [False, True])
def test_leans_arithmetic(seeded):
    result = on_motes(algorithm=ALGORITHMS["lean"], problem={"seeded_rows": seeded})
    one_try_a_row = 20 * N * (13 * (21 + 10 * seeded) + 12 + 3)
    assert one_try_a_row <= operations(result, 0) < one_try_a_row + 20 * N * 13 * 4


@pytest.mark.parametrize("seeded", [False, True])
def test_the_sink_pays_for_each_product(seeded, monkeypatch):
    """The charge is measured against the same run with products that cost nothing."""
    entries, drawn, apply, adjoint = [], [], Charged.apply, Charged.adjoint
    algorithm = ALGORITHMS["collect"] | {"options": {"sink": 0}}
    paid = on_motes(1000, algorithm=algorithm, problem={"seeded_rows": seeded})

    def free_apply(self, x):
        entries.append(25 * np.count_nonzero(x))
        drawn.append(25 * N * x.any())
        return apply(Charged(self._rows, self._costs, self._dtype, int), x)

    def free_adjoint(self, z, columns):
        entries.append(25 * (N if columns is None else len(columns)))
        drawn.append(25 * N)
        return adjoint(Charged(self._rows, self._costs, self._dtype, int), z, columns=columns)

    monkeypatch.setattr(Charged, "apply", free_apply)
    monkeypatch.setattr(Charged, "adjoint", free_adjoint)
    free = on_motes(1000, algorithm=algorithm, problem={"seeded_rows": seeded})
    products = 2 * sum(entries) + 10 * seeded * sum(drawn)
    assert operations(paid, 0) - operations(free, 0) == pytest.approx(products, abs=1)
    assert (products > 0, operations(paid, 1)) == (True, 0)


@pytest.mark.parametrize("seeded", [False, True])
def test_apply_and_adjoint_give_the_products_and_charge_for_what_they_use(seeded):
    x, checked = np.zeros(N), []
    x[[3, 8, 20]] = 1, -2, 0.5

    async def run(node):
        z = node.apply(x)
        checked.append((z, node.adjoint(z), node.adjoint(z, columns=[8, 2]), node._rows.matrix))
        await node.end_round()

    result = on_motes(1, algorithm=own(run), problem={"seeded_rows": seeded})
    z, whole, part, rows = checked[0]
    for found, right in ((z, rows @ x), (whole, rows.T @ z), (part, (rows.T @ z)[[8, 2]])):
        np.testing.assert_allclose(found, right)
    charge = len(rows) * (2 * (3 + N + 2) + 3 * 10 * N * seeded)
    assert operations(result, 0) == pytest.approx(charge)


@pytest.mark.parametrize("method", ["apply", "adjoint"])
def test_a_product_with_a_vector_of_the_wrong_length_is_refused(method):
    async def run(node):
        getattr(node, method)(np.ones(3))

    with pytest.raises(wsn_cs.InputError, match=rf"`{method}` a vector of shape \(3,\)"):
        on_motes(1, algorithm=own(run))


def test_a_users_algorithm_pays_for_seeded_rows_and_for_its_last_work():
    async def run(node):
        await node.next_round()
        node.seeded_row(3)
        assert node.rows.shape == (len(node.measurements), N)
        await node.end_round()
        node.spend(777)

    result = on_motes(algorithm=own(run), problem={"seeded_rows": True})
    assert operations(result, 0) == pytest.approx(10 * N * (1 + 13) + 777)


def test_a_message_leaves_only_when_it_has_been_computed():
    arrivals = []

    async def run(node):
        await node.next_round()
        if node.number:
            node.spend(FLOPS)
            node.send(0, b"x")
        arrivals.extend(node.time for _ in await node.receive(5))
        await node.end_round()

    result = on_motes(algorithm=own(run))
    assert arrivals == [pytest.approx(1, abs=0.01)]
    assert row(result.nodes, node=1)["time_computing_s"] == pytest.approx(1)


def test_a_crash_ends_the_charge_for_computing():
    result = wsn_cs.run(CASES / "crash-in-solve/scenario.yaml")
    assert 0.009 < row(result.nodes, node=0)["energy_compute_j"] <= 3 * 3.3e-3 * 1.0


def test_work_that_a_crash_cuts_short_is_charged_as_far_as_it_got():
    async def run(node):
        await node.next_round()
        node.spend(5 * FLOPS)
        await node.end_round()

    result = on_motes(algorithm=own(run), faults=[{"at": "2s", "crash": 1}])
    assert [operations(result, node) / FLOPS for node in (0, 1)] == pytest.approx([5, 2])


def test_a_hub_dies_when_its_battery_is_spent():
    def hub(changes):
        scenario = wsn_cs.load(CASES / "hub-battery/scenario.yaml", changes)
        return row(wsn_cs.run(scenario).nodes, node=0)

    dead = hub({"stop.max_rounds": 300})
    assert (dead["state"], dead["energy_j"]) == ("exhausted", pytest.approx(0.5))
    assert 0.5 / (3 * (6.53e-3 + 3.3e-3)) < dead["ended_at_s"] < 0.5 / (3 * 6.4e-3)
    unlimited = hub({"stop.max_rounds": dead["rounds_done"], "node.overrides": {}})
    assert unlimited["energy_j"] == pytest.approx(0.5, rel=0.01)


@settings(max_examples=40)
@given(
    mac=st.sampled_from(["ideal", "tdma", "tsch", "csma"]),
    mote=st.sampled_from([("telosb", 21.8e-3), ("cc2650", 9e-3), ("nrf52840", 9.83e-3)]),
    name=st.sampled_from(list(ALGORITHMS)),
    battery=st.floats(1e-3, 0.05),
    crash=st.floats(0, 0.3),
    loss=st.sampled_from([0, 0.2]),
)
def test_no_node_draws_more_than_its_chip_or_its_battery(mac, mote, name, battery, crash, loss):
    result = run_tiny(
        8,
        network={"kind": "star", "nodes": 5},
        radio={"kind": "ideal"} if mac == "ideal" else radio(mac, frame_loss=loss),
        algorithm=ALGORITHMS[name],
        node={"mote": mote[0], "battery": battery},
        faults=[{"at": crash, "crash": 1, "until": crash + 0.05}],
    )
    for node in result.nodes:
        assert min(node[f"energy_{state}_j"] for state in STATES) >= 0
        running = sum(node[f"time_{what}_s"] for what in ("sending", "computing", "waiting"))
        assert running + node["time_off_s"] == pytest.approx(result.summary["sim_time_s"])
        # Under TSCH a node's radio is also at work while it scans, and after it has stopped.
        awake = result.summary["sim_time_s"] if mac == "tsch" else running
        assert node["energy_j"] - node["energy_sleep_j"] <= 3 * mote[1] * awake * (1 + 1e-6)
        assert node["energy_j"] <= battery
        assert node["state"] != "exhausted" or node["energy_j"] > battery - 1e-7


def test_a_telosbs_radio_currents_include_its_processor():
    def computing(mac):
        result = run_tiny(network=PAIR, radio=radio(mac), node={"mote": "telosb"})
        return result.nodes[0]["energy_compute_j"] / result.nodes[0]["time_computing_s"]

    assert computing("csma") == 0
    assert 0.5 * 3 * 1.8e-3 < computing("tdma") < 3 * 1.8e-3


def test_the_time_is_split_by_what_a_node_does():
    result = on_motes(algorithm={"share_data": False}, links={"latency": "50ms"})
    sending = 8 * result.nodes[0]["bytes_encoded"] / 250e3
    expected = {"sending": sending, "computing": 20 * N * 10 / FLOPS, "waiting": 1.0, "off": 0}
    assert result.summary["time_by_activity_s"] == pytest.approx(expected)
